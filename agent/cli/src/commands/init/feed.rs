//! A dated folder's calendar, flag and limits.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use tiercel_entities::{
    Calendar, DateField, Frequency, Interval, PathTemplate, Unit, Validity, Zone, format_time,
};

use super::Arguments;
use super::place::{Place, date_fields};
use super::survey::{Instance, Survey};
use crate::outcome::{Failure, Outcome};

/// So many of the newest folders are asked for the flag.
const FLAG_SAMPLES: usize = 8;
const FEWEST_FOR_A_RHYTHM: usize = 4;

pub struct FeedPlan {
    pub every: Frequency,
    pub start: Timestamp,
    pub zone: Zone,
    pub flag: Option<String>,
    /// Without a flag, for how long a folder is compared again.
    pub late_cut_off: Option<Interval>,
    pub keep_source: Option<Interval>,
    pub keep_target: Option<Interval>,
}

impl FeedPlan {
    pub async fn new(
        arguments: &Arguments,
        source: &Place,
        Survey { instances, .. }: &Survey,
        now: Timestamp,
        warnings: &mut Vec<String>,
    ) -> Outcome<Self> {
        let (zone, finest) = (arguments.zone(), date_fields(&source.levels).pop());
        let folder = length_of(finest.unwrap_or(DateField::Day));
        let first =
            instances.iter().find(|it| arguments.start.is_none_or(|start| it.period.end > start));
        let start = match first {
            Some(first) => first.period.start,
            None => {
                warnings.push(format!("no folder matches {} yet", source.template()));
                start_of_folder(source, arguments.start.unwrap_or(now), &zone)
            }
        };
        let times =
            Vec::from_iter(instances.iter().map(|it| it.period.start).filter(|it| *it >= start));
        let every = step(arguments, folder, (start, &times), warnings)?;
        let [keep_source, keep_target] = [arguments.keep_source, arguments.keep_target]
            .map(|it| Some(from_end(it?, folder, warnings)));
        let flag = flag(arguments, instances, warnings).await?;
        let twice = Interval { count: 2 * folder.count, ..folder };
        let cut_offs =
            [Some(longer(twice, every.into())), keep_source, keep_target].into_iter().flatten();
        let late_cut_off = cut_offs.min_by_key(|it| it.duration()).filter(|_| flag.is_none());
        let zone = arguments.timezone.clone();
        let plan = Self { every, start, zone, flag, late_cut_off, keep_source, keep_target };
        warnings.extend(plan.loss(now).filter(|_| first.is_some()));
        Ok(plan)
    }

    /// What is past the target's limit is never copied, so nothing holds it at the source.
    fn loss(&self, now: Timestamp) -> Option<String> {
        let cut_off = now.checked_sub(self.keep_target?.duration()).ok()?;
        let fate = match self.keep_source {
            Some(_) => {
                "are not copied, and --keep-source DELETES them with no copy; to spare them, \
                        give that time as --start"
            }
            None => "are not copied",
        };
        (self.start < cut_off).then(|| {
            format!(
                "folders from before {} are past --keep-target, so they {fate}",
                format_time(cut_off)
            )
        })
    }
}

fn length_of(field: DateField) -> Interval {
    let (count, unit) = match field {
        DateField::Year => (12, Unit::Months),
        DateField::Month => (1, Unit::Months),
        DateField::Day => (1, Unit::Days),
        DateField::Hour => (1, Unit::Hours),
        DateField::Minute => (1, Unit::Minutes),
    };
    Interval { count, unit }
}

fn longer(one: Interval, other: Interval) -> Interval {
    std::cmp::max_by_key(one, other, |it| it.duration())
}

fn start_of_folder(source: &Place, time: Timestamp, zone: &TimeZone) -> Timestamp {
    let date = PathTemplate::new(&source.dated_path()).date_at(time, zone);
    date.and_then(|date| date.period(zone)).map_or(time, |period| period.start)
}

