use proptest::prelude::*;
use tiercel_entities::*;

use crate::support::*;

const JOB: &str = "jobName=sales\njobClusterName=b\njobValidityStart=2025-01-01T00:00Z
jobValidityEnd=2099-01-01T00:00Z\njobFrequency=hours(1)\nsourceCluster=a\ntargetCluster=b\n";

fn directories() -> String {
    format!("{JOB}sourceDir=/data/one, /data/twö\ntargetDir=/mirror\n")
}

fn snapshots() -> String {
    let side = |side: &str| {
        format!(
            "{side}SnapshotDir=/{side}\n{side}SnapshotRetentionAgeLimit=days(7)
{side}SnapshotRetentionNumber=2\n"
        )
    };
    format!("{JOB}{}{}", side("source"), side("target")).swap("targetCluster=b", "targetCluster=a")
}

#[track_caller]
fn job(file: impl AsRef<[u8]>) -> Process {
    let loaded = alone(file);
    assert!(loaded.reports[0].is_valid(), "{:#?}", problems(&loaded));
    loaded.catalog.process("sales").unwrap().clone()
}

#[test]
fn a_job_is_a_tagged_process_with_falcons_defaults() {
    let loaded = with_clusters(&[&format!("{}jobTags=team=x\ndistcpMaxMaps=4", directories())]);
    expect(&loaded, &[]);
    let process = loaded.catalog.process("sales").unwrap();
    let tags: Vec<_> = process.metadata.tags.iter().map(|(k, v)| format!("{k}={v}")).collect();
    assert_eq!(
        tags,
        ["team=x", "_falcon_extension_name=hdfs-mirroring", "_falcon_extension_job=sales"]
    );
    let retry = process.retry.unwrap();
    assert_eq!((retry.attempts.get(), retry.delay.to_string()), (3, "minutes(30)".into()));
    assert_eq!(process.order, Order::LastOnly);
    let mirror = process.mirror.as_ref().unwrap();
    let url =
        |(place, access): &(&MirrorPlace, Access)| place.url(&loaded.catalog, *access).unwrap();
    assert_eq!(
        mirror.places().iter().map(url).collect::<Vec<_>>(),
        ["hdfs://nn:8020/data/one", "hdfs://nn:8020/data/twö", "s3://lake/raw/mirror"]
    );
    assert_eq!(mirror.options.max_maps.map(|it| it.get()), Some(4));
    assert_eq!(loaded.catalog.dependents(Kind::Cluster, "a"), [(Kind::Process, "sales".into())]);
}

#[test]
fn a_file_means_the_same_however_it_was_saved() {
    let clean = directories();
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let saved = [
        format!("\u{feff}{}", clean.replace('\n', " \t\r\n")).into_bytes(),
        utf16(&format!("\u{feff}{clean}")),
        clean.chars().map(|it| it as u8).collect(),
        format!("# A comment \\\n! another\n\n{}", clean.replace('=', " : ")).into_bytes(),
        clean.replace('=', " ").replace('ö', "\\u00F6").replace("0:0", "0\\:0").into_bytes(),
        clean.swap(", ", ", \\  \n    ").into_bytes(),
        clean.lines().rev().collect::<Vec<_>>().join("\n").into_bytes(),
        Extension::Directories.complete(&utf16(&clean.swap("jobName=sales", "")), Some("sales")),
    ];
    for file in saved {
        assert_eq!(job(&file), job(&clean), "{}", String::from_utf8_lossy(&file));
    }
    let escaped = job(clean.swap("ö", "\\uD83D\\uDE00"));
    assert_eq!(escaped.mirror.unwrap().places()[1].0.path, "/data/tw😀");
}

#[test]
fn its_definition_is_a_process_that_loads_as_the_same_job() {
    for file in [directories().swap("/mirror", "/a&b<\"c"), snapshots()] {
        let xml = without_secrets(file.as_bytes());
        assert!(xml.starts_with("<process name=\"sales\""), "{xml}");
        assert_eq!(job(&xml), job(&file));
    }
}

