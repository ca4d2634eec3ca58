//! Ends applications through the `yarn` command.

use std::process::Stdio;
use std::time::Duration;

use tiercel_core::{Error, Result};
use tokio::process::Command;

use crate::{LaunchSettings, failed};

/// Left alone, it tries a dead ResourceManager for a quarter of an hour.
const PATIENCE: Duration = Duration::from_secs(120);

pub(crate) async fn kill_tagged(settings: &LaunchSettings, tag: &str) -> Result<()> {
    let unfinished = "NEW,NEW_SAVING,SUBMITTED,ACCEPTED,RUNNING";
    let table = yarn(settings, &["-list", "-appTags", tag, "-appStates", unfinished]).await?;
    let first_words = table.lines().filter_map(|row| row.split_whitespace().next());
    for id in first_words.filter(|it| it.starts_with("application_")) {
        yarn(settings, &["-kill", id]).await?;
    }
    Ok(())
}

async fn yarn(settings: &LaunchSettings, arguments: &[&str]) -> Result<String> {
    let line = settings.tool(&settings.yarn, "HADOOP_HOME", "yarn");
    let mut command = Command::new(&line.program);
    command.args(&line.arguments).arg("application").args(arguments);
    command.env_clear().envs(settings.variables()?).stdin(Stdio::null()).kill_on_drop(true);
    let output = tokio::time::timeout(PATIENCE, command.output()).await;
    let output = output.map_err(|_| failed("`yarn application` gave no answer in time"))?;
    let output = output.map_err(|it| Error::from(it).during("start", line.program.display()))?;
    match output.status.success() {
        true => Ok(String::from_utf8_lossy(&output.stdout).into_owned()),
        false => Err(failed(format!("`yarn application {}` failed", arguments.join(" ")))),
    }
}
