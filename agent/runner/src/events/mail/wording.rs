//! What a mail says.

use std::fmt::Write;

use jiff::civil::DateTime;
use jiff::tz::Offset;
use tiercel_core::format_bytes;
use tiercel_entities::format_time;
use tiercel_notify::Letter;
use tiercel_state::Event;

use super::Mark;

const LONGEST_VALUE: usize = 2000;

pub(super) fn letter(event: &Event, Mark { to, count, listed, .. }: Mark) -> Letter {
    let text = |key: &str| event.data[key].as_str().unwrap_or_default().to_owned();
    let time = |text: String| text.parse().map(format_time).unwrap_or_default();
    let (lifecycle, status) = event.kind.split_once('.').unwrap_or_default();
    let (clusters, name, is_sla) = (text("cluster"), &event.entity_name, lifecycle == "sla");
    let (cluster, source) = clusters.split_once(',').unwrap_or((&clusters, ""));

    let what = if is_sla { text("sla") } else { lifecycle.to_owned() };
    let instance = match lifecycle {
        "retention" => String::new(),
        // Its `instanceTime` is that of an output.
        "execution" => DateTime::strptime("%Y-%m-%d-%H-%M", text("nominalTime"))
            .and_then(|it| Offset::UTC.to_timestamp(it))
            .map(format_time)
            .unwrap_or_default(),
        _ => time(text("instanceTime")),
    };
    let at = match count {
        _ if instance.is_empty() => String::new(),
        2.. if is_sla => format!(" at {instance} and {} more", count - 1),
        _ => format!(" at {instance}"),
    };
    let subject = format!("{}: {what} of {name}{at} on {cluster}", outcome(status));

    let mut lines = vec![
        ("Entity", format!("{} {name}", event.entity_kind)),
        ("Instance", instance),
        ("Cluster", cluster.to_owned()),
        ("Source", source.to_owned()),
        ("Deadline", time(text("deadline"))),
        ("Reason", text("reason")),
        ("Rule", text("rule")),
    ];
    if lifecycle != "retention" && ["succeeded", "failed"].contains(&status) {
        // From 1, as the dashboard counts.
        lines.extend(text("runId").parse().map(|it: u64| ("Attempt", (it + 1).to_string())));
    }
    if count == 1 {
        let amount = |key: &str| event.data[key].as_u64().filter(|it| *it > 0);
        lines.extend(amount("files").map(|it| ("Files", it.to_string())));
        lines.extend(amount("bytes").map(|it| ("Size", format_bytes(it))));
        lines.extend(amount("rows").map(|it| ("Rows", it.to_string())));
    }
    let (label, listed): (_, Vec<_>) = match is_sla {
        true => ("Also", listed.into_iter().skip(1).map(time).collect()),
        false => ("Location", listed),
    };
    let unlisted = count.saturating_sub(super::MOST_LISTED);
    lines.extend(listed.into_iter().map(|it| (label, it)));
    lines.extend((unlisted > 0).then(|| (label, format!("and {unlisted} more"))));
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
