mod validate;

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use crate::outcome::Outcome;

const EXIT_CODES: &str = "Exit codes:
  0  done, including nothing to do and instances still waiting for data
  1  work failed, or trees differ
  2  bad usage or an invalid definition";

/// Copies and replicates data sets between HDFS, S3, Azure and local disk, verified.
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
    /// The configuration file
    #[arg(long, global = true, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long, global = true)]
    pub json: bool,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Check entity files, contacting no host
    Validate(validate::Arguments),
}

impl Cli {
    pub fn run(self) -> Outcome {
        match self.command {
            Command::Validate(arguments) => validate::run(&self.common, arguments),
        }
    }
}
