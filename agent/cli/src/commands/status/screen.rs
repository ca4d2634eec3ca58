//! The overview as a table, with the reasons below it.

use std::cmp::Reverse;

use tiercel_entities::{Kind, format_time};
use tiercel_runner::{
    EntityOverview, EntityStatus, LaneOverview, LaneProblem, LifecycleKind, Mark, Overview, Status,
};

use crate::commands::timeline::length;
use crate::outcome::counted;

pub(super) const STRIP: usize = 12;
const REASONS_NAMED: usize = 10;
const HEADINGS: [&str; 10] =
    ["NAME", "ON", "LATEST", "LAG", "MISSING", "FAILED", "LATE", "HELD", "PINNED", "RECENT"];
/// The columns that are aligned to the right.
const FIGURES: std::ops::Range<usize> = 3..9;

type Row = [String; HEADINGS.len()];

/// What needs attention comes first.
pub(super) fn lines(
    Overview { is_in_safe_mode, mut entities, .. }: Overview,
    names_all: bool,
) -> Vec<String> {
    entities.sort_by_key(|it| Reverse((it.failed() > 0, it.late() > 0, it.held() > 0)));
    let mut lines = table(entities.iter().flat_map(rows).collect());
    lines.extend([String::new(), legend(&entities)].into_iter().filter(|_| !entities.is_empty()));

    let mut reasons: Vec<_> = entities.iter().flat_map(reasons).collect();
    if !names_all && reasons.len() > REASONS_NAMED {
        let more = reasons.drain(REASONS_NAMED..).count();
        reasons.push(format!("and {more} more; --verbose names them all"));
    }
    lines.extend((!reasons.is_empty()).then(String::new));
    lines.extend(reasons);
    lines.extend([String::new(), summary(&entities)]);
    lines.extend(is_in_safe_mode.then(|| "Safe mode is on, so nothing runs.".to_owned()));
    lines
}

/// The figures of a cluster's retention stand in its first row.
fn rows(entity: &EntityOverview) -> Vec<Row> {
    let figure = |count: u64| if count == 0 { "-".to_owned() } else { count.to_string() };
    let name = match entity.status {
        EntityStatus::Running => entity.name.clone(),
        status => format!("{} ({})", entity.name, status.as_str().to_lowercase()),
    };
    let row = |(index, lane): (usize, &LaneOverview)| {
        let is_first = entity.lanes[..index].iter().all(|it| it.cluster != lane.cluster);
        let retention = entity.retention.iter().find(|it| is_first && it.cluster == lane.cluster);
        let (held, pinned, failed) =
            retention.map_or((0, 0, 0), |it| (it.held, it.pinned, it.failed));
        let has_timeline =
            !matches!(lane.lifecycle, Some(LifecycleKind::Export | LifecycleKind::Execution));
        let lag = match lane.lag {
            None if has_timeline => "?".to_owned(),
            lag => lag.filter(|it| !it.is_zero()).map_or_else(|| figure(0), length),
        };
        [
            name.clone(),
            place(lane),
            lane.latest.map_or_else(|| figure(0), format_time),
            lag,
            figure(lane.missing),
            figure(lane.counts.failed + failed),
            figure(lane.late),
            figure(held),
            figure(pinned),
            lane.strip.iter().map(|(_, mark)| symbol(*mark).0).collect(),
        ]
    };
    entity.lanes.iter().enumerate().map(row).collect()
}

fn place(LaneOverview { cluster, source, lifecycle, .. }: &LaneOverview) -> String {
    match (source, lifecycle) {
        (Some(source), _) => format!("{source} -> {cluster}"),
        (None, Some(LifecycleKind::Execution)) => format!("{cluster}, runs"),
        (None, Some(kind)) => format!("{cluster}, {kind}"),
        (None, None) => cluster.clone(),
    }
}

fn table(mut rows: Vec<Row>) -> Vec<String> {
    rows.insert(0, HEADINGS.map(str::to_owned));
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: Vec<_> = (0..HEADINGS.len()).map(|column| width(column).unwrap_or(0)).collect();
    let line = |row: &Row| {
        let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, &width))| {
            if FIGURES.contains(&column) {
                format!("{cell:>width$}")
            } else {
                format!("{cell:<width$}")
            }
        });
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect()
}

fn symbol(mark: Mark) -> (char, &'static str) {
    match mark {
        Mark::Available => ('█', "done"),
        Mark::Running => ('>', "running"),
        Mark::Waiting => ('·', "waiting"),
        Mark::Failed => ('F', "failed"),
        Mark::TimedOut => ('T', "timed out"),
        Mark::Stopped => ('K', "killed or suspended"),
        Mark::Skipped => ('s', "skipped"),
        Mark::Expired => ('_', "past the limit"),
        Mark::Missing => ('M', "missing"),
        Mark::Unknown => ('?', "not looked at"),
    }
}

/// Of the marks that are shown.
fn legend(entities: &[EntityOverview]) -> String {
    let mut shown = Vec::new();
    for (_, mark) in entities.iter().flat_map(|it| &it.lanes).flat_map(|lane| &lane.strip) {
        if !shown.contains(mark) {
            shown.push(*mark);
        }
    }
    let meanings = shown.into_iter().map(symbol).map(|(symbol, word)| format!("{symbol} {word}"));
    meanings.collect::<Vec<_>>().join("   ")
}

/// A wait is worth a line only once it has gone on for a whole period.
fn reasons(entity: &EntityOverview) -> Vec<String> {
    let (name, mut lines) = (&entity.name, Vec::new());
    for lane in &entity.lanes {
        let Some(LaneProblem { instance, status, reason }) = &lane.problem else { continue };
        let is_behind = lane.lag > Some(entity.frequency.duration()) || lane.counts.waiting > 1;
        if *status != Status::Waiting || is_behind {
            let time = instance.map(|it| format!(" {}", format_time(it))).unwrap_or_default();
            let verb = status.as_str().to_lowercase();
            lines.push(format!("{verb:<10} {name}{time} ({}): {reason}", place(lane)));
        }
    }
    for it in &entity.misses {
        let (open, sla) = (counted(it.open, "instance"), it.sla.as_str());
        let (cluster, due) = (&it.cluster, format_time(it.oldest_due_at));
        lines.push(format!(
            "{:<10} {name} ({cluster}): {open} missed {sla}, the first at {due}",
            "late"
        ));
    }
    for it in &entity.retention {
        let subject = |time: String| format!("{name}{time} ({}, retention)", it.cluster);
        if let Some(failure) = &it.failure {
            lines.push(format!("{:<10} {}: {failure}", "failed", subject(String::new())));
        }
        if let Some((oldest, reason)) = it.oldest_held.zip(it.hold_reason.as_ref()) {
            let subject = subject(format!(" {}", format_time(oldest)));
            lines.push(format!("{:<10} {subject}: {reason}", "held"));
        }
    }
    lines
}

fn summary(entities: &[EntityOverview]) -> String {
    let count =
        |is_one: fn(&EntityOverview) -> bool| entities.iter().filter(|it| is_one(it)).count();
    let processes = match count(|it| it.kind == Kind::Process) {
        0 => String::new(),
        some => format!(" and {}", counted(some as u64, "process")),
    };
    format!(
        "{}{processes}; {} with failures, {} late, {} with holds.",
        counted(count(|it| it.kind == Kind::Feed) as u64, "feed"),
        count(|it| it.failed() > 0),
        count(|it| it.late() > 0),
        count(|it| it.held() + it.pinned() > 0),
    )
}
