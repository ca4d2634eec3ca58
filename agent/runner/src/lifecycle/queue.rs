//! The order in a series whose older jobs would undo the work of newer ones.

use jiff::{SignedDuration, Timestamp};
use tiercel_state::{JobFilter, JobRecord, Result, Series, State, Status};

use super::shifted;

const PAGE: usize = 16;
const STEP: SignedDuration = SignedDuration::from_millis(1);

/// The oldest job before `time` that is suspended, under way, or failed and to be retried. One that
/// a success has passed already holds nothing up. `has` tells the times that the feed still has.
pub(crate) async fn job_ahead(
    state: &State,
    series: &Series,
    time: Timestamp,
    has: impl Fn(Timestamp) -> bool,
) -> Result<Option<(Timestamp, JobRecord)>> {
    let landed = state.job_times(series, &JobFilter::newest(Status::Succeeded, 1)).await?;
    let pruned = state.spans(series).await?.into_iter().filter(|it| it.status == Status::Succeeded);
    let passed = pruned.map(|it| it.last).chain(landed).max();
    let mut ahead: Option<(Timestamp, JobRecord)> = None;
    for status in [Status::Failed, Status::Suspended, Status::Running] {
        let mut first = passed.map_or(Timestamp::MIN, |it| shifted(it, STEP));
        loop {
            let last = shifted(ahead.as_ref().map_or(time, |it| it.0), -STEP);
            let filter = JobFilter {
                times: first..=last,
                newest_first: false,
                ..JobFilter::newest(status, PAGE)
            };
            let jobs = state.job_history(series, &filter).await?;
            let Some(end) = jobs.last() else { break };
            first = shifted(end.nominal_time, STEP);
            let is_owed =
                |job: &JobRecord| status == Status::Suspended || job.next_check_at.is_some();
            let found = jobs.into_iter().find(|it| has(it.nominal_time) && is_owed(&it.record));
            ahead = found.map(|it| (it.nominal_time, it.record)).or(ahead);
        }
    }
    Ok(ahead)
}