/// A gap of days may be a holiday, but folders that name their minute rarely come every minute.
fn rhythm(folder: Interval, times: &[Timestamp]) -> Interval {
    if folder.unit != Unit::Minutes || times.len() < FEWEST_FOR_A_RHYTHM {
        return folder;
    }
    let divides_gaps = |step: &u32| {
        times.windows(2).all(|it| it[1].duration_since(it[0]).as_mins() % i64::from(*step) == 0)
    };
    let count = [60, 30, 20, 15, 10, 5].into_iter().find(divides_gaps);
    Interval { count: count.unwrap_or(1), ..folder }
}

/// A folder that falls between two steps is never copied, and nothing holds it at the source.
fn step(
    arguments: &Arguments,
    folder: Interval,
    (start, times): (Timestamp, &[Timestamp]),
    warnings: &mut Vec<String>,
) -> Outcome<Frequency> {
    let own: Frequency = rhythm(folder, times).to_string().parse().map_err(Failure::usage)?;
    let deletes = arguments.keep_source.is_some();
    let is_borne_out = |every| {
        let validity = Validity::new(start, Timestamp::MAX);
        let calendar = validity.map(|it| Calendar::new(it, every, arguments.zone()));
        let fits = |it: Calendar| times.iter().all(|time| it.previous(*time) == Some(*time));
        calendar.is_some_and(fits) && (!deletes || times.len() >= FEWEST_FOR_A_RHYTHM)
    };
    let every = match arguments.every {
        Some(wanted) if !leaps(wanted, folder) || is_borne_out(wanted) => wanted,
        Some(wanted) => {
            warnings.push(format!(
                "a step of {wanted} could pass over some of SRC's folders, so it is {own} instead"
            ));
            own
        }
        None => own,
    };
    if deletes && leaps(every, folder) {
        warnings.push(format!(
            "SRC's folders come every {every}; one that ever comes in between is not copied, and \
             --keep-source deletes it too. If one may, give --every '{folder}'"
        ));
    }
    Ok(every)
}

/// Whether a folder can lie wholly between two steps.
fn leaps(every: Frequency, folder: Interval) -> bool {
    let shortest = match (folder.unit, every.unit()) {
        (Unit::Months, Unit::Months) => folder,
        (Unit::Months, _) => Interval { count: folder.count * 28, unit: Unit::Days },
        _ => folder,
    };
    every.duration() > shortest.duration()
}

/// A folder's age counts from its start, so a month's last day would go a month too early.
fn from_end(limit: Interval, folder: Interval, warnings: &mut Vec<String>) -> Interval {
    if folder.unit != Unit::Months {
        return limit;
    }
    let days = (limit.duration() + folder.duration()).as_hours().cast_unsigned().div_ceil(24);
    let longer = Interval { count: days.try_into().unwrap_or(u32::MAX), unit: Unit::Days };
    warnings.push(format!(
        "a folder holds {folder} and ages from its start, so {limit} became {longer}, which keeps \
         its last day for that long"
    ));
    longer
}

async fn flag(
    arguments: &Arguments,
    instances: &[Instance],
    warnings: &mut Vec<String>,
) -> Outcome<Option<String>> {
    let name = arguments.flag_name();
    let recent = &instances[instances.len().saturating_sub(FLAG_SAMPLES)..];
    let mut lacking = Vec::new();
    for Instance { at, .. } in recent {
        if at.join(name).stat().await?.is_none() {
            lacking.push(at);
        }
    }
    if arguments.flag.is_none() && lacking.len() == recent.len() {
        return Ok(None);
    }
    // The newest may still be being written.
    let newest = recent.last().map(|it| &it.at.path);
    if let Some(at) = lacking.into_iter().find(|at| Some(&at.path) != newest) {
        warnings.push(format!(
            "{at} has no {name}; a folder is neither copied nor deleted until it has"
        ));
    }
    Ok(Some(name.to_owned()))
}
