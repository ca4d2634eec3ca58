use std::time::Duration;

use jiff::tz::TimeZone;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tiercel_database::{IncrementalMode, Source, WriteMode};
use tiercel_formats::{Codec, Format, Quoting};
use tiercel_storage::HadoopConfig;

use super::catalog::Argument;
use super::*;
use crate::{Existing, Password};

const IMPORT: &str = "--connect sqlite:a.db --table t --target-dir /out";
const EXPORT: &str = "--connect sqlite:a.db --table t --export-dir /out";

fn host(dialect: Dialect) -> Host {
    let mut hadoop = HadoopConfig::default();
    hadoop.set("fs.defaultFS", "hdfs://main/");
    Host { dialect, hadoop, hive_folders: Vec::new(), user: "ada".into(), zone: TimeZone::UTC }
}

fn parse(tool: Tool, line: &str) -> Result<Arguments> {
    Arguments::parse(tool, &expand(line.split(' ').map(str::to_owned))?)
}

fn import(dialect: Dialect, more: &str) -> Result<(ImportRequest, Vec<String>)> {
    parse(Tool::Import, format!("{IMPORT} {more}").trim())?.import(&host(dialect))
}

fn export(dialect: Dialect, more: &str) -> ExportRequest {
    let arguments = parse(Tool::Export, format!("{EXPORT} {more}").trim()).unwrap();
    arguments.export(&host(dialect)).unwrap().0
}

fn pairs(pairs: &[(&str, &str)]) -> Vec<(String, String)> {
    pairs.iter().map(|&(name, value)| (name.into(), value.into())).collect()
}

#[test]
fn each_dialect_has_its_defaults() {
    let summary = |dialect| {
        let request = import(dialect, "").unwrap().0;
        (request.output.format, request.existing, request.read.splits, request.target)
    };
    assert_eq!(
        summary(Dialect::Native),
        (Format::Parquet, Existing::ReplaceOwn, None, "/out".into())
    );
    let on_hdfs = "hdfs://main/out".into();
    assert_eq!(summary(Dialect::Sqoop), (Format::Text, Existing::Refuse, Some(4), on_hdfs));
    assert_eq!(export(Dialect::Native, "").input.format, None);
    assert_eq!(export(Dialect::Sqoop, "").input.format, Some(Format::Text));
}

#[test]
fn sqoops_paths_are_on_the_default_file_system() {
    for (more, expected) in [
        ("-m 1", "hdfs://main/user/ada/t"),
        ("--warehouse-dir /lake/", "hdfs://main/lake/t"),
        ("--target-dir s3a://b/t", "s3a://b/t"),
        ("--target-dir file:/tmp/t", "file:/tmp/t"),
        ("-fs file:/// --target-dir /t", "/t"),
        ("-D fs.defaultFS=hdfs://other --target-dir /t", "hdfs://other/t"),
    ] {
        let arguments = parse(Tool::Import, &format!("--connect x --table t {more}")).unwrap();
        assert_eq!(arguments.import(&host(Dialect::Sqoop)).unwrap().0.target, expected);
    }
}

#[test]
fn a_value_may_be_attached_in_any_of_sqoops_ways() {
    for more in ["-m 3", "-m3", "--m 3", "-num-mappers 3", "--num-mappers=3", "-m 1 -m 3"] {
        assert_eq!(import(Dialect::Sqoop, more).unwrap().0.read.splits, Some(3), "{more}");
    }
}

#[test]
fn text_arguments_choose_text_and_are_javas_literals() {
    let more = r#"--fields-terminated-by \001 --lines-terminated-by \0x1e --escaped-by \\ --enclosed-by \" --null-string \\N --null-non-string \N -z"#;
    let output = import(Dialect::Native, more).unwrap().0.output;
    assert_eq!((output.format, output.codec), (Format::Text, Some(Codec::Gzip)));
    let text = output.text;
    assert_eq!((text.delimiter, text.terminator, text.escape), ('\x01', '\x1e', Some('\\')));
    assert_eq!(text.quoting, Some(Quoting::Always('"')));
    assert_eq!([text.null_string, text.null_non_string], ["\\N", "\\N"]);
}

#[test]
fn an_incremental_import_takes_all_its_arguments() {
    let more = "--incremental lastmodified --check-column at --last-value -1 --merge-key a,b \
                --lag 5m -- --schema s";
    let request = import(Dialect::Sqoop, more).unwrap().0;
    assert!(matches!(request.read.source, Source::Table(name) if name == "s.t"));
    let increment = request.increment.unwrap();
    assert_eq!((increment.mode, &*increment.column), (IncrementalMode::LastModified, "at"));
    assert_eq!(
        (increment.last_value, increment.lag),
        (Some("-1".into()), Duration::from_secs(300))
    );
    assert_eq!(increment.merge_key.unwrap(), ["a", "b"]);
}

