use std::sync::Arc;

use tiercel_copy::{Notice, Progress, Request, Verdict};
use tokio_util::sync::CancellationToken;

use super::Common;
use super::trees::{Resolved, Trees};
use crate::outcome::{Failure, Outcome, counted, print, print_json};
use crate::terminal::{printable, with_progress};
use crate::wiring::{LimitFlags, Wiring};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    trees: Trees,
    #[command(flatten)]
    limits: LimitFlags,
}

pub async fn run(common: Common, arguments: Arguments, cancel: CancellationToken) -> Outcome {
    let wiring = Wiring::new(&common, &arguments.limits)?;
    let Resolved { source, target, found, selection } = arguments.trees.resolve(&wiring).await?;
    let request = Request { selection, ..Request::unchecked(source, target) };
    let root = if found.is_file() { "the file" } else { "the directory" };
    let progress = Arc::new(Progress::observed_by(Box::new(move |notice| match notice {
        Notice::Differs(it) if !common.json => {
            let path = if it.path.is_root() { root } else { it.path.as_str() };
            print(printable(format_args!("{} {path}: {}", it.kind, it.detail)));
        }
        Notice::SkippedSpecial(location) => super::warn_of_special(location),
        _ => {}
    })));
    let context = wiring.context(cancel, progress.clone());
    let verdict = with_progress(progress, tiercel_copy::verify(&context, &request, found)).await?;

    let Verdict { files_missing, files_extra, files_different, files_failed, .. } = verdict;
    let equal = counted(verdict.files_equal, "file");
    if common.json {
        print_json(&verdict)?;
    } else if verdict.is_equal() {
        print(format_args!("The trees are equal: {equal} compared."));
    } else {
        print(format_args!(
            "The trees differ: {equal} equal, {files_different} different, {files_missing} missing, \
             {files_extra} extra, {files_failed} unreadable."
        ));
    }
    if verdict.is_equal() { Ok(()) } else { Err(Failure::work("")) }
}
