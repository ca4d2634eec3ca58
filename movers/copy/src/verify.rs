//! Compares two trees by reading every byte of both. It trusts no record and no stored checksum.

use std::sync::Arc;

use futures::StreamExt;
use futures::future::BoxFuture;
use serde::Serialize;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Entry, StorePath};
use tokio_util::task::AbortOnDropHandle;

use crate::compare::{Comparer, Side};
use crate::progress::Meter;
use crate::{Comparison, Context, Listing, Notice, Plan, Request, Step};

const DIFFERENCES_KEPT: usize = 1000;

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Difference {
    pub path: StorePath,
    /// `missing`, `extra`, `different` or `unreadable`.
    pub kind: &'static str,
    pub detail: String,
}

#[derive(Debug, Default, Serialize)]
pub struct Verdict {
    pub files_equal: u64,
    pub files_missing: u64,
    pub files_extra: u64,
    pub files_different: u64,
    pub files_failed: u64,
    /// The first of them; an observer hears of all.
    pub differences: Vec<Difference>,
}

impl Verdict {
    pub fn is_equal(&self) -> bool {
        self.differences.is_empty()
    }
}

enum Finding {
    Equal,
    Missing(StorePath),
    Extra(StorePath),
    Different(StorePath, String),
    Unreadable(StorePath, String),
}

/// Compares `request.target` with `request.source`, which `stat` gave as `source`. Only files
/// count, since not every store holds an empty directory or a link.
pub fn verify<'a>(
    context: &'a Context,
    request: &'a Request,
    source: Entry,
) -> BoxFuture<'a, Result<Verdict>> {
    Box::pin(compare_all(context, request, source))
}

async fn compare_all(context: &Context, request: &Request, source: Entry) -> Result<Verdict> {
    // This comparison leaves every file of the source to us.
    let request = Arc::new(Request { comparison: Comparison::OVERWRITE, ..request.clone() });
    let mut plan = match source.is_file() {
        true => Plan::of_file(context, &request, source),
        false => {
            Plan::of_tree(context, &request, Listing { sort_first: true, ..Listing::default() })
        }
    };
    let start = |step: Result<Step>| {
        let (context, request) = (context.clone(), request.clone());
        let task = async move { Ok::<_, Error>(examine(&context, &request, step?).await) };
        AbortOnDropHandle::new(tokio::spawn(task))
    };
    let at_once = context.budget.limits().transfers;
    let mut findings = std::pin::pin!(plan.steps().map(start).buffer_unordered(at_once));
    let mut verdict = Verdict::default();
    let record = |verdict: &mut Verdict, finding| {
        if let Some(difference) = count(verdict, finding) {
            context.progress.notify(Notice::Differs(&difference));
            if verdict.differences.len() < DIFFERENCES_KEPT {
                verdict.differences.push(difference);
            }
        }
    };
    while let Some(finding) = context.unless_cancelled(async { Ok(findings.next().await) }).await? {
        let finding = finding.map_err(|error| Error::caused_by(ErrorKind::Other, &error))??;
        if let Some(finding) = finding {
            record(&mut verdict, finding);
        }
    }
    // With no file to compare, nothing has shown yet that the target exists.
    if verdict.is_equal() && verdict.files_equal == 0 && request.target.stat().await?.is_none() {
        record(&mut verdict, Finding::Missing(StorePath::root()));
    }
    verdict.differences.sort_by(|a, b| a.path.cmp(&b.path));
    Ok(verdict)
}

async fn examine(context: &Context, request: &Request, step: Step) -> Option<Finding> {
    let (file, existing) = match step {
        Step::Copy { file, replaces } => (file, replaces.filter(Entry::is_file)),
        Step::Extra(entry) if entry.is_file() => return Some(Finding::Extra(entry.path)),
        Step::Blocked { path, .. } => return Some(Finding::Missing(path)),
        Step::Unusable { path, reason } => return Some(Finding::Unreadable(path, reason)),
        Step::SkipSpecial(path) => {
            context.progress.notify(Notice::SkippedSpecial(&request.source.join(path).to_string()));
            return None;
        }
        _ => return None,
    };
    let meter = Arc::new(Meter::new(context.progress.clone(), file.size));
    let path = file.path.clone();
    let Some(existing) = existing else { return Some(Finding::Missing(path)) };
    if existing.size != file.size {
        let detail = format!("{} bytes in the source, {} in the target", file.size, existing.size);
        return Some(Finding::Different(path, detail));
    }
    let source = Side { location: request.source.join(&path), file: &file };
    let target = Side { location: request.target.join(&path), file: &existing };
    Some(
        match (Comparer { context, source, target, meter, spares_reads: false }).by_content().await
        {
            Ok(true) => Finding::Equal,
            Ok(false) => Finding::Different(path, "same size, other content".to_owned()),
            Err(error) => Finding::Unreadable(path, error.to_string()),
        },
    )
}

fn count(verdict: &mut Verdict, finding: Finding) -> Option<Difference> {
    let (counter, kind, path, detail) = match finding {
        Finding::Equal => {
            verdict.files_equal += 1;
            return None;
        }
        Finding::Missing(path) => {
            (&mut verdict.files_missing, "missing", path, "only in the source".to_owned())
        }
        Finding::Extra(path) => {
            (&mut verdict.files_extra, "extra", path, "only in the target".to_owned())
        }
        Finding::Different(path, how) => (&mut verdict.files_different, "different", path, how),
        Finding::Unreadable(path, why) => (&mut verdict.files_failed, "unreadable", path, why),
    };
    *counter += 1;
    Some(Difference { path, kind, detail })
}