#[test]
fn the_url_says_how_a_tinyint_is_spelt() {
    let as_boolean = |more| import(Dialect::Sqoop, more).unwrap().0.output.text.tinyint_as_boolean;
    assert!(as_boolean("--connect jdbc:mysql://db/shop"));
    assert!(!as_boolean("--connect jdbc:mysql://db/shop?useSSL=false&tinyInt1isBit=false"));
}

#[test]
fn update_modes_follow_sqoop() {
    let mode = |dialect, more| format!("{:?}", export(dialect, more).mode);
    assert_eq!(mode(Dialect::Sqoop, "--update-key id"), r#"UpdateOnly { key: ["id"] }"#);
    assert_eq!(mode(Dialect::Sqoop, "--update-mode allowinsert"), "Insert");
    assert_eq!(mode(Dialect::Native, "--update-mode allowinsert"), "AllowInsert { key: [] }");
}

#[test]
fn arguments_for_input_win_over_those_for_output() {
    let more = "--input-fields-terminated-by ; --fields-terminated-by | --null-string NA";
    let input = export(Dialect::Native, more).input;
    assert_eq!((input.text.delimiter, input.csv.delimiter), (';', Some(';')));
    assert_eq!(input.csv.null.as_deref(), Some("NA"));
}

#[test]
fn meaningless_arguments_get_a_note_without_their_values() {
    let more = "--skip-dist-cache --bindir b -Dfs.s3a.secret.key=hunter2 --outdir o";
    assert_eq!(
        import(Dialect::Sqoop, more).unwrap().1,
        [
            "ignored --skip-dist-cache, -Dfs.s3a.secret.key: tiercel runs no Hadoop job",
            "ignored --bindir, --outdir: tiercel generates no Java classes"
        ]
    );
}

#[test]
fn a_password_alias_finds_its_provider() {
    let more = "-Dhadoop.security.credential.provider.path=jceks://file/a --password-alias db";
    let (request, notes) = import(Dialect::Sqoop, more).unwrap();
    assert!(notes.is_empty());
    let Some(Password::Alias { alias, providers }) = request.connect.password else { panic!() };
    assert_eq!([alias, providers], ["db", "jceks://file/a"]);
}

#[test]
fn bad_usage_is_refused_by_name_and_shows_no_password() {
    for (more, expected) in [
        ("--spilt-by id", "unknown argument --spilt-by; did you mean --split-by?"),
        ("--pasword=hunter2", "unknown argument --pasword; did you mean --password?"),
        ("-phunter2", "unknown argument -p; use -P"),
        ("-P hunter2", "--ask-password takes no value"),
        ("--password my hunter2", "a stray word follows the value of --password"),
        ("--update-key id", "--update-key is an argument of export, not of import"),
        ("--hbase-table t", "--hbase-table is not supported"),
        ("--where --direct", "--where needs SQL"),
        ("\u{2013}direct", "an argument starts with a long dash"),
        ("-m 0", "--num-mappers: give a whole number from 1"),
        ("--query q", "give either --table or --query"),
        ("--last-value 1", "--last-value needs --incremental"),
        ("--incremental append", "--check-column is missing"),
        ("--append --delete-target-dir", "give either --append or --delete-target-dir"),
        ("--escaped-by ,", "',' has two roles"),
        ("--as-csv --escaped-by x", "--escaped-by applies to --as-textfile"),
        ("--compression-codec lzo", "--compression-codec: the codec lzo is not supported"),
        ("--time-zone Mars", "the time zone Mars is not known"),
    ] {
        let error = import(Dialect::Sqoop, more).unwrap_err();
        let message = error.to_string();
        assert!(message.starts_with(expected) && !message.contains("hunter2"), "{message}");
        assert!(error.is(ErrorKind::Config));
    }
}

#[test]
fn an_options_file_reads_as_people_save_it() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("options.txt");
    let read = |text: &str| {
        std::fs::write(&file, text).unwrap();
        import(Dialect::Sqoop, &format!("--options-file {}", file.display())).map(|it| it.0.read)
    };
    let read_well =
        read("\u{feff}# rows\r\n\r\n--where\r\n  a = 1 \\\r\n and b = 'x'\r\n--split-by \"id\"\r\n-m\r\n'2'").unwrap();
    assert_eq!(read_well.filter.as_deref(), Some("a = 1 and b = 'x'"));
    assert_eq!((read_well.split_by.as_deref(), read_well.splits), (Some("id"), Some(2)));
    for (text, expected) in [
        ("--direct\n--nonsense\n", "options.txt:2: unknown argument --nonsense"),
        ("--where\n\"a\n", "options.txt:2: a quote is not closed"),
        ("--options-file\nx\n", "options.txt:1: an options file cannot name another"),
    ] {
        let message = read(text).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_feeds_arguments_change_only_what_they_name() {
    let mut request = import(Dialect::Sqoop, "--columns a,b").unwrap().0;
    let given = pairs(&[("--num-mappers", "2"), ("--as-parquetfile", ""), ("--direct", "")]);
    assert_eq!(apply_import(&given, &mut request).unwrap().len(), 1);
    assert_eq!((request.read.splits, request.output.format), (Some(2), Format::Parquet));
    assert_eq!(request.read.columns, ["a", "b"]);
    for name in ["--connect", "--target-dir", "--options-file", "--password-file", "--jar"] {
        let error = apply_import(&pairs(&[(name, "x")]), &mut request).unwrap_err();
        assert_eq!(error.to_string(), format!("{name} is not allowed in a feed; remove it"));
    }

    let mut request = export(Dialect::Native, "--update-mode allowinsert");
    apply_export(&pairs(&[("--update-key", "id")]), &mut request).unwrap();
    assert!(matches!(request.mode, WriteMode::AllowInsert { key } if key == ["id"]));
}

#[test]
fn no_argument_is_listed_twice() {
    for tool in [Tool::Import, Tool::Export] {
        let names: Vec<_> = Argument::all(tool).map(|argument| argument.name).collect();
        let distinct: std::collections::HashSet<_> = names.iter().collect();
        assert_eq!(distinct.len(), names.len());
        assert!(names.iter().all(|name| name.bytes().all(|it| it.is_ascii_graphic())));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(6), ..ProptestConfig::with_cases(300) })]

    #[test]
    fn any_value_is_taken_whole_or_refused_as_usage(
        argument in proptest::sample::select(Argument::all(Tool::Import).collect::<Vec<_>>()),
        value in "[-+=,:\\\\0-9uxé'\" ]{0,6}",
    ) {
        let mut words: Vec<_> = IMPORT.split(' ').map(Word::new).collect();
        words.push(Word::new(format!("--{}={value}", argument.name)));
        let outcome = Arguments::parse(Tool::Import, &words).and_then(|arguments| {
            assert_eq!(arguments.value(argument.name), Some(&*value));
            arguments.import(&host(Dialect::Sqoop))
        });
        prop_assert!(outcome.err().is_none_or(|error| error.is(ErrorKind::Config)));
    }
}

