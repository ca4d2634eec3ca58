//! How each engine is told what to run.

mod hive;
pub(crate) mod oozie;
mod pig;
mod spark;
pub(crate) mod yarn;

use std::ffi::OsString;
use std::path::PathBuf;

use tiercel_core::{ErrorKind, Result};
use tokio_util::sync::CancellationToken;

use crate::seat::Remote;
use crate::settings::is_reserved;
use crate::{CommandLine, Job, Log, Seat, Workflow};

/// Linux's limit on one variable with its name.
const LONGEST_VARIABLE: usize = 128 * 1024 - 2;

pub(crate) async fn run(
    seat: &Seat<'_>,
    job: &Job,
    log: &mut Log,
    cancel: &CancellationToken,
) -> Result<()> {
    let mut variables = seat.settings.variables()?;
    let line = match &job.workflow {
        Workflow::Oozie { server, application, libraries } => {
            let server = oozie::Server::new(seat.settings, server, &job.user)?;
            let configuration = oozie::configuration(job, application, libraries);
            return server.run(seat, configuration, log, cancel).await;
        }
        Workflow::Command { program, libraries } => {
            variables.insert("TIERCEL_LIB".into(), joined(libraries, ":"));
            CommandLine::of(program)
        }
        Workflow::Spark(spark) => {
            let (line, is_on_yarn) = spark::command_line(seat.settings, &seat.id, job, spark)?;
            if is_on_yarn {
                seat.note_remote(Remote::Yarn)?;
            }
            line
        }
        Workflow::Hive { script, jars } => hive::command_line(seat, job, script, jars)?,
        Workflow::Pig { script, jars } => pig::command_line(seat, job, script, jars)?,
    };
    // A command has no other way to get them, so it must not start without one.
    let needs_all = matches!(job.workflow, Workflow::Command { .. });
    for (name, value) in job.parameters.iter().filter(|(name, _)| !name.contains('=')) {
        if is_reserved(name) || seat.settings.environment.contains_key(name) {
            log.note(&format!(
                "the parameter {name} is not set, since that variable is the agent's"
            ))
            .await;
        } else if needs_all || name.len() + value.len() <= LONGEST_VARIABLE {
            variables.insert(name.into(), value.into());
        }
    }
    let outcome = seat.run_program(&line, &variables, log, cancel).await;
    if outcome.as_ref().is_err_and(|never_started| never_started.is(ErrorKind::Config)) {
        seat.forget_remote()?;
    }
    outcome
}

fn joined<'a>(paths: impl IntoIterator<Item = &'a PathBuf>, separator: &str) -> OsString {
    let paths: Vec<_> = paths.into_iter().map(|it| it.as_os_str()).collect();
    paths.join(separator.as_ref())
}
