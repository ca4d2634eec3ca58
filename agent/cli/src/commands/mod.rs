mod agent;
mod audit;
mod copy;
mod decisions;
mod definitions;
mod distcp;
mod doctor;
mod events;
mod evict;
pub mod falcon;
mod hold;
mod init;
mod invocation;
mod json_lists;
mod lengths;
mod manual;
mod migrate;
mod peers;
mod restore;
mod retention;
mod run;
mod spark;
mod state;
mod status;
mod tables;
mod timeline;
mod token;
mod trees;
mod trigger;
mod validate;
mod verify;

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use crate::outcome::{Outcome, all_printed};
use crate::{process, terminal};

const EXIT_CODES: &str = "Exit codes:
  0  done, including nothing to do and instances still waiting for data
  1  work failed, or trees differ
  2  bad usage or an invalid definition";

/// Copies, replicates and expires data sets on HDFS, S3, Azure and local disk, verified.
#[derive(Debug, Parser)]
#[command(name = "tiercel", version, after_help = EXIT_CODES)]
pub struct Cli {
    #[command(flatten)]
    common: Common,
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Common options")]
pub struct Common {
    /// The configuration file [default: for commands on feeds and agents, ./tiercel.toml]
    #[arg(long, global = true, value_name = "FILE", env = "TIERCEL_CONFIG")]
    pub config: Option<PathBuf>,
    /// The state: a folder, or a postgres:// URL [default: ~/.local/state/tiercel]
    #[arg(long, global = true, value_name = "DIR_OR_URL")]
    pub state: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// Show each file and each retry
    #[arg(long, short, global = true)]
    pub verbose: bool,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Write the configuration and entities that keep one folder copied to another
    Init(init::Arguments),
    /// Try every endpoint, credential and permission that the entities need
    Doctor(doctor::Arguments),
    /// Copy a directory's contents or a file, verified, sending only what differs
    Copy(copy::Arguments),
    /// Run a DistCp command line, with its flags and defaults
    #[command(override_help = distcp::HELP, disable_help_flag = true)]
    Distcp(distcp::Words),
    /// Do one shard of a copy on Spark, whose ticket is on standard input
    #[command(hide = true)]
    Shard(spark::Shard),
    /// Compare two trees by content
    Verify(verify::Arguments),
    #[command(flatten)]
    Tables(tables::Command),
    /// Do all that is due on a cluster, then exit
    Run(run::Arguments),
    /// Do all that is due on a cluster as it becomes due, and serve the API
    Agent(agent::Arguments),
    /// Show every feed's and process's lag, failures and holds
    Status(status::Arguments),
    /// Show which instances of a feed are there, or check that a period is complete
    Timeline(timeline::Arguments),
    /// Ask a running agent to run one instance now
    Trigger(trigger::Arguments),
    /// Add, list or remove the tokens of an agent's API
    #[command(subcommand)]
    Token(token::Command),
    /// Back the state up, restore it, or move it to PostgreSQL
    #[command(subcommand)]
    State(state::Command),
    /// Show who changed what on an agent
    Audit(audit::Arguments),
    /// Delete or archive the dated paths of a template that are past a limit
    Evict(evict::Arguments),
    /// Pin instances so that retention keeps them, release them, or list what is held
    #[command(subcommand)]
    Hold(hold::Command),
    /// Show which feeds' retention only reports, and switch their eviction on or off
    #[command(subcommand)]
    Retention(retention::Command),
    /// Report on another tool's definitions and settings, or take them over
    #[command(subcommand)]
    Migrate(migrate::Command),
    /// Copy instances back from another cluster or from the archive
    Restore(restore::Arguments),
    /// Print the stored events, one JSON object a line
    Events(events::Arguments),
    /// Submit, schedule and list an agent's entities, with Falcon's flags
    Entity(falcon::entity::Arguments),
    /// List, kill and rerun a feed's instances, with Falcon's flags
    Instance(falcon::instance::Arguments),
    /// Submit, schedule and list mirroring jobs, with Falcon's flags
    Extension(falcon::extension::Arguments),
    /// Walk the graph of entities and instances, with Falcon's flags
    Metadata(falcon::metadata::Arguments),
    /// Show how an agent's peers are, and where they differ from it
    Peers(peers::Arguments),
    /// Show an agent's status or set its safe mode, with Falcon's flags
    Admin(falcon::admin::Arguments),
    /// Check entity files, contacting no host
    Validate(validate::Arguments),
    /// Print the script with which a shell completes these commands
    Completions(manual::Completions),
    /// Write a manual page for each command
    Man(manual::Pages),
}

impl Cli {
    pub fn run(self) -> Outcome {
        self.run_command().and_then(|()| all_printed())
    }

