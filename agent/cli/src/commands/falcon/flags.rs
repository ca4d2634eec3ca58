//! Falcon's way with flags: one dash before a whole word, and a flag for the action.

use std::ffi::OsString;

use clap::error::ErrorKind;
use clap::{Arg, ArgAction, ArgGroup, ArgMatches, Args, Command, FromArgMatches, ValueEnum};

use super::COMMANDS;

/// Respells `-name` as `--name` after one of Falcon's commands. Values are left as they are.
pub fn with_two_dashes(
    program: &Command,
    arguments: impl IntoIterator<Item = OsString>,
) -> Vec<OsString> {
    let mut arguments = arguments.into_iter();
    let mut respelt: Vec<_> = arguments.next().into_iter().collect();
    let mut command = None::<&Command>;
    while let Some(argument) = arguments.next() {
        let word = argument.to_str().unwrap_or_default();
        let Some(flag) = word.strip_prefix('-') else {
            if command.is_none() {
                command = program.find_subcommand(word).filter(|_| COMMANDS.contains(&word));
            }
            respelt.push(argument);
            if command.is_none() {
                break;
            }
            continue;
        };
        let flag = flag.strip_prefix('-').unwrap_or(flag);
        let (name, value) = flag.split_at(flag.find('=').unwrap_or(flag.len()));
        let known = command.into_iter().chain([program]).flat_map(Command::get_arguments);
        let found = known
            .filter_map(|known| Some((known.get_long()?, known.get_action().takes_values())))
            .find(|(long, _)| long.eq_ignore_ascii_case(name));
        let takes_next = found.is_some_and(|(_, takes_value)| takes_value) && value.is_empty();
        // An unknown word gets two dashes too, so that the error suggests the nearest flag.
        respelt.push(match command.is_some() && name.len() > 1 {
            true => format!("--{}{value}", found.map_or(name, |(long, _)| long)).into(),
            false => argument,
        });
        if takes_next {
            respelt.extend(arguments.next());
        }
    }
    respelt.extend(arguments);
    respelt
}

/// Exactly one of `A`'s values, each given as a flag.
#[derive(Debug, Clone, Copy)]
pub struct OneOf<A>(pub A);

impl<A: ValueEnum> Args for OneOf<A> {
    fn augment_args(command: Command) -> Command {
        let values = A::value_variants().iter().filter_map(ValueEnum::to_possible_value);
        let flags = values.map(|value| {
            // Clap keeps only names that live as long as the program.
            let name: &'static str = value.get_name().to_owned().leak();
            let flag = Arg::new(name).long(name).action(ArgAction::SetTrue).group("action");
            flag.help(value.get_help().cloned().unwrap_or_default()).help_heading("Actions")
        });
        command.group(ArgGroup::new("action")).args(flags)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<A: ValueEnum> FromArgMatches for OneOf<A> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = matches.get_one::<clap::Id>("action");
        given.and_then(|flag| A::from_str(flag.as_str(), false).ok()).map(Self).ok_or_else(|| {
            let values = A::value_variants().iter().filter_map(ValueEnum::to_possible_value);
            let flags: Vec<_> = values.map(|value| format!("-{}", value.get_name())).collect();
            let message = format!("give one of {}", flags.join(", "));
            clap::Error::raw(ErrorKind::MissingRequiredArgument, message)
        })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|new| *self = new)
    }
}

#[cfg(test)]
mod tests {
    use std::ffi::OsStr;

    use clap::CommandFactory;

    use super::*;
    use crate::commands::Cli;

    #[test]
    fn only_the_flags_of_falcons_commands_are_respelt() {
        for (given, expected) in [
            ("entity -submit -type feed -file -name", "entity --submit --type feed --file -name"),
            ("entity -LIST --numresults=3 -v -json", "entity --list --numResults=3 -v --json"),
            ("--state entity admin -version", "--state entity admin --version"),
            ("-v --config=c instance -kil -help", "-v --config=c instance --kil --help"),
            ("copy entity -vv", "copy entity -vv"),
        ] {
            let words = ["tiercel"].into_iter().chain(given.split(' ')).map(OsString::from);
            let respelt = with_two_dashes(&Cli::command(), words);
            assert_eq!(respelt[1..].join(OsStr::new(" ")), expected);
        }
    }
}
