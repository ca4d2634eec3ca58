//! `sqoop job`: commands that are saved under a name, with their watermarks.

use std::sync::Arc;

use serde_json::json;
use tiercel_runner::Runner;
use tiercel_tables::sqoop::{Arguments, Dialect, Host, Tool, Word};

use super::saved::{Jobs, SavedJob};
use super::{Common, sqoop, take_common, transfer};
use crate::outcome::{Failure, Outcome, diagnose, print, print_json};
use crate::process;
use crate::terminal::printable;
use crate::wiring::{LimitFlags, StateUse, Wiring};

const ONE_ACTION: &str =
    "give one of --create NAME, --exec NAME, --show NAME, --delete NAME and --list";

enum Action {
    Create(String),
    Exec(String),
    Show(String),
    Delete(String),
    List,
    Help,
}

pub fn run(mut common: Common, words: &[Word]) -> Outcome {
    let mut parts = words.splitn(2, |word| word.text == "--");
    let (action, general) = action(parts.next().unwrap_or_default())?;
    let after = parts.next().unwrap_or_default();
    take_common(&Arguments::parse(Tool::Import, &general)?, &mut common);
    match action {
        Action::Create(name) => {
            let (tool, rest) = after.split_first().ok_or_else(|| {
                Failure::usage("write the job after a lone --: --create NAME -- import ...")
            })?;
            let arguments = Arguments::parse(sqoop::tool(tool)?, &[&general, rest].concat())?;
            take_common(&arguments, &mut common);
            check(&arguments)?;
            jobs(&common)?.create(&name, &arguments)
        }
        Action::Exec(name) => {
            let mut job = jobs(&common)?.load(&name)?;
            let changes = Arguments::parse(job.tool, &[&general, after].concat())?;
            take_common(&changes, &mut common);
            if let Some((_, Some(value))) = changes.iter().filter(|it| it.0 == "last-value").last()
            {
                job.restart_from(value);
            }
            let mut arguments = job.arguments()?;
            arguments.extend(changes);
            transfer::run(common, arguments, Dialect::Sqoop, Some(job))
        }
        Action::Show(name) => {
            let job = jobs(&common)?.load(&name)?;
            show(common, name, &job)
        }
        Action::Delete(name) => jobs(&common)?.delete(&name),
        Action::List if common.json => print_json(&json!({ "jobs": jobs(&common)?.names()? })),
        Action::List => {
            let names = jobs(&common)?.names()?;
            print("Available jobs:");
            names.iter().for_each(|name| print(format_args!("  {name}")));
            Ok(())
        }
        Action::Help => {
            print(sqoop::HELP);
            Ok(())
        }
    }
}

fn jobs(common: &Common) -> Outcome<Jobs> {
    Ok(Jobs::under(&Wiring::new(common, &LimitFlags::default())?.state_folder()?))
}

/// Also returns the other words, which any tool takes.
fn action(words: &[Word]) -> Outcome<(Action, Vec<Word>)> {
    let (mut words, mut actions, mut general) = (words.iter(), Vec::new(), Vec::new());
    while let Some(word) = words.next() {
        let (flag, attached) = word.text.split_once('=').unzip();
        let flag = flag.unwrap_or(&word.text);
        let mut value = || {
            let value = attached.or_else(|| Some(words.next()?.text.as_str()));
            value.map(str::to_owned).ok_or_else(|| Failure::usage(ONE_ACTION))
        };
        match flag.strip_prefix("--").or(flag.strip_prefix('-')) {
            Some("create") => actions.push(Action::Create(value()?)),
            Some("exec") => actions.push(Action::Exec(value()?)),
            Some("show") => actions.push(Action::Show(value()?)),
            Some("delete") => actions.push(Action::Delete(value()?)),
            Some("list") => actions.push(Action::List),
            Some("help" | "h") => return Ok((Action::Help, Vec::new())),
            Some("meta-connect") => {
                value()?;
                diagnose("note: ignored --meta-connect: jobs are kept in the state folder");
            }
            _ => general.push(word.clone()),
        }
    }
    let action = actions.pop().filter(|_| actions.is_empty());
    Ok((action.ok_or_else(|| Failure::usage(ONE_ACTION))?, general))
}

/// A mistake should show when the job is saved, not on the night that it first runs.
fn check(arguments: &Arguments) -> Outcome {
    let host = Host::current(Dialect::Sqoop)?;
    let mut notes = match arguments.tool() {
        Tool::Import => arguments.import(&host)?.1,
        Tool::Export => arguments.export(&host)?.1,
    };
    if arguments.has("password") {
        notes.push("the password is not saved, so --exec will ask; use --password-file".into());
    }
    notes.iter().for_each(|note| diagnose(format_args!("note: {}", printable(note))));
    Ok(())
}

fn show(common: Common, name: String, job: &SavedJob) -> Outcome {
    let (arguments, tool) = (job.arguments()?, job.tool);
    let mut incremental = None;
    if tool == Tool::Import && arguments.has("incremental") {
        let request = incremental.insert(arguments.import(&Host::current(Dialect::Sqoop)?)?.0);
        job.resume(request);
    }
    let wiring = Wiring::new(&common, &LimitFlags::default())?;
    process::run(|cancel| async move {
        let mut last_value = None;
        if let Some(request) = incremental {
            let find = async |runner: Runner| runner.last_value(&request).await;
            let found = wiring.with_runner(StateUse::IfPresent, cancel, Arc::default(), find);
            last_value = found.await??.or(request.increment.and_then(|it| it.last_value));
        }
        let options = arguments.without_secrets();
        if common.json {
            let job = json!({ "name": name, "tool": tool, "arguments": options, "last_value": last_value });
            return print_json(&job);
        }
        print(format_args!("Job: {name}\nTool: {tool}\nOptions:"));
        options.iter().for_each(|option| print(format_args!("  {}", printable(option))));
        // Scripts look for this line of Sqoop's.
        last_value.inspect(|value| print(format_args!("incremental.last.value = {value}")));
        Ok(())
    })
}
