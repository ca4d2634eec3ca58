//! What `init` decided, and what to do next.

use serde_json::json;
use tiercel_entities::{Interval, format_time};

use super::feed::FeedPlan;
use super::project::Planned;
use super::{Job, Plan};
use crate::outcome::{Outcome, diagnose, print, print_json};
use crate::terminal::{for_shell, printable};

const NEXT: [(&str, &str); 4] = [
    ("doctor", "try the endpoints, credentials and permissions"),
    ("run --dry-run", "see what would be copied, deleted or held"),
    ("run", "do that once"),
    ("agent", "keep doing it"),
];

pub fn show(plan: &Plan, files: &[Planned], dry_run: bool, as_json: bool) -> Outcome {
    plan.warnings.iter().for_each(|it| diagnose(printable(format_args!("warning: {it}"))));
    let Some((configuration, entities)) = files.split_last() else { return Ok(()) };
    let name = |file: &Planned| file.path.display().to_string();
    if as_json {
        let (feed, every) = match &plan.job {
            Job::Feed(feed) => (Some(feed), feed.every),
            Job::Mirror { every, .. } => (None, *every),
        };
        return print_json(&json!({
            "name": plan.name,
            "kind": if feed.is_some() { "feed" } else { "mirror" },
            "source": plan.source.template(),
            "target": plan.target.template(),
            "every": every.to_string(),
            "start": feed.map(|it| format_time(it.start)),
            "flag": feed.and_then(|it| it.flag.as_ref()),
            "keep_source": feed.and_then(|it| it.keep_source).map(|it| it.to_string()),
            "keep_target": feed.and_then(|it| it.keep_target).map(|it| it.to_string()),
            "config": name(configuration),
            "files": Vec::from_iter(files.iter().map(name)),
            "warnings": plan.warnings,
            "dry_run": dry_run,
        }));
    }
    let row = |label: &str, text: &str| print(printable(format_args!("{label:<8} {text}")));
    match &plan.job {
        Job::Feed(feed) => feed_rows(plan, feed).iter().for_each(|(label, text)| row(label, text)),
        Job::Mirror { every, .. } => {
            row("mirror", &format!("{}, compared as a whole every {every}", plan.name));
            row("from", &plan.source.url);
            row("to", &plan.target.url);
        }
    }
    row(
        "removed",
        if plan.deletes { "files are removed from the copy too" } else { "files stay in the copy" },
    );
    if dry_run {
        // The configuration may hold secrets.
        entities.iter().for_each(|it| {
            print(format_args!("\n# {}\n{}", printable(name(it)), it.text.trim_end()))
        });
        return Ok(());
    }
    print("");
    files.iter().for_each(|it| row(if it.is_new { "wrote" } else { "changed" }, &name(it)));
    print("\nNext:");
    let option = format!("--config {}", for_shell(&name(configuration)));
    for (command, purpose) in NEXT {
        print(printable(format_args!("  tiercel {option} {command:<13}  # {purpose}")));
    }
    Ok(())
}

fn feed_rows(plan: &Plan, feed: &FeedPlan) -> [(&'static str, String); 4] {
    let kept =
        |limit: Option<Interval>| limit.map_or("for ever".to_owned(), |it| format!("for {it}"));
    let ready = match (&feed.flag, feed.late_cut_off) {
        (Some(flag), _) => format!("when a folder has {flag}"),
        (None, Some(late)) => {
            format!("when a folder exists; what changes within {late} is copied too")
        }
        (None, None) => "when a folder exists".to_owned(),
    };
    [
        ("feed", format!("{}, every {} since {}", plan.name, feed.every, format_time(feed.start))),
        ("from", format!("{}, kept {}", plan.source.template(), kept(feed.keep_source))),
        ("to", format!("{}, kept {}", plan.target.template(), kept(feed.keep_target))),
        ("ready", ready),
    ]
}
