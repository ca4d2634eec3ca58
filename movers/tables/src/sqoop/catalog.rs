//! Every argument of Sqoop 1.4.7's import and export, our own, and what becomes of each.

use super::Tool;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Effect {
    /// With its line of help.
    Used(&'static str),
    /// Used, but a feed's own elements decide it, or it would read the agent's files.
    CommandOnly(&'static str),
    /// With the reason.
    Ignored(&'static str),
    /// With what to do instead.
    Refused(&'static str),
}

use Effect::{CommandOnly, Ignored, Refused, Used};

/// A name and any placeholder for its value, or several of these with `||` between them.
type Entry = (&'static str, Effect);

pub(super) struct Section {
    pub title: &'static str,
    tools: &'static [Tool],
    entries: &'static [Entry],
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Argument {
    pub name: &'static str,
    pub placeholder: Option<&'static str>,
    pub effect: Effect,
}

pub(super) const SHORT_NAMES: [(&str, &str); 6] = [
    ("m", "num-mappers"),
    ("e", "query"),
    ("z", "compress"),
    ("P", "ask-password"),
    ("h", "help"),
    ("v", "verbose"),
];

const BOTH: &[Tool] = &[Tool::Import, Tool::Export];
const IMPORT: &[Tool] = &[Tool::Import];
const EXPORT: &[Tool] = &[Tool::Export];

#[rustfmt::skip]
const SECTIONS: &[Section] = &[
    Section { title: "Database", tools: BOTH, entries: &[
        ("connect URL", CommandOnly("A JDBC URL; `jdbc:` may be left out")),
        ("username NAME", CommandOnly("Who to log in as")),
        ("password-file PATH", CommandOnly("A file with the password, on any store")),
        ("password-alias NAME", CommandOnly("The password's name in a Hadoop credential store")),
        ("password TEXT", CommandOnly("The password, which others can then see in `ps`")),
        ("ask-password", CommandOnly("Read the password from the terminal, or from stdin")),
        ("driver CLASS", Used("The JDBC driver, for a database that tiercel does not speak")),
        ("jar FILE", CommandOnly("That driver's jar. Repeat it for more")),
        ("connection-param-file FILE", CommandOnly("JDBC properties")),
        ("setup-sql SQL", Used("A statement for every connection. Repeat it for more")),
        ("table NAME", CommandOnly("The table")),
        ("schema NAME", Used("Its schema")),
    ]},
    Section { title: "Rows", tools: IMPORT, entries: &[
        ("query SQL", CommandOnly("A query in place of --table. $CONDITIONS is optional")),
        ("columns A,B", Used("Only these columns")),
        ("exclude-columns A,B", Used("All columns but these")),
        ("where SQL", Used("Only the rows that meet this condition")),
        ("num-mappers N", Used("Read in at most N splits at once")),
        ("split-by COLUMN", Used("The column to split on")),
        ("map-column-java A=String,B=String", Used("Take the database's text for these columns")),
        ("invalid-as-null", Used("Write NULL for infinite and zero dates, and count them")),
    ]},
    Section { title: "Target", tools: IMPORT, entries: &[
        ("target-dir URL", CommandOnly("The directory to write")),
        ("warehouse-dir URL", CommandOnly("Write a directory in here, named after the table")),
        ("delete-target-dir", Used("Replace whatever it holds, once the new files are whole")),
        ("append", CommandOnly("Add to what it holds")),
        ("file-size SIZE", Used("Start a new file at this size [default: 256MiB]")),
        ("allow-schema-change", Used("Go on although a column was dropped or retyped")),
    ]},
    Section { title: "Incremental import", tools: IMPORT, entries: &[
        ("incremental append|lastmodified", Used("Read only what is new since the last import")),
        ("check-column COLUMN", Used("The column that shows what is new")),
        ("last-value VALUE", Used("Start from here, not from the directory's watermark")),
        ("merge-key A,B", Used("Replace the earlier rows that have the same key")),
        ("lag DURATION", Used("Leave rows this recent, such as 5m, for the next import")),
    ]},
    Section { title: "Format", tools: IMPORT, entries: &[
        ("as-parquetfile", Used("Parquet")),
        ("as-orcfile", Used("ORC")),
        ("as-avrodatafile", Used("Avro")),
        ("as-csv", Used("CSV with a header")),
        ("as-textfile", Used("Sqoop's delimited text")),
        ("compress", Used("Compress, with gzip unless a codec is named")),
        ("compression-codec NAME", Used("gzip, deflate, bzip2, snappy, lz4, zstd or none")),
        ("old-hive", Used("Parquet with the timestamps and decimals of Hive 2 and 3")),
        ("native-time", Used("Times of day in Parquet's or Avro's own type, not as text")),
        ("time-zone ZONE", Used("The zone in which Sqoop's text shows instants")),
    ]},
    Section { title: "Text and CSV", tools: IMPORT, entries: &[
        ("fields-terminated-by CHAR", Used("The delimiter, such as '\\t' or '\\001' [default: ,]")),
        ("lines-terminated-by CHAR", Used("What ends a row [default: \\n]")),
        ("enclosed-by CHAR", Used("A quote around every value")),
        ("optionally-enclosed-by CHAR", Used("A quote around values that hold a delimiter")),
        ("escaped-by CHAR", Used("The escape character")),
        ("mysql-delimiters", Used("Optional ' as the quote, and \\ as the escape")),
        ("null-string TEXT", Used("NULL in a string column, and in all of a CSV file")),
        ("null-non-string TEXT", Used("NULL in other columns")),
        ("hive-drop-import-delims", Used("Take LF, CR and \\001 out of strings")),
        ("hive-delims-replacement TEXT", Used("Put this in their place")),
        ("no-header", Used("CSV without a header")),
    ]},
    Section { title: "Load", tools: EXPORT, entries: &[
        ("export-dir URL", CommandOnly("The directory, or one file, to load")),
        ("columns A,B", Used("The fields of a file without names, or those to take from one with")),
        ("update-key A,B", Used("Update the rows that match on these columns")),
        ("update-mode updateonly|allowinsert", Used("Whether rows that match none are inserted")),
        ("once NAME", CommandOnly("Land once under this name, however often it is run")),
        ("ledger-table NAME", Used("Where such names are kept [default: tiercel_ledger]")),
        ("force", CommandOnly("Export although the ledger has the name")),
        ("time-zone ZONE", Used("The zone of times that have none")),
    ]},
    Section { title: "Text and CSV", tools: EXPORT, entries: &[
        ("as-csv", Used("The files are CSV, whatever their names")),
        ("as-textfile", Used("They are Sqoop's delimited text")),
        ("header", Used("CSV whose first line is a header")),
        ("no-header", Used("CSV whose first line is a row")),
        ("decimal-comma", Used("CSV in which 1,5 is one and a half")),
        ("encoding NAME", Used("Such as windows-1252 [default: UTF-8, or UTF-16 if marked]")),
        ("input-fields-terminated-by CHAR", Used("The delimiter")),
        ("input-lines-terminated-by CHAR", Used("What ends a row")),
        ("input-enclosed-by CHAR || input-optionally-enclosed-by CHAR", Used("The quote")),
        ("input-escaped-by CHAR", Used("The escape character")),
        ("input-null-string TEXT", Used("NULL in a string column, and in all of a CSV file")),
        ("input-null-non-string TEXT", Used("NULL in other columns")),
        ("mysql-delimiters", Used("Optional ' as the quote, and \\ as the escape")),
        ("fields-terminated-by CHAR || lines-terminated-by CHAR || enclosed-by CHAR || \
          optionally-enclosed-by CHAR || escaped-by CHAR || null-string TEXT || \
          null-non-string TEXT", Used("")),
    ]},
    Section { title: "Hive", tools: BOTH, entries: &[
        ("hcatalog-table NAME", CommandOnly("A Hive table, in place of a directory")),
        ("hcatalog-database NAME", CommandOnly("Its database [default: default]")),
        ("hcatalog-partition-keys A,B", CommandOnly("Partition keys with a fixed value")),
        ("hcatalog-partition-values X,Y", CommandOnly("Those values")),
        ("hive-partition-key NAME", CommandOnly("One such key")),
        ("hive-partition-value TEXT", CommandOnly("Its value")),
        ("metastore URIS", CommandOnly("thrift://HOST:PORT [default: [[catalog]], or hive-site.xml]")),
        ("hive-home DIR", Used("Its conf/hive-site.xml comes first")),
    ]},
    Section { title: "New Hive tables", tools: IMPORT, entries: &[
        ("create-hcatalog-table", CommandOnly("Create the table, which must not exist")),
        ("drop-and-create-hcatalog-table", CommandOnly("Replace it, once the new files are whole")),
        ("hcatalog-storage-stanza TEXT", Used("Such as 'stored as parquet' [default: ORC]")),
        ("map-column-hive A=TYPE,B=TYPE", Used("Other types for these columns")),
        ("hive-import", CommandOnly("Add to a table, and create it if need be")),
        ("hive-table NAME", CommandOnly("Its name [default: that of --table]")),
        ("hive-database NAME", CommandOnly("Its database [default: default]")),
        ("hive-overwrite", CommandOnly("Replace the rows of the table or partition")),
        ("create-hive-table", CommandOnly("Fail if the table exists")),
        ("external-table-dir URL", CommandOnly("Create it as an external table here")),
    ]},
    Section { title: "Common options", tools: BOTH, entries: &[
        ("options-file FILE", CommandOnly("More arguments, one word to a line")),
        ("dry-run", CommandOnly("Check the request and change nothing")),
        ("memory SIZE", CommandOnly("Memory for data in flight [default: 256MiB]")),
        ("bandwidth RATE", CommandOnly("The most to move in a second, such as 50MB/s")),
        ("config FILE", CommandOnly("The configuration file")),
        ("state DIR", CommandOnly("The folder of the state database")),
        ("json", CommandOnly("Print the result as JSON")),
        ("verbose", Used("Show each retry")),
        ("help", CommandOnly("Print this help")),
        ("D NAME=VALUE", Used("")),
        ("fs URL || libjars JARS", CommandOnly("")),
    ]},
    Section { title: "", tools: BOTH, entries: &[
        ("hadoop-home DIR || hadoop-mapred-home DIR || hcatalog-home DIR || \
          mapreduce-job-name NAME || skip-dist-cache || temporary-rootdir DIR || conf FILE || \
          jt ADDRESS || files LIST || archives LIST || throw-on-error",
         Ignored("tiercel runs no Hadoop job")),
        ("bindir DIR || outdir DIR || class-name NAME || package-name NAME || jar-file FILE || \
          escape-mapping-column-names BOOLEAN", Ignored("tiercel generates no Java classes")),
        ("connection-manager CLASS || oracle-escaping-disabled BOOLEAN",
         Ignored("the URL decides how the database is spoken to")),
        ("relaxed-isolation || metadata-transaction-isolation-level LEVEL",
         Ignored("tiercel chooses the isolation")),
        ("default-character-set NAME", Ignored("the server converts all text to and from UTF-8")),
        ("direct", Ignored("the fastest path is always taken, and values keep their usual spelling")),
        ("validate || validator CLASS || validation-threshold CLASS || \
          validation-failurehandler CLASS", Ignored("either every row is moved or none is")),
    ]},
    Section { title: "", tools: IMPORT, entries: &[
        ("fetch-size N || direct-split-size N || inline-lob-limit N",
         Ignored("batches are sized in bytes, and large values stay in their rows")),
        ("boundary-query SQL || split-limit N || autoreset-to-one-mapper",
         Ignored("the splits always cover every row; leave rows out with --where")),
        ("input-fields-terminated-by CHAR || input-lines-terminated-by CHAR || \
          input-enclosed-by CHAR || input-optionally-enclosed-by CHAR || input-escaped-by CHAR || \
          input-null-string TEXT || input-null-non-string TEXT",
         Ignored("it describes the files of an export")),
        ("as-sequencefile", Refused("use --as-parquetfile or --as-avrodatafile")),
        ("hbase-table NAME || hbase-row-key NAME || hbase-create-table || hbase-bulkload || \
          column-family NAME || accumulo-table NAME || accumulo-row-key NAME || \
          accumulo-create-table || accumulo-column-family NAME || accumulo-visibility TEXT || \
          accumulo-batch-size N || accumulo-max-latency N || accumulo-instance NAME || \
          accumulo-user NAME || accumulo-password TEXT || accumulo-zookeepers LIST",
         Refused("tiercel writes files only")),
    ]},
    Section { title: "", tools: EXPORT, entries: &[
        ("num-mappers N || batch || staging-table NAME || clear-staging-table",
         Ignored("an export is one transaction, sent in bulk")),
        ("map-column-java LIST || map-column-hive LIST", Ignored("values take the types of the table's columns")),
        ("call NAME", Refused("export to a table, and call the procedure on its rows")),
    ]},
];

impl Section {
    pub fn of(tool: Tool) -> impl Iterator<Item = &'static Self> {
        SECTIONS.iter().filter(move |section| section.tools.contains(&tool))
    }

    pub fn arguments(&self) -> impl Iterator<Item = Argument> {
        self.entries.iter().flat_map(|&(usages, effect)| {
            usages.split(" || ").map(move |usage| match usage.split_once(' ') {
                Some((name, value)) => Argument { name, placeholder: Some(value), effect },
                None => Argument { name: usage, placeholder: None, effect },
            })
        })
    }
}

impl Argument {
    pub fn all(tool: Tool) -> impl Iterator<Item = Self> {
        Section::of(tool).flat_map(Section::arguments)
    }

    /// `name` is long or short, without its dashes.
    pub fn named(tool: Tool, name: &str) -> Option<Self> {
        let long = SHORT_NAMES.iter().find(|(short, _)| *short == name).map_or(name, |pair| pair.1);
        Self::all(tool).find(|argument| argument.name == long)
    }
}
