//! Runs one import or export.

use std::io::IsTerminal;
use std::sync::Arc;
use std::time::Instant;

use tiercel_core::{Secret, parse_bytes, parse_rate};
use tiercel_runner::Runner;
use tiercel_tables::sqoop::{Arguments, Dialect, Host, Tool};
use tiercel_tables::{Connect, Password, TableProgress};
use tokio_util::sync::CancellationToken;

use super::saved::SavedJob;
use super::{Common, summary};
use crate::outcome::{Failure, Outcome, diagnose};
use crate::process;
use crate::terminal::{printable, with_row_progress};
use crate::wiring::{LimitFlags, StateUse, Wiring};

struct Transfer {
    wiring: Wiring,
    state_use: StateUse,
    progress: Arc<TableProgress>,
}

impl Transfer {
    async fn run<T, F: Future<Output = tiercel_core::Result<T>>>(
        &self,
        cancel: CancellationToken,
        work: impl FnOnce(Runner) -> F,
    ) -> Outcome<T> {
        let running = self.wiring.with_runner(self.state_use, cancel, Arc::default(), work);
        Ok(with_row_progress(&self.progress, running).await??)
    }
}

pub fn run(
    common: Common,
    arguments: Arguments,
    dialect: Dialect,
    job: Option<SavedJob>,
) -> Outcome {
    let (host, dry_run) = (Host::current(dialect)?, arguments.has("dry-run"));
    let memory = arguments.parsed("memory", parse_bytes)?;
    let bandwidth = arguments.parsed("bandwidth", parse_rate)?;
    let progress = Arc::new(TableProgress::default());
    let transfer = Transfer {
        wiring: Wiring::new(&common, &LimitFlags { concurrency: None, bandwidth, memory })?,
        state_use: if dry_run { StateUse::IfPresent } else { StateUse::Helpful },
        progress: progress.clone(),
    };
    match arguments.tool() {
        Tool::Import => {
            let (mut request, notes) = arguments.import(&host)?;
            prepare(&arguments, &mut request.connect, &notes)?;
            if let Some(job) = &job {
                job.resume(&mut request);
            }
            process::run(|cancel| async move {
                let started = Instant::now();
                let import = async |runner: Runner| runner.import(&request, progress).await;
                let outcome = transfer.run(cancel, import).await;
                let report = summary::finish(&common, outcome, notes, dry_run, started)?;
                match job {
                    Some(job) if !dry_run => job.advance(report.last_value),
                    _ => Ok(()),
                }
            })
        }
        Tool::Export => {
            process::keep_freed_memory();
            let (mut request, notes) = arguments.export(&host)?;
            prepare(&arguments, &mut request.connect, &notes)?;
            process::run(|cancel| async move {
                let started = Instant::now();
                let export = async |runner: Runner| runner.export(&request, progress).await;
                let outcome = transfer.run(cancel, export).await;
                summary::finish(&common, outcome, notes, dry_run, started).map(drop)
            })
        }
    }
}

fn prepare(arguments: &Arguments, connect: &mut Connect, notes: &[String]) -> Outcome {
    for note in notes {
        diagnose(format_args!("note: {}", printable(note)));
    }
    if arguments.asks_for_password() {
        let password = ask_password().map_err(|error| {
            Failure::usage(format_args!("cannot read the password ({error}); use --password-file"))
        })?;
        connect.password = Some(Password::Text(Secret::Literal(password)));
    }
    Ok(())
}

fn ask_password() -> std::io::Result<String> {
    let terminal = console::Term::stderr();
    if !std::io::stdin().is_terminal() {
        return std::io::stdin().lines().next().unwrap_or(Err(std::io::Error::other("no input")));
    } else if !terminal.is_term() {
        return Err(std::io::Error::other("stderr is not a terminal"));
    }
    terminal.write_str("Enter password: ")?;
    terminal.read_secure_line()
}
