//! Timelines as text.

use jiff::SignedDuration;
use tiercel_entities::{Feed, format_time};
use tiercel_runner::{InstanceRange, Timeline};

use crate::outcome::counted;

const WIDEST_BAR: usize = 64;
/// The newest are named.
const RUNS_NAMED: usize = 10;

pub(super) fn lines(feed: &Feed, timelines: &[Timeline]) -> Vec<String> {
    let mut lines = vec![format!("{}, every {}", feed.name, feed.frequency)];
    for timeline in timelines {
        let has_parts = timelines.iter().filter(|it| it.cluster == timeline.cluster).count() > 1;
        let from = timeline.source.as_deref().or(has_parts.then_some("all its sources"));
        let from = from.map(|source| format!(", from {source}")).unwrap_or_default();
        lines.extend([String::new(), format!("{}{from}", timeline.cluster)]);
        lines.extend(describe(timeline));
    }
    lines
}

fn describe(timeline: &Timeline) -> Vec<String> {
    let lag = match timeline.lag {
        Some(lag) if lag.is_zero() => ", up to date".to_owned(),
        Some(lag) => format!(", {} behind", length(lag)),
        None => String::new(),
    };
    let Some((first, latest)) = timeline.first().zip(timeline.latest()) else {
        return vec![format!("  no instance is known{lag}")];
    };
    let groups = timeline.groups(WIDEST_BAR);
    let cell = |&(available, all): &(usize, usize)| match available {
        0 => '·',
        _ if available < all => '▒',
        _ => '█',
    };
    let scale = groups.first().map(|it| it.1).filter(|size| *size > 1);
    let scale = scale.map(|size| format!("  ({size} to a mark)")).unwrap_or_default();
    let mut lines = vec![
        format!("  {}{scale}", groups.iter().map(cell).collect::<String>()),
        field("first", &format_time(first)),
        field("latest", &(format_time(latest) + &lag)),
    ];
    match &timeline.holes()[..] {
        [] => lines.push(field("holes", "none")),
        holes => lines.extend(listed("holes", holes)),
    }
    lines
}

pub(super) fn listed(label: &str, runs: &[InstanceRange]) -> Vec<String> {
    let (unnamed, named) = runs.split_at(runs.len().saturating_sub(RUNS_NAMED));
    let earlier: u64 = unnamed.iter().map(|run| run.instances).sum();
    let earlier =
        (earlier > 0).then(|| format!("{}; see --json", counted(earlier, "earlier instance")));
    let name = |run: &InstanceRange| match run.instances {
        1 => format_time(run.start),
        count => format!("{} to {} ({count})", format_time(run.start), format_time(run.last)),
    };
    let labels = std::iter::once(label).chain(std::iter::repeat(""));
    let texts = earlier.into_iter().chain(named.iter().map(name));
    labels.zip(texts).map(|(label, text)| field(label, &text)).collect()
}

fn field(label: &str, text: &str) -> String {
    format!("  {label:<8}{text}")
}

/// In its two largest units: `45s`, `12m`, `3h05m`, `2d04h`.
pub(in crate::commands) fn length(time: SignedDuration) -> String {
    let (hours, minutes) = (time.as_hours(), time.as_mins());
    match (hours / 24, hours, minutes) {
        (0, 0, 0) => format!("{}s", time.as_secs()),
        (0, 0, _) => format!("{minutes}m"),
        (0, ..) => format!("{hours}h{:02}m", minutes % 60),
        (days, ..) => format!("{days}d{:02}h", hours % 24),
    }
}
