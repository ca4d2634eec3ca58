//! `pig`. Parameters and settings go in files, where other users cannot read them.

use std::collections::HashMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use tiercel_core::{Error, ErrorKind, Result};

use super::joined;
use crate::{CommandLine, Job, Seat, misconfigured};

pub(super) fn command_line(
    seat: &Seat<'_>,
    job: &Job,
    script: &Path,
    jars: &[PathBuf],
) -> Result<CommandLine> {
    let (parameters, properties) = (seat.at("pig.params"), seat.at("pig.properties"));
    let named = job.parameters.iter().filter(|(name, _)| is_identifier(name));
    let lines: Result<String> = named.map(|(name, value)| assignment(name, value)).collect();
    fs::write(&parameters, lines?)?;

    let own = job.hadoop_settings(&["pig.", "mapred", "tez.", "hive."]).into_iter();
    let mut settings: HashMap<_, _> = own.map(|(name, it)| (name.into(), it.into())).collect();
    if !jars.is_empty() {
        let list = joined(jars, ":").to_string_lossy().into_owned();
        // With -useHCatalog, the start script sets the newer `pig.additional.jars.uris` itself.
        settings.insert("pig.additional.jars".to_owned(), list);
    }
    java_properties::write(File::create(&properties)?, &settings)
        .map_err(|error| Error::caused_by(ErrorKind::Other, &error))?;

    let mut line = seat.settings.tool(&seat.settings.pig, "PIG_HOME", "pig");
    line.add(
        job.parameters.keys().any(|it| it.ends_with("_catalog_url")).then_some("-useHCatalog"),
    );
    line.add([Path::new("-propertyFile"), &properties, Path::new("-param_file"), &parameters]);
    line.add([Path::new("-file"), script]);
    Ok(line)
}

/// Pig refuses a file that has any other name.
fn is_identifier(name: &str) -> bool {
    name.trim_start_matches('_').starts_with(|it: char| it.is_ascii_alphabetic())
        && name.chars().all(|it| it.is_ascii_alphanumeric() || it == '_')
}

/// Bare, a value in backticks would be run by a shell, and `$` would name another parameter.
fn assignment(name: &str, value: &str) -> Result<String> {
    if value.ends_with('\\') {
        return Err(misconfigured(format!(
            "Pig cannot take `{name}`, which ends in \\; change it"
        )));
    }
    Ok(format!("{name} = '{}'\n", value.replace('\'', "\\'").replace('$', "\\$")))
}