    fn run_command(self) -> Outcome {
        let Self { mut common, command } = self;
        common.verbose |= matches!(&command, Command::Tables(command) if command.is_verbose());
        common.verbose |= matches!(&command, Command::Distcp(words) if words.is_verbose());
        if !matches!(command, Command::Agent(_)) {
            terminal::start_log(common.verbose);
        }
        match command {
            Command::Init(arguments) => process::block_on(init::run(common, arguments)),
            Command::Doctor(arguments) => {
                process::run(|cancel| doctor::run(common, arguments, cancel))
            }
            Command::Copy(arguments) => process::run(|cancel| copy::run(common, arguments, cancel)),
            Command::Distcp(words) => process::run(|cancel| distcp::run(common, words, cancel)),
            Command::Shard(shard) => shard.run(),
            Command::Verify(arguments) => {
                process::run(|cancel| verify::run(common, arguments, cancel))
            }
            Command::Tables(command) => command.run(common),
            Command::Run(arguments) => process::run(|cancel| run::run(common, arguments, cancel)),
            Command::Agent(arguments) => agent::run(common, arguments),
            Command::Status(arguments) => {
                process::run(|cancel| status::run(common, arguments, cancel))
            }
            Command::Timeline(arguments) => {
                process::run(|cancel| timeline::run(common, arguments, cancel))
            }
            Command::Trigger(arguments) => {
                process::run(|cancel| trigger::run(common, arguments, cancel))
            }
            Command::Token(command) => process::block_on(token::run(common, command)),
            Command::State(command) => process::run(|_| state::run(common, command)),
            Command::Audit(arguments) => process::block_on(audit::run(common, arguments)),
            Command::Evict(arguments) => {
                process::run(|cancel| evict::run(common, arguments, cancel))
            }
            Command::Hold(command) => process::run(|cancel| hold::run(common, command, cancel)),
            Command::Retention(command) => {
                process::run(|cancel| retention::run(common, command, cancel))
            }
            Command::Migrate(command) => {
                process::run(|cancel| migrate::run(common, command, cancel))
            }
            Command::Restore(arguments) => {
                process::run(|cancel| restore::run(common, arguments, cancel))
            }
            Command::Events(arguments) => {
                process::run_until_signalled(events::run(common, arguments))
            }
            Command::Entity(arguments) => process::block_on(falcon::entity::run(common, arguments)),
            Command::Instance(arguments) => {
                process::block_on(falcon::instance::run(common, arguments))
            }
            Command::Extension(arguments) => {
                process::block_on(falcon::extension::run(common, arguments))
            }
            Command::Metadata(arguments) => {
                process::block_on(falcon::metadata::run(common, arguments))
            }
            Command::Peers(arguments) => process::block_on(peers::run(common, arguments)),
            Command::Admin(arguments) => process::block_on(falcon::admin::run(common, arguments)),
            Command::Validate(arguments) => validate::run(&common, arguments),
            Command::Completions(arguments) => manual::completions(&common, arguments),
            Command::Man(arguments) => manual::man(&common, arguments),
        }
    }
}

fn warn_of_special(location: &str) {
    tracing::warn!(
        "skipped {location}: links, sockets, pipes and devices are not followed or read"
    );
}