#[test]
fn a_split_expression_and_mysqldumps_character_set_are_passed_over() {
    let more = "--split-by abs(id) -- --default-character-set=latin1";
    let (request, notes) = import(Dialect::Sqoop, more).unwrap();
    assert_eq!((request.read.split_by, notes.len()), (None, 2), "{notes:?}");
}

fn into_hive(more: &str) -> Result<(ImportRequest, Vec<String>)> {
    let line = format!("--connect sqlite:a.db --table Shop.T {more}");
    parse(Tool::Import, &line)?.import(&host(Dialect::Sqoop))
}

#[test]
fn hive_arguments_name_a_table_and_say_whether_it_is_replaced() {
    for (more, target, existing) in [
        ("--hive-import --delete-target-dir --target-dir /x", "default.t", Existing::Append),
        ("--hive-import --hive-table D.U --hive-overwrite", "d.u", Existing::Replace),
        (
            "--hive-import --external-table-dir /x/ --target-dir /x --delete-target-dir",
            "default.t",
            Existing::Replace,
        ),
        (
            "--hcatalog-table u --hcatalog-database d --hive-overwrite \
             --hcatalog-partition-keys a,b --hcatalog-partition-values 1,2",
            "d.u/a=1/b=2",
            Existing::Append,
        ),
    ] {
        let request = into_hive(more).unwrap().0;
        assert_eq!((request.target.as_str(), request.existing), (target, existing), "{more}");
    }
    let (request, notes) = import(Dialect::Sqoop, "--hive-table u --hive-overwrite").unwrap();
    assert!(request.hive.is_none() && request.existing == Existing::Refuse);
    assert_eq!(notes, ["ignored --hive-table, --hive-overwrite: it needs --hive-import"]);
}

#[test]
fn hive_arguments_that_disagree_are_refused() {
    for (more, problem) in [
        ("--hive-import --hcatalog-table u", "either --hcatalog-table or --hive-import"),
        ("--hcatalog-table u --target-dir /x", "either --hcatalog-table or --target-dir"),
        (
            "--hcatalog-table u --hcatalog-partition-keys a,b --hcatalog-partition-values 1",
            "as many",
        ),
        ("--hive-import --hive-partition-key a", "--hive-partition-value is missing"),
        ("--hive-import --as-avrodatafile", "does not go with a Hive table"),
        ("--hive-import --enclosed-by '", "has no quotes"),
        ("--hive-import --map-column-hive a=decimal(5,1),b=blob", "blob is not a type"),
        ("--target-dir /x --external-table-dir /x", "needs --hive-import"),
    ] {
        let error = into_hive(more).unwrap_err().to_string();
        assert!(error.contains(problem), "{more}: {error}");
    }
}
