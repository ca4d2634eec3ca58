//! Backs the state up, restores it, and moves it to another database. Agents may be running.

use std::fmt::Display;
use std::path::PathBuf;

use serde_json::json;
use tiercel_state::{Contents, Error, Replacing};

use super::Common;
use crate::outcome::{Failure, Outcome, counted, diagnose, print, print_json};
use crate::state_place;
use crate::wiring::load_config;

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Write the state, as of one moment, to a file
    Backup {
        /// The file to write
        file: PathBuf,
        /// Replace the file if it exists
        #[arg(long)]
        force: bool,
    },
    /// Replace the state with a backup; running agents pause, and go on with it
    Restore {
        /// A file that `tiercel state backup` wrote
        file: PathBuf,
        #[command(flatten)]
        flags: ReplacingFlags,
    },
    /// Move the state to PostgreSQL, or to a folder; the old place is then refused
    Migrate {
        /// A postgres:// URL, or a folder
        target: PathBuf,
        #[command(flatten)]
        flags: ReplacingFlags,
    },
}

#[derive(Debug, clap::Args)]
pub struct ReplacingFlags {
    /// Replace even a state that has entities, jobs or events
    #[arg(long)]
    force: bool,
    /// Turn safe mode on, so that nothing runs until you have had a look
    #[arg(long)]
    safe_mode: bool,
}

impl From<ReplacingFlags> for Replacing {
    fn from(ReplacingFlags { force, safe_mode }: ReplacingFlags) -> Self {
        Self { is_forced: force, in_safe_mode: safe_mode }
    }
}

pub async fn run(common: Common, command: Command) -> Outcome {
    let config = load_config(&common)?;
    let place = state_place::of(&common, &config)?;
    match command {
        Command::Backup { file, force } => {
            let contents = place.back_up(&file, force).await?;
            report(&common, "backed up", (&place, &file.display()), contents)
        }
        Command::Restore { file, flags } => {
            let contents = place.restore(&file, flags.into()).await?;
            warn_of_safe_mode(contents);
            report(&common, "restored", (&file.display(), &place), contents)
        }
        Command::Migrate { target, flags } => {
            let target = state_place::at(&target, &config)?;
            let contents = place.migrate_to(&target, flags.into()).await?;
            diagnose("note: `state` in each configuration must now name the new place");
            warn_of_safe_mode(contents);
            report(&common, "migrated", (&place, &target), contents)
        }
    }
}

fn warn_of_safe_mode(contents: Contents) {
    if contents.safe_mode {
        diagnose(
            "note: safe mode is on, so nothing runs; check the entities' definitions and \
             suspensions, then run `tiercel admin -setsafemode false`",
        );
    }
}

fn report(
    common: &Common,
    done: &str,
    (from, to): (&dyn Display, &dyn Display),
    contents: Contents,
) -> Outcome {
    if common.json {
        let mut shown = json!(contents);
        (shown["from"], shown["to"]) = (from.to_string().into(), to.to_string().into());
        return print_json(&shown);
    }
    let (jobs, events) = (counted(contents.jobs, "job"), counted(contents.events, "event"));
    let entities = counted(contents.entities, "definition");
    print(format_args!("{done} {entities}, {jobs} and {events} from {from} to {to}"));
    Ok(())
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Address(_) | Error::Absent(_) | Error::Refused(_) => Self::usage(error),
            _ => Self::work(error),
        }
    }
}
