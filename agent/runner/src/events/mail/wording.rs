//! What a mail says.

use std::fmt::Write;

use tiercel_core::format_bytes;
use tiercel_entities::format_time;
use tiercel_notify::Letter;
use tiercel_state::Event;

use super::Mark;

const LONGEST_VALUE: usize = 2000;

pub(super) fn letter(event: &Event, Mark { to, count, locations, .. }: Mark) -> Letter {
    let text = |key: &str| event.data[key].as_str().unwrap_or_default().to_owned();
    let time = |key: &str| text(key).parse().map(format_time).unwrap_or_default();
    let (lifecycle, status) = event.kind.split_once('.').unwrap_or_default();
    let (clusters, name) = (text("cluster"), &event.entity_name);
    let (cluster, source) = clusters.split_once(',').unwrap_or((&clusters, ""));

    let what = if lifecycle == "sla" { text("sla") } else { lifecycle.to_owned() };
    let instance = if lifecycle == "retention" { String::new() } else { time("instanceTime") };
    let at = if instance.is_empty() { String::new() } else { format!(" at {instance}") };
    let subject = format!("{}: {what} of {name}{at} on {cluster}", outcome(status));

    let mut lines = vec![
        ("Entity", format!("{} {name}", event.entity_kind)),
        ("Instance", instance),
        ("Cluster", cluster.to_owned()),
        ("Source", source.to_owned()),
        ("Deadline", time("deadline")),
        ("Reason", text("reason")),
        ("Rule", text("rule")),
    ];
    if !["sla", "retention"].contains(&lifecycle) {
        lines.push(("Attempt", text("runId")));
    }
    if count == 1 {
        let amount = |key: &str| event.data[key].as_u64().filter(|it| *it > 0);
        lines.extend(amount("files").map(|it| ("Files", it.to_string())));
        lines.extend(amount("bytes").map(|it| ("Size", format_bytes(it))));
        lines.extend(amount("rows").map(|it| ("Rows", it.to_string())));
    }
    let unlisted = count.saturating_sub(super::MOST_LOCATIONS);
    lines.extend(locations.into_iter().map(|it| ("Location", it)));
    lines.extend((unlisted > 0).then(|| ("Location", format!("and {unlisted} more"))));
    lines.push(("Event", event.id.clone()));

    let mut body = format!("{subject}\n\n");
    for (label, value) in lines.into_iter().filter(|(_, value)| !value.is_empty()) {
        // Further lines are indented, so that none can pass for one of ours.
        let value: String = value.chars().take(LONGEST_VALUE).collect();
        let (label, value) = (format!("{label}:"), value.trim_end().replace('\n', "\n          "));
        let _ = writeln!(body, "{label:<10}{value}");
    }
    let date = event.created_at.as_second().max(0).cast_unsigned();
    Letter { id: event.id.clone(), date, to, subject: format!("[tiercel] {subject}"), body }
}

fn outcome(status: &str) -> &str {
    match status {
        "succeeded" => "Succeeded",
        "failed" => "Failed",
        "timedout" => "Timed out",
        "killed" => "Killed",
        "held" => "Held",
        "missed" => "SLA missed",
        "cleared" => "SLA cleared",
        other => other,
    }
}
