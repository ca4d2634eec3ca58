//! `import`, `export` and `sqoop`. Their arguments are Sqoop's, which clap only passes on.

mod job;
mod saved;
mod sqoop;
mod summary;
mod transfer;

use std::path::PathBuf;

use tiercel_tables::sqoop::{Arguments, Dialect, Tool, expand};

use super::{Common, EXIT_CODES};
use crate::outcome::{Outcome, print};

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Write a database table or query as Parquet, ORC, Avro, CSV or text, or into a Hive table
    #[command(override_help = help(Tool::Import, Dialect::Native))]
    Import(Words),
    /// Load files or a Hive table into a database table, all or nothing
    #[command(override_help = help(Tool::Export, Dialect::Native))]
    Export(Words),
    /// Run Sqoop's import, export or job, with its arguments and defaults
    #[command(override_help = sqoop::HELP)]
    Sqoop(Words),
}

#[derive(Debug, clap::Args)]
pub struct Words {
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    words: Vec<String>,
}

impl Command {
    pub fn is_verbose(&self) -> bool {
        let (Self::Import(it) | Self::Export(it) | Self::Sqoop(it)) = self;
        it.words.iter().any(|word| word == "--verbose" || word == "-v")
    }

    pub fn run(self, common: Common) -> Outcome {
        let (tool, words) = match self {
            Self::Import(it) => (Tool::Import, it.words),
            Self::Export(it) => (Tool::Export, it.words),
            Self::Sqoop(it) => return sqoop::run(common, &expand(it.words)?),
        };
        run_tool(common, Arguments::parse(tool, &expand(words)?)?, Dialect::Native)
    }
}

fn run_tool(mut common: Common, arguments: Arguments, dialect: Dialect) -> Outcome {
    if arguments.has("help") {
        print(help(arguments.tool(), dialect));
        return Ok(());
    }
    take_common(&arguments, &mut common);
    transfer::run(common, arguments, dialect, None)
}

/// Clap sees the common options only before the first of Sqoop's.
fn take_common(arguments: &Arguments, common: &mut Common) {
    common.json |= arguments.has("json");
    common.config = arguments.value("config").map(PathBuf::from).or(common.config.take());
    common.state = arguments.value("state").map(PathBuf::from).or(common.state.take());
}

fn help(tool: Tool, dialect: Dialect) -> String {
    let (about, usage) = match tool {
        Tool::Import => (
            "Write a database table or query as files",
            "--connect URL (--table NAME | --query SQL) (--target-dir URL | --hcatalog-table NAME)",
        ),
        Tool::Export => (
            "Load files into a database table, all or nothing",
            "--connect URL --table NAME (--export-dir URL | --hcatalog-table NAME)",
        ),
    };
    let (command, default) = match (dialect, tool) {
        (Dialect::Sqoop, _) => ("tiercel sqoop", "Sqoop's text"),
        (_, Tool::Import) => {
            ("tiercel", "Parquet, or Sqoop's text if an argument for text is given")
        }
        (_, Tool::Export) => ("tiercel", "detected for each file"),
    };
    let options = tiercel_tables::sqoop::help(tool);
    format!(
        "{about}. By default the format is {default}.\n\n\
         Usage: {command} {tool} {usage} [OPTIONS]\n\n{options}{EXIT_CODES}"
    )
}
