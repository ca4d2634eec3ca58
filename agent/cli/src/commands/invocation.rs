//! What a command line means beyond what its parser knows.

use std::ffi::{OsStr, OsString};
use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use clap::{CommandFactory, FromArgMatches};

use super::{Cli, Command, falcon};
use crate::config::USUAL_FILE;
use crate::outcome::diagnose;

/// Only some commands take these, so the parser knows them only after the command's name.
const OF_SOME_COMMANDS: [&str; 2] = ["cluster", "entities"];
/// With one of these, a command line says itself what it works on.
const PLACES: [&str; 3] = ["entities", "state", "url"];
const WRITABLE_BY_ALL: u32 = 0o002;

impl Cli {
    /// Exits if the process's arguments are wrong, or ask for help.
    pub fn from_arguments() -> Self {
        let program = Self::command();
        let words = with_options_after_command(&program, std::env::args_os().collect());
        let words = falcon::with_two_dashes(&program, words);
        let mut cli = Self::parse_with(program, &words).unwrap_or_else(|error| error.exit());
        let names_a_place =
            words.iter().filter_map(|it| long_name(it)).any(|it| PLACES.contains(&it));
        if cli.common.config.is_none() && !names_a_place && cli.command.works_on_a_project() {
            cli.common.config = own_configuration();
        }
        cli
    }

    /// `Parser` would build the whole tree of commands again.
    pub(super) fn parse_with(
        mut program: clap::Command,
        words: &[OsString],
    ) -> Result<Self, clap::Error> {
        let mut matches = program.try_get_matches_from_mut(words)?;
        Self::from_arg_matches_mut(&mut matches).map_err(|error| error.format(&mut program))
    }
}

impl Command {
    /// The others are told their data on the command line, or write the configuration.
    fn works_on_a_project(&self) -> bool {
        !matches!(
            self,
            Self::Init(_)
                | Self::Migrate(_)
                | Self::Copy(_)
                | Self::Distcp(_)
                | Self::Shard(_)
                | Self::Verify(_)
                | Self::Tables(_)
                | Self::Evict(_)
                | Self::Validate(_)
                | Self::Completions(_)
                | Self::Man(_)
        )
    }
}

/// The working folder's file. One that another user left there could delete data and run commands.
fn own_configuration() -> Option<PathBuf> {
    let file = Path::new(USUAL_FILE);
    let (entry, content) = (file.symlink_metadata().ok()?, file.metadata().ok()?);
    let is_ours = |it: &Metadata| it.uid() == rustix::process::geteuid().as_raw();
    if is_ours(&entry) && is_ours(&content) && content.mode() & WRITABLE_BY_ALL == 0 {
        return Some(file.to_owned());
    }
    diagnose(format_args!(
        "warning: ./{USUAL_FILE} is not read, since another user may write to it; if you trust it, \
         give --config {USUAL_FILE}"
    ));
    None
}

/// `cluster`, of `--cluster` or `--cluster=a`.
fn long_name(word: &OsStr) -> Option<&str> {
    let name = word.as_encoded_bytes().strip_prefix(b"--")?.split(|it| *it == b'=').next()?;
    std::str::from_utf8(name).ok()
}

fn option<'a>(command: &'a clap::Command, name: &str) -> Option<&'a clap::Arg> {
    command.get_arguments().find(|it| it.get_long() == Some(name))
}

/// Moves `--cluster` and `--entities` behind the name of a command that takes them.
fn with_options_after_command(program: &clap::Command, words: Vec<OsString>) -> Vec<OsString> {
    let (mut command, mut rest) = (program, words.iter());
    let (mut kept, mut moved, mut names) = (Vec::from_iter(rest.next()), Vec::new(), Vec::new());
    while command.has_subcommands() {
        let Some(word) = rest.next() else { return words };
        let name = long_name(word).unwrap_or_default();
        let is_early = OF_SOME_COMMANDS.contains(&name);
        let takes_value =
            is_early || option(program, name).is_some_and(|it| it.get_action().takes_values());
        let has_value = word.as_encoded_bytes().contains(&b'=');
        let value = if takes_value && !has_value { rest.next() } else { None };
        names.extend(is_early.then_some(name));
        let list = if is_early { &mut moved } else { &mut kept };
        list.extend([word].into_iter().chain(value));
        if !word.as_encoded_bytes().starts_with(b"-") {
            let Some(named) = command.find_subcommand(word) else { return words };
            command = named;
        }
    }
    if names.iter().any(|name| option(command, name).is_none()) {
        return words;
    }
    kept.into_iter().chain(moved).chain(rest).cloned().collect()
}
