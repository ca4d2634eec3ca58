//! Sqoop's arguments, from an options file to a request, for a command and for a feed.

use jiff::tz::TimeZone;
use tiercel_core::Result;
use tiercel_database::backend::TableName;
use tiercel_database::{ConnectOptions, redact};
use tiercel_tables::sqoop::{
    Arguments, Dialect, Host, Tool, Word, apply_export, apply_import, described, words_of,
};

use super::as_seeds;
use crate::Target;

pub const TARGET: Target = Target { name: "arguments", run, seeds, words };

/// Their values are files, which would be opened.
const READING: [&str; 2] = ["connection-param-file", "hive-home"];
/// Given in front of every input. No input has it, as an options file loses spaces at the ends.
const PASSWORD: &str = "\n hunter2 \n";

fn run(input: &[u8]) -> bool {
    let Ok(Ok(words)) = str::from_utf8(input).map(|text| words_of("options", text)) else {
        return false;
    };
    let words = [&["--password", PASSWORD].map(Word::new)[..], &words].concat();
    let mut is_accepted = false;
    for tool in [Tool::Import, Tool::Export] {
        let outcome = Arguments::parse(tool, &words).and_then(|arguments| shown(&arguments));
        is_accepted |= outcome.is_ok();
        let said = outcome.unwrap_or_else(|error| vec![error.to_string()]);
        assert!(!said.iter().any(|line| line.contains(PASSWORD)), "{said:?}");
    }
    is_accepted
}

/// All that a user would be shown.
fn shown(arguments: &Arguments) -> Result<Vec<String>> {
    let mut said = arguments.without_secrets();
    if arguments.iter().any(|(name, _)| READING.contains(&name)) {
        return Ok(said);
    }
    if let Some(url) = arguments.value("connect") {
        said.extend([redact(url), ConnectOptions::new(url).scrub(url)]);
    }
    if let Some(Ok(name)) = arguments.value("table").map(TableName::parse) {
        let again = TableName::parse(&name.quoted('"')).expect("a quoted name is a name");
        assert_eq!(again.quoted('`'), name.quoted('`'));
    }
    let pair = |(name, value): (&str, Option<&str>)| (name.into(), value.unwrap_or("").into());
    let pairs: Vec<(String, String)> = arguments.iter().map(pair).collect();
    for dialect in [Dialect::Native, Dialect::Sqoop] {
        let (hadoop, hive_folders, user) = Default::default();
        let host = Host { dialect, hadoop, hive_folders, user, zone: TimeZone::UTC };
        // A feed refuses some arguments, so it is given each alone.
        let each = pairs.chunks(1);
        if arguments.tool() == Tool::Import {
            let (mut request, notes) = arguments.import(&host)?;
            said.extend(each.flat_map(|it| apply_import(it, &mut request)).flatten().chain(notes));
        } else {
            let (mut request, notes) = arguments.export(&host)?;
            said.extend(each.flat_map(|it| apply_export(it, &mut request)).flatten().chain(notes));
        }
    }
    Ok(said)
}

fn seeds() -> Vec<Vec<u8>> {
    as_seeds(&[
        "--connect\njdbc:mysql://me:pw@db/shop?tinyInt1isBit=false\n# rows\n--table 'a.\"b\"'\n\
         --target-dir=/t\n-m4\n--fields-terminated-by\n'\\001'\n--null-string\n\\\\N\n\
         --incremental append\n--check-column id\n--lag 5m\n-Dx=-Duser.timezone=GMT+08:00\n",
        "--connect jdbc:oracle:thin:me/pw@db\n--query\nselect * \\\n  from t\n--hive-import\n\
         --hive-table d.t\n--map-column-hive a=decimal(10%2C2),b=varchar(3)\n--file-size 1.5GiB\n",
        "--connect postgresql://db/a\n--table t\n--hcatalog-table t\n--create-hcatalog-table\n\
         --hcatalog-storage-stanza\npartitioned by (`d` char(2)) row format delimited fields \
         terminated by '\\u0001' stored as textfile tblproperties ('a'='b')\n",
        "--connect sqlite:a.db\n--table t\n--export-dir s3://b/d\n--update-key a,b\n--header\n\
         --update-mode allowinsert\n--input-fields-terminated-by \\0x09\n--encoding latin1\n",
    ])
}

fn words() -> String {
    let known = [Tool::Import, Tool::Export].into_iter().flat_map(described);
    String::from_iter(known.map(|it| format!("--{} ", it.name)))
        + "-D -P \\u \\0 é İ \u{2013} serde serdeproperties inputformat outputformat location comment
        escaped defined ;password= fs.defaultFS= hive.metastore.uris= Europe/Paris =String"
}
