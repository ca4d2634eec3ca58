//! Sqoop's choice of a tool.

use tiercel_tables::sqoop::{Arguments, Dialect, Tool, Word};

use super::{Common, job, run_tool};
use crate::outcome::{Failure, Outcome, print};

pub const HELP: &str = "Run Sqoop's import, export or job, with its arguments and defaults.

Usage: tiercel sqoop import [ARGUMENTS]    see `tiercel sqoop import --help`
       tiercel sqoop export [ARGUMENTS]
       tiercel sqoop job --create NAME -- import|export [ARGUMENTS]
       tiercel sqoop job --exec NAME [-- ARGUMENTS]
       tiercel sqoop job --list | --show NAME | --delete NAME

A link to tiercel that is named sqoop does the same.";

const NO_TOOL: &str = "name the tool first: import, export or job; see `sqoop help`";

const OTHER_TOOLS: [&str; 9] = [
    "codegen",
    "create-hive-table",
    "eval",
    "import-all-tables",
    "import-mainframe",
    "list-databases",
    "list-tables",
    "merge",
    "metastore",
];

pub fn run(common: Common, words: &[Word]) -> Outcome {
    let Some((first, rest)) = words.split_first() else { return Err(Failure::usage(NO_TOOL)) };
    match (first.text.as_str(), rest) {
        ("job", _) => job::run(common, rest),
        ("help", [name]) if name.text != "job" => run(common, &[name.clone(), Word::new("--help")]),
        ("help" | "--help" | "-h", _) => {
            print(HELP);
            Ok(())
        }
        ("version", _) => {
            print(concat!("tiercel ", env!("CARGO_PKG_VERSION"), ", in place of Sqoop 1.4.7"));
            Ok(())
        }
        _ => run_tool(common, Arguments::parse(tool(first)?, rest)?, Dialect::Sqoop),
    }
}

pub fn tool(word: &Word) -> Outcome<Tool> {
    match word.text.as_str() {
        "import" => Ok(Tool::Import),
        "export" => Ok(Tool::Export),
        name if OTHER_TOOLS.contains(&name) => Err(Failure::usage(format_args!(
            "sqoop {name} is not supported; import, export and job are"
        ))),
        _ => Err(Failure::usage(NO_TOOL)),
    }
}
