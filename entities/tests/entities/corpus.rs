//! Falcon's own sample entities, kept beside the repository.

use std::fs;

use crate::support::*;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/falcon/corpus");

/// Files that Falcon refuses, but that have a meaning here.
const ALSO_ACCEPTED: [&str; 7] = [
    // A doubtful Spark or registry endpoint, which most jobs never use.
    "common-cluster--cluster-0.1.xml",
    "common-cluster--cluster-bad-registry.xml",
    "oozie-config-cluster--cluster-0.1.xml",
    "oozie-config-late--late-cluster.xml",
    // An empty password.
    "common-datasource--datasource-0.1.xml",
    // Excluded columns.
    "common-feed--feed-import-exclude-fields-0.1.xml",
    // A parallel import with no --split-by.
    "common-feed--feed-import-invalid-0.1.xml",
];

fn read(name: &str) -> String {
    fs::read_to_string(format!("{FOLDER}/{name}")).unwrap()
}

#[test]
#[ignore = "needs ../shared/falcon/corpus"]
fn every_file_gets_its_verdict() {
    let (verdicts, mut accepted) = (read("expected.tsv"), 0);
    for row in verdicts.lines().skip(1) {
        let [name, kind, verdict, _] = row.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{row}")
        };
        let loaded = alone(read(name));
        let should_load = verdict == "valid" || ALSO_ACCEPTED.contains(&name);
        assert_eq!(loaded.reports[0].is_valid(), should_load, "{name}: {:#?}", problems(&loaded));
        if should_load {
            assert_eq!(loaded.reports[0].kind.unwrap().to_string(), kind);
            accepted += 1;
        }
    }
    assert_eq!(accepted, 85 + ALSO_ACCEPTED.len());
}

#[test]
#[ignore = "needs ../shared/falcon/corpus"]
fn the_example_pipelines_load_together() {
    for (family, names) in [
        (
            "filesystem--",
            [
                "standalone-cluster",
                "standalone-target-cluster",
                "in-feed",
                "out-feed",
                "replication-feed",
                "pig-process",
            ],
        ),
        (
            "hcat--hcat-",
            [
                "standalone-cluster",
                "standalone-target-cluster",
                "in-feed",
                "out-feed",
                "replication-feed",
                "pig-process",
            ],
        ),
    ] {
        let files = names.map(|name| read(&format!("examples-{family}{name}.xml")));
        let loaded = together(&files.each_ref().map(String::as_str));
        assert!(loaded.reports.iter().all(|report| report.is_valid()), "{:#?}", problems(&loaded));
    }
}
