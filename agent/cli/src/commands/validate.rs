use std::path::PathBuf;

use super::Common;
use crate::outcome::{Failure, Outcome};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// Entity files, or folders of them
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
}

pub fn run(_: &Common, arguments: Arguments) -> Outcome {
    Err(Failure::usage(format_args!("cannot read {:?} yet", arguments.paths)))
}
