//! The properties file of an extension's job, completed, loaded and written back.

use tiercel_entities::{Extension, Keyword, Process, is_job_file};

use super::entities::{accepted, use_entity};
use crate::Target;

pub const TARGET: Target = Target { name: "properties", run, seeds, words };

fn run(input: &[u8]) -> bool {
    is_job_file(input);
    Extension::Directories.complete(input, Some("a\\b"));
    let Some(process) = job(input) else { return false };
    let written = process.properties_file();
    let extension = process.mirror.as_ref().map(|mirror| mirror.extension());
    // A secret is not written back.
    if let Some(extension) = extension.filter(|_| !written.contains("***")) {
        let again = job(&extension.complete(written.as_bytes(), None));
        assert_eq!(again.as_ref().map(|it| &it.properties), Some(&process.properties), "{written}");
    }
    true
}

fn job(bytes: &[u8]) -> Option<Process> {
    let (catalog, report) = accepted("input.properties", bytes)?;
    use_entity(&catalog, &report);
    catalog.process(&report.name?).ok().cloned()
}

fn seeds() -> Vec<Vec<u8>> {
    let seed = |extension: Extension, wants_all: bool| {
        let wanted = extension.properties().filter(|it| it.is_required || wants_all);
        let lines = wanted.map(|it| format!("{} = {}\n", it.name, it.example));
        let start = "# a job\nsourceCluster:primary\r\ntargetCluster back\\\n  \\u0075p\n";
        (start.to_owned() + &String::from_iter(lines)).into_bytes()
    };
    Extension::ALL.iter().flat_map(|it| [seed(*it, false), seed(*it, true)]).collect()
}

fn words() -> String {
    let names = Extension::ALL.iter().flat_map(|it| it.properties()).map(|it| it.name);
    let marks = r"\u \ud83e\udd85 \u0020 \t \n \\ \= \: \# ! ${ } é password= extensionName=
        hdfs-mirroring hive-mirroring hdfs://nn/a s3://b/c /.. tiercel.retry.delay= months(";
    Vec::from_iter(names.chain([marks])).join(" ")
}
