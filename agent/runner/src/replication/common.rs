//! What the replication of directories shares with that of tables.

use std::num::NonZeroU32;

use tiercel_copy::{Report, SourceSummary};
use tiercel_entities::{Calendar, Feed, FeedCluster, Frequency, Interval};
use tiercel_feeds::Attempt;

use crate::lifecycle::{Content, Moved, Outcome, Timetable, Verdict};

/// Falcon's `maxMaps` when a feed sets only `mapBandwidth`.
const USUAL_MAPS: u64 = 5;
const MEGABYTE: u64 = 1_000_000;

/// In Falcon `maxMaps` and `mapBandwidth` limit each job, and one job runs at a time unless
/// `parallel` says otherwise. So they limit the whole route, times `parallel`.
pub(crate) fn timetable(
    feed: &Feed,
    source: &FeedCluster,
    window: Option<&Calendar>,
    stores: String,
) -> Timetable {
    let options = feed.replication;
    let count = |option: Option<NonZeroU32>| option.map(|n| u64::from(n.get()));
    let maps = count(options.max_maps);
    let all_maps = count(options.parallel).unwrap_or(1) * maps.unwrap_or(USUAL_MAPS);
    let usual = Timetable::new(window.cloned(), feed.frequency, stores);
    Timetable {
        delay: source.delay.map(Interval::duration).unwrap_or_default(),
        order: options.order,
        parallel: options.parallel,
        timeout: options.timeout.map(Frequency::duration).or(usual.timeout),
        late_cut_off: feed.late_cut_off.map(Interval::duration),
        persists: true,
        transfers: maps.map(|_| all_maps as usize),
        bandwidth: count(options.map_bandwidth).map(|it| (it * MEGABYTE).saturating_mul(all_maps)),
        ..usual
    }
}

/// It comes with the job's remarks.
pub(crate) fn outcome_of(
    Attempt { verdict, report, spared }: Attempt,
) -> (Outcome, Option<String>) {
    let is_unchanged = matches!(verdict, Ok(tiercel_feeds::Verdict::Unchanged(_)));
    let remarks = (is_unchanged && spared > 0).then(|| {
        format!("the target has all that the source has, and keeps {spared} file(s) that it lacks")
    });
    let content = |SourceSummary { files, bytes, fingerprint }| Content {
        files,
        bytes,
        rows: 0,
        fingerprint: Some(fingerprint),
    };
    let verdict = verdict.map(|verdict| match verdict {
        tiercel_feeds::Verdict::Published(source) => Verdict::Done(content(source)),
        tiercel_feeds::Verdict::Unchanged(source) => Verdict::Unchanged(content(source)),
        tiercel_feeds::Verdict::Waiting(reason) => Verdict::Waiting(reason),
    });
    let Report { files_copied: files, files_deleted: deleted, bytes_copied: bytes, .. } = report;
    (Outcome { verdict, moved: Moved { files, deleted, bytes, rows: 0 } }, remarks)
}
