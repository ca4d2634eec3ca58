//! Which instances a request means.

use jiff::{SignedDuration, Timestamp};
use tiercel_entities::{Catalog, Feed, Kind, Unit, format_time};
use tiercel_runner::{LifecycleKind, Selection};

use super::failure::{Failure, bad, no_processes};
use super::parameters::Parameters;

/// The kind in the path, which must be one that has instances.
pub fn kind_with_instances(given: &Parameters) -> Result<Kind, Failure> {
    match given.kind()? {
        kind @ (Kind::Feed | Kind::Process) => Ok(kind),
        Kind::Cluster => Err(bad("Instance management functions don't apply to Cluster entities")),
        _ => Err(bad("Instance management functions don't apply to Datasource entities")),
    }
}

pub fn feed<'a>(catalog: &'a Catalog, given: &Parameters) -> Result<&'a Feed, Failure> {
    match kind_with_instances(given)? {
        Kind::Feed => Ok(catalog.feed(given.name()?)?),
        _ => Err(no_processes()),
    }
}

/// The feed's instances of the lifecycles asked for, at any time.
pub fn whole(feed: &Feed, given: &Parameters) -> Result<Selection, Failure> {
    let parse = |word: &str| {
        let fix = "write REPLICATION, EVICTION, IMPORT or EXPORT";
        let refusal =
            |_| bad(format_args!("Incorrect lifecycle: {word} for given type: feed; {fix}"));
        word.parse::<LifecycleKind>().map_err(refusal)
    };
    let mut lifecycles: Vec<_> =
        given.list("lifecycle").into_iter().map(parse).collect::<Result<_, _>>()?;
    if lifecycles.is_empty() {
        lifecycles.push(LifecycleKind::Replication);
    }
    Ok(Selection { feed: feed.name.clone(), lifecycles, ..Selection::default() })
}

/// As [`whole`], from `start` up to `end`.
pub fn select(feed: &Feed, given: &Parameters, now: Timestamp) -> Result<Selection, Failure> {
    let mut selection = whole(feed, given)?;
    selection.end = given.time("end")?;
    // Evictions keep their own time, which has nothing to do with the feed's calendar.
    selection.start = match selection.lifecycles == [LifecycleKind::Retention] {
        true => given.time("start")?,
        false => Some(bounds(feed, given, now)?.0),
    };
    Ok(selection)
}

/// `start` and `end` within the feed's validity. By default they span one page, up to now.
pub fn bounds(
    feed: &Feed,
    given: &Parameters,
    now: Timestamp,
) -> Result<(Timestamp, Timestamp), Failure> {
    let first = feed.clusters.iter().map(|it| it.validity.start()).min().unwrap_or(now);
    let last = feed.clusters.iter().map(|it| it.validity.end()).max().unwrap_or(now);
    // A delay shifts the times of the jobs past the end of the validity.
    let delays = feed.sources().filter_map(|source| source.delay).map(|delay| delay.duration());
    let last = last.checked_add(delays.max().unwrap_or_default()).unwrap_or(last);
    let end = given.time("end")?.unwrap_or(now).min(last);

    let step = match feed.frequency.unit() {
        Unit::Months => SignedDuration::from_hours(30 * 24 * i64::from(feed.frequency.count())),
        _ => feed.frequency.duration(),
    };
    let page = step.saturating_mul(given.page()?.size.try_into().unwrap_or(i32::MAX));
    let start = given.time("start")?.unwrap_or(end.checked_sub(page).unwrap_or(first)).max(first);
    if start > end {
        let (start, end) = (format_time(start), format_time(end));
        return Err(bad(format_args!(
            "Specified End date {end} is before the entity was scheduled {start}"
        )));
    }
    Ok((start, end))
}
