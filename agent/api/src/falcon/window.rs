//! Which instances a request means.

use jiff::{SignedDuration, Timestamp};
use tiercel_entities::{Catalog, Kind, Schedulable, Unit, format_time};
use tiercel_runner::{LifecycleKind, Selection};

use super::failure::{Failure, bad, not_found};
use super::parameters::Parameters;

/// The kind in the path, which must be one that has instances.
pub fn kind_with_instances(given: &Parameters) -> Result<Kind, Failure> {
    match given.kind()? {
        kind @ (Kind::Feed | Kind::Process) => Ok(kind),
        Kind::Cluster => Err(bad("Instance management functions don't apply to Cluster entities")),
        _ => Err(bad("Instance management functions don't apply to Datasource entities")),
    }
}

/// The feed or process in the path.
pub fn entity(catalog: &Catalog, given: &Parameters) -> Result<Schedulable, Failure> {
    let (kind, name) = (kind_with_instances(given)?, given.name()?);
    catalog.schedulable(kind, name).ok_or_else(|| not_found(kind, name))
}

/// The entity's instances of the lifecycles asked for, at any time.
pub fn whole(entity: &Schedulable, given: &Parameters) -> Result<Selection, Failure> {
    let kind = entity.kind();
    let (usual, choice) = match kind {
        Kind::Process => (LifecycleKind::Execution, "EXECUTION"),
        _ => (LifecycleKind::Replication, "REPLICATION, EVICTION, IMPORT or EXPORT"),
    };
    let parse = |word: &str| {
        word.parse::<LifecycleKind>().ok().filter(|it| it.entity_kind() == kind).ok_or_else(|| {
            bad(format_args!("Incorrect lifecycle: {word} for given type: {kind}; write {choice}"))
        })
    };
    let mut lifecycles: Vec<_> =
        given.list("lifecycle").into_iter().map(parse).collect::<Result<_, _>>()?;
    if lifecycles.is_empty() {
        lifecycles.push(usual);
    }
    Ok(Selection { lifecycles, ..Selection::of(kind, entity.name()) })
}

/// As [`whole`], from `start` up to `end`.
pub fn select(
    entity: &Schedulable,
    given: &Parameters,
    now: Timestamp,
) -> Result<Selection, Failure> {
    let mut selection = whole(entity, given)?;
    selection.end = given.time("end")?;
    // Evictions keep their own time, which has nothing to do with the feed's calendar.
    selection.start = match selection.lifecycles == [LifecycleKind::Retention] {
        true => given.time("start")?,
        false => Some(bounds(entity, given, now)?.0),
    };
    Ok(selection)
}

/// `start` and `end` within the entity's validity. By default they span one page, up to now.
pub fn bounds(
    entity: &Schedulable,
    given: &Parameters,
    now: Timestamp,
) -> Result<(Timestamp, Timestamp), Failure> {
    let (validities, frequency) = (entity.validities(), entity.frequency());
    let first = validities.iter().map(|(_, it)| it.start()).min().unwrap_or(now);
    let last = validities.iter().map(|(_, it)| it.end()).max().unwrap_or(now);
    // A delay shifts the times of the jobs past the end of the validity.
    let sources = entity.as_feed().into_iter().flat_map(|feed| feed.sources());
    let delays = sources.filter_map(|source| source.delay).map(|delay| delay.duration());
    let last = last.checked_add(delays.max().unwrap_or_default()).unwrap_or(last);
    let end = given.time("end")?.unwrap_or(now).min(last);

    let step = match frequency.unit() {
        Unit::Months => SignedDuration::from_hours(30 * 24 * i64::from(frequency.count())),
        _ => frequency.duration(),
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
