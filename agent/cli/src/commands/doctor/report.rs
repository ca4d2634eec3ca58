//! The findings as lines, the worst last, or as JSON.

use serde_json::json;
use tiercel_runner::{Finding, Health};

use crate::outcome::{Outcome, counted, print, print_json};
use crate::terminal::printable;

const NAMED_ENTITIES: usize = 3;

pub fn show(findings: &[Finding], as_json: bool) -> Outcome {
    let with = |status| findings.iter().filter(move |it| it.status == status);
    let all = [(Health::Ok, "ok"), (Health::Warning, "warning"), (Health::Failed, "failed")];
    let [ok, warnings, failed] = all.map(|(status, _)| with(status).count() as u64);
    if as_json {
        return print_json(
            &json!({ "ok": ok, "warnings": warnings, "failed": failed, "checks": findings }),
        );
    }
    for (status, word) in all {
        with(status).for_each(|finding| show_one(word, finding));
    }
    print(format_args!("{ok} ok, {}, {failed} failed", counted(warnings, "warning")));
    Ok(())
}

fn show_one(status: &str, Finding { area, subject, detail, fix, needed_by, .. }: &Finding) {
    let line = |status: &str, label: &str, text: &str| {
        print(printable(format_args!("{status:<8} {label:<10} {text}")));
    };
    line(status, (*area).into(), &format!("{subject}: {detail}"));
    let Some(fix) = fix else { return };
    if !needed_by.is_empty() {
        let mut names = Vec::from_iter(needed_by.iter().take(NAMED_ENTITIES).cloned());
        let others = needed_by.len() - names.len();
        names.extend((others > 0).then(|| format!("{others} more")));
        line("", "needed by", &names.join(", "));
    }
    line("", "fix", fix);
}
