//! `tiercel man` and `tiercel completions`. Both come from the definitions that parse the arguments.

use std::io;
use std::path::{Path, PathBuf};

use clap::{Arg, ArgAction, Args, Command, CommandFactory};
use clap_complete::Shell;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, roman};
use tiercel_tables::sqoop::{Described, Tool, described};

use super::{Cli, Common};
use crate::outcome::{Failure, Outcome, counted, print, print_json};
use crate::terminal::printable;

#[derive(Debug, Args)]
pub struct Pages {
    /// The folder to write them in, such as ~/.local/share/man/man1
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

#[derive(Debug, Args)]
pub struct Completions {
    /// The shell that will read the script
    shell: Shell,
}

pub fn completions(common: &Common, Completions { shell }: Completions) -> Outcome {
    // The generator panics if it cannot write, as into a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut completable(), "tiercel", &mut script);
    let script = String::from_utf8_lossy(&script);
    if common.json {
        return print_json(&serde_json::json!({ "shell": shell.to_string(), "script": script }));
    }
    print(script.trim_end());
    Ok(())
}

/// The program without its hidden commands, which the generator would offer, and with the options
/// of `import` and `export`, which clap only passes on.
fn completable() -> Command {
    let program = Cli::command();
    let common: Vec<_> = program.get_arguments().filter_map(Arg::get_long).collect();
    let options = |tool| {
        let own = described(tool).filter(|it| it.name != "help" && !common.contains(&it.name));
        let option = |it: Described| {
            let action = it.placeholder.map_or(ArgAction::SetTrue, |_| ArgAction::Set);
            Arg::new(it.name).long(it.name).help(it.line).action(action)
        };
        own.map(option).collect::<Vec<_>>()
    };
    let (import, export) = (options(Tool::Import), options(Tool::Export));
    Command::new("tiercel")
        .version(env!("CARGO_PKG_VERSION"))
        .args(program.get_arguments().cloned())
        .subcommands(program.get_subcommands().filter(|it| !it.is_hide_set()).cloned())
        .mut_subcommand("import", |it| it.args(import))
        .mut_subcommand("export", |it| it.args(export))
}

pub fn man(common: &Common, Pages { folder }: Pages) -> Outcome {
    let (mut program, mut pages) = (Cli::command().disable_help_subcommand(true), Vec::new());
    program.build();
    let shown = printable(folder.display());
    std::fs::create_dir_all(&folder)
        .and_then(|()| write_pages(&program, &folder, &mut pages))
        .map_err(|cause| Failure::work(format_args!("cannot write in {shown}: {cause}")))?;
    if common.json {
        return print_json(&serde_json::json!({ "pages": pages }));
    }
    print(format_args!("wrote {} in {shown}", counted(pages.len() as u64, "page")));
    Ok(())
}

fn write_pages(command: &Command, folder: &Path, names: &mut Vec<String>) -> io::Result<()> {
    let title = command.get_display_name().unwrap_or(command.get_name()).to_uppercase();
    let source = concat!("tiercel ", env!("CARGO_PKG_VERSION"));
    // With no quotes, an empty date would let the source take its place.
    let man = Man::new(command.clone()).title(title).date("\"\"").source(source);
    let (name, mut page) = (man.get_filename(), Vec::new());
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    // Sqoop's and DistCp's arguments are known only to their own parsers and help texts.
    if command.get_positionals().any(|it| it.is_trailing_var_arg_set()) {
        verbatim("DESCRIPTION", command.clone().render_long_help()).to_writer(&mut page)?;
    } else {
        // The generator's own synopsis shows every option without its value.
        let usage = command.clone().render_usage().to_string();
        let usage: Vec<_> = usage.trim_start_matches("Usage:").lines().map(str::trim).collect();
        verbatim("SYNOPSIS", usage.join("\n")).to_writer(&mut page)?;
        man.render_description_section(&mut page)?;
        man.render_options_section(&mut page)?;
        if command.has_subcommands() {
            man.render_subcommands_section(&mut page)?;
        }
        if let Some(notes) = command.get_after_long_help().or(command.get_after_help()) {
            verbatim("NOTES", notes).to_writer(&mut page)?;
        }
    }
    std::fs::write(folder.join(&name), page)?;
    names.push(name);
    let mut below = command.get_subcommands().filter(|it| !it.is_hide_set());
    below.try_for_each(|it| write_pages(it, folder, names))
}

fn verbatim(heading: &str, text: impl ToString) -> Roff {
    let mut roff = Roff::new();
    roff.control("SH", [heading]).control("nf", []);
    for line in text.to_string().lines() {
        roff.text([roman(line)]);
    }
    roff.control("fi", []);
    roff
}