#[test]
fn mistakes_are_named_with_their_lines() {
    let hive = format!("{JOB}sourceDatabases=sales\n");
    for (file, line, expected) in [
        (directories().swap("hours(1)", "hourly"), 5, "`hourly` is not a"),
        (directories().swap("targetDir", "targetdir"), 9, "did you mean `targetDir`?"),
        (directories().swap("jobFrequency=hours(1)", ""), 1, "such as jobFrequency=hours(1)"),
        (directories().swap("sourceCluster=a", "sourceCluster=c"), 6, "`c` is not defined"),
        (directories().swap("targetCluster=b", ""), 9, "add targetCluster"),
        (directories().swap("=/mirror", "=mirror"), 9, "not an absolute path"),
        (directories().swap("=/mirror", "=hdfs://nn/data/one/x"), 8, "one inside the other"),
        (directories().swap("/mirror", "/a\\users"), 9, "four hexadecimal digits"),
        (snapshots().swap("Number=2", "Number=-1"), 10, "`-1` is not a count"),
        (snapshots().swap("targetCluster=a", "targetCluster=b"), 11, "has no snapshots"),
        (hive.clone(), 6, "cluster `a` has no Metastore"),
        (hive.swap("Databases=sales", "Databases=a;b"), 8, "`a;b` is not a name"),
        (JOB.to_owned(), 1, "which extension"),
    ] {
        let loaded = with_clusters(&[&file]);
        let found = loaded.reports[2].diagnostics.iter().any(|it| {
            it.severity == Severity::Error
                && it.position.as_ref().unwrap().line == line
                && format!("{}; {}", it.message, it.fix).contains(expected)
        });
        assert!(found, "{expected}: {:#?}", loaded.reports[2]);
    }
    let misspelt = alone(format!("{}removeDeletedFile=true\ntargetDir=/other", directories()));
    expect(&misspelt, &["warning: sets targetDir again", "warning: `removeDeletedFiles`?"]);
    expect(&alone(directories() + &"a=b\n".repeat(2000)), &["warning: `a`", "error: than 1000"]);
}

#[test]
fn passwords_among_the_properties_are_never_shown() {
    let file = format!(
        "{JOB}sourceDatabases=Sales,hr\nsourceTables=Orders\n\
         sourceHiveServer2ExtraOpts=ssl=true;trustStorePassword=hunter2\nmyPassword=hunter2"
    );
    let process = job(&file);
    let shown = [without_secrets(file.as_bytes()), process.properties_file()].concat();
    let shown = format!("{shown}{:?}", alone(&file).reports);
    assert!(!shown.contains("hunter2") && shown.contains("sourceTables=Orders"), "{shown}");
    let Mirrored::Hive(hive) = process.mirror.unwrap().subject else { panic!() };
    assert_eq!((hive.databases, hive.tables), (vec!["sales".into()], Some(vec!["orders".into()])));
}

#[test]
fn the_properties_shown_read_back_whatever_their_names() {
    let process = job(directories() + "a\\=b=1\nc\\ d\\:=2\n\\#e=3\n\\!f\\\\=4\n");
    assert_eq!((&*process.properties["a=b"], &*process.properties["!f\\"]), ("1", "4"));
    assert_eq!(*job(process.properties_file()).properties, *process.properties);
}

#[test]
fn other_programs_properties_are_not_jobs() {
    assert!(!is_job_file(b"nameNode=hdfs://nn\njobName=x\n"));
    assert!(is_job_file(JOB.as_bytes()));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn no_text_makes_the_reader_panic(at in 0..200usize, text in "[\\\\u=: \n#a0Dé😀]{0,12}") {
        let mut file = directories();
        file.insert_str(file.floor_char_boundary(at), &text);
        let report = &alone(&file).reports[0];
        prop_assert!(report.is_valid() || report.diagnostics.iter().all(|it| !it.fix.is_empty()));
        without_secrets(file.as_bytes());
    }
}

#[test]
fn a_job_that_deletes_shares_its_target_with_no_other_writer() {
    let job =
        |target: &str, more: &str| format!("{}\n{more}", directories().swap("=/mirror", target));
    let other = |target: &str, more: &str| job(target, more).swap("=sales", "=other");
    let (deleting, describing) = ("removeDeletedFiles=true", FEED.swap("\"target\"", "\"source\""));
    let lone = describing.swap(
        &describing[describing.find("<cluster name=\"a\"").unwrap()
            ..describing.find("<cluster name=\"b\"").unwrap()],
        "",
    );
    for (first, second, expected) in [
        (other("=/mirror", ""), job("=/mirror", ""), &["warning: the job `other`"][..]),
        (other("=/mirror", deleting), job("=/mirror/in", ""), &["error: the job `other`"]),
        (other("=/mirror/in", ""), job("=/mirror", deleting), &["error: the job `other`"]),
        (other("=/mirror", deleting), job("=/mirrors", deleting), &[]),
        (FEED.to_owned(), job("=/", deleting), &["error: the feed `clicks`"]),
        (FEED.to_owned(), job("=/data/static", deleting), &[]),
        (lone, job("=/data", deleting), &["warning: the feed `clicks`"]),
    ] {
        expect(&with_clusters(&[&first, &second]), expected);
    }
    expect(&alone(directories().swap("/one", "/*")), &["warning: not as a glob"]);
}
