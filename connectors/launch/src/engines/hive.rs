//! `beeline`. The settings, or its own files, say which server it connects to.

use std::path::Path;

use tiercel_core::Result;

use crate::{CommandLine, Job, Seat, misconfigured};

pub(super) fn command_line(
    seat: &Seat<'_>,
    job: &Job,
    script: &Path,
    jars: &[String],
) -> Result<CommandLine> {
    let mut line = seat.settings.tool(&seat.settings.hive, "HIVE_HOME", "beeline");
    for (name, value) in job.hadoop_settings(&["hive.", "mapred", "tez."]) {
        line.add(["--hiveconf", &format!("{name}={value}")]);
    }
    for (name, value) in job.parameters.iter().filter(|(name, _)| !name.contains('=')) {
        line.add(["--hivevar", &format!("{name}={value}")]);
    }
    if !jars.is_empty() {
        let statements: Result<String> = jars.iter().map(|jar| add_jar(jar)).collect();
        let file = seat.at("jars.sql");
        std::fs::write(&file, statements?)?;
        line.add([Path::new("-i"), &file]);
    }
    line.add([Path::new("-f"), script]);
    Ok(line)
}

/// The statement has no way to quote.
fn add_jar(url: &str) -> Result<String> {
    match url.contains(|it: char| it.is_whitespace() || ";'\"`$".contains(it)) {
        true => Err(misconfigured(format!("Hive cannot load {url}; give it a plainer name"))),
        false => Ok(format!("ADD JAR {url};\n")),
    }
}
