//! How a table or a partition keeps its rows, from what the Metastore says.

use tiercel_catalog::{Column, Descriptor, Parameters, Partition, Table, TableKind, location_path};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_formats::{
    Codec, Format, HiveColumn, HiveLayout, HiveText, HiveType, ReadOptions, WriteOptions, Zone,
};

/// A format's classes.
pub(super) struct Classes {
    pub serde: &'static str,
    pub input: &'static str,
    pub output: &'static str,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Storage {
    pub format: Format,
    pub layout: HiveLayout,
    codec: Option<Codec>,
}

impl Classes {
    pub(super) fn of(format: Format) -> Self {
        let (serde, input, output) = match format {
            Format::Parquet => (
                "org.apache.hadoop.hive.ql.io.parquet.serde.ParquetHiveSerDe",
                "org.apache.hadoop.hive.ql.io.parquet.MapredParquetInputFormat",
                "org.apache.hadoop.hive.ql.io.parquet.MapredParquetOutputFormat",
            ),
            Format::Orc => (
                "org.apache.hadoop.hive.ql.io.orc.OrcSerde",
                "org.apache.hadoop.hive.ql.io.orc.OrcInputFormat",
                "org.apache.hadoop.hive.ql.io.orc.OrcOutputFormat",
            ),
            _ => (
                "org.apache.hadoop.hive.serde2.lazy.LazySimpleSerDe",
                "org.apache.hadoop.mapred.TextInputFormat",
                "org.apache.hadoop.hive.ql.io.HiveIgnoreKeyTextOutputFormat",
            ),
        };
        Self { serde, input, output }
    }
}

impl Storage {
    /// Refuses by name whatever cannot be read.
    pub(crate) fn of(table: &Table, partition: Option<&Partition>) -> Result<Self> {
        table.check_supported()?;
        let refused = |problem: String| {
            let of = partition.map(|it| format!("/{}", table.partition_name(&it.values)));
            let name = format!("{}{}", table.name, of.unwrap_or_default());
            Error::new(ErrorKind::Unsupported, format!("{name} {problem}"))
        };
        if !matches!(table.kind, TableKind::Managed | TableKind::External) {
            let kind = table.kind.as_str().to_lowercase().replace("virtual_", "").replace('_', " ");
            return Err(refused(format!("is a {kind}; name a table that has files of its own")));
        }
        // The later win, as in Hive.
        let mut parameters = table.storage.serde_parameters.clone();
        parameters.extend(table.parameters.clone());
        if let Some(Partition { storage, parameters: own, .. }) = partition {
            parameters.extend(storage.serde_parameters.iter().chain(own).map(cloned));
        }
        let format = format(partition.map_or(&table.storage, |it| &it.storage)).map_err(refused)?;
        let by_position = match format {
            Format::Parquet => "parquet.column.index.access",
            _ => "orc.force.positional.evolution",
        };
        let is_on = parameters.get(by_position).is_some_and(|it| it.eq_ignore_ascii_case("true"));
        if is_on && format != Format::Text {
            return Err(refused(format!("has {by_position}=true, and tiercel goes by names")));
        }
        let text = match format {
            Format::Text => text(&parameters).map_err(refused)?,
            _ => HiveText::default(),
        };
        let columns = table.storage.columns.iter().map(column).collect();
        let codec = match format {
            Format::Orc => parameters.get("orc.compress"),
            Format::Parquet => parameters.get("parquet.compression"),
            _ => None,
        };
        // Each file names its codec, so one that we lack does no harm.
        let codec = codec.and_then(|it| it.to_lowercase().replace("zlib", "deflate").parse().ok());
        let codec = codec.filter(|it| (format, *it) != (Format::Parquet, Codec::Lz4));
        Ok(Self { format, layout: HiveLayout { columns, text }, codec })
    }

    /// Refuses by name, too, whatever cannot be written.
    pub(crate) fn to_write(table: &Table, partition: Option<&Partition>) -> Result<Self> {
        let storage = Self::of(table, partition)?;
        let (name, columns) = (&table.name, &table.storage.columns);
        let is_bucketed = !table.storage.bucket_columns.is_empty()
            || table.parameters.contains_key("spark.sql.sources.schema.numBuckets");
        let is_behind = |own: &[Column]| {
            own.len() <= columns.len()
                && own.iter().zip(columns).all(|it| column(it.0) == column(it.1))
        };
        let mut kinds = storage.layout.columns.iter();
        let problem = if is_bucketed {
            format!("{name} is bucketed, and its files would not be; import to a plain table")
        } else if let Some(it) = kinds.find(|it| matches!(it.kind, HiveType::Other(_))) {
            format!(
                "{name} has the column {} of type {}, which cannot be written",
                it.name, it.kind
            )
        } else if let Some(it) = partition.filter(|it| !is_behind(&it.storage.columns)) {
            let partition = table.partition_name(&it.values);
            format!("{name}/{partition} has other columns than its table; alter or drop it")
        } else {
            return Ok(storage);
        };
        Err(Error::new(ErrorKind::Unsupported, problem))
    }

    /// All that a table must keep to read the files that were written for it. Receipts keep this
    /// text.
    pub(super) fn shape(table: &Table) -> Result<String> {
        let Self { format, layout: HiveLayout { text, .. }, .. } = Self::of(table, None)?;
        let keys = Vec::from_iter(table.partition_keys.iter().map(|it| it.name.to_lowercase()));
        let path = location_path(table.storage.location.as_deref().unwrap_or_default());
        let (delimiter, escape) = (text.delimiter, text.escape.unwrap_or(0));
        Ok(format!("{format} {delimiter} {escape} {} by {} in {path}", text.null, keys.join(",")))
    }

    /// Of `asked`, the zone, the codec and the replacement of delimiters count.
    pub(crate) fn writing(&self, asked: &WriteOptions) -> WriteOptions {
        let mut options = WriteOptions {
            format: self.format,
            codec: asked.codec.or(self.codec),
            old_hive: true,
            zone: asked.zone.clone(),
            hive: Some(self.layout.clone()),
            ..WriteOptions::default()
        };
        options.text.hive_replacement = asked.text.hive_replacement.clone();
        options
    }

    pub(crate) fn reading(&self, zone: &Zone) -> ReadOptions {
        let (format, hive) = (Some(self.format), Some(self.layout.clone()));
        ReadOptions { format, hive, zone: zone.clone(), ..ReadOptions::default() }
    }
}

pub(super) fn column(column: &Column) -> HiveColumn {
    HiveColumn { name: column.name.clone(), kind: HiveType::named(&column.type_name) }
}

fn cloned((name, value): (&String, &String)) -> (String, String) {
    (name.clone(), value.clone())
}

/// The errors are phrases that follow the table's name.
fn format(storage: &Descriptor) -> Result<Format, String> {
    let [serde, input] =
        [&storage.serde_library, &storage.input_format].map(|it| it.as_deref().unwrap_or("none"));
    let fits = |format: &Format| {
        let classes = Classes::of(*format);
        (classes.serde, classes.input) == (serde, input)
    };
    [Format::Text, Format::Parquet, Format::Orc].into_iter().find(fits).ok_or_else(|| {
        format!(
            "has the SerDe {serde} and the input format {input}; only delimited text, Parquet and \
             ORC are read and written"
        )
    })
}

fn text(parameters: &Parameters) -> Result<HiveText, String> {
    let get = |name: &str| parameters.get(name).map(String::as_str);
    let is_on = |name| get(name).is_some_and(|it| it.eq_ignore_ascii_case("true"));
    let unsupported = |name: &str| {
        format!("has {name}={:?}, which is not supported", get(name).unwrap_or_default())
    };
    let lines =
        |name| get(name).map_or(Ok(0), |it| it.trim().parse().map_err(|_| unsupported(name)));
    if get("line.delim").is_some_and(|it| byte(it) != Some(b'\n')) {
        return Err(unsupported("line.delim"));
    }
    if get("textinputformat.record.delimiter").is_some_and(|it| it != "\n") {
        return Err(unsupported("textinputformat.record.delimiter"));
    }
    let usual = HiveText::default();
    let delimiter = get("field.delim").or(get("serialization.format")).and_then(byte);
    let encoding = get("serialization.encoding").map(str::parse).transpose();
    Ok(HiveText {
        delimiter: delimiter.unwrap_or(usual.delimiter),
        null: get("serialization.null.format").map_or(usual.null, str::to_owned),
        escape: get("escape.delim").map(|it| byte(it).unwrap_or(b'\\')),
        escapes_line_breaks: is_on("serialization.escape.crlf"),
        last_takes_rest: is_on("serialization.last.column.takes.rest"),
        header_lines: lines("skip.header.line.count")?,
        footer_lines: lines("skip.footer.line.count")?,
        encoding: encoding
            .map_err(|_| unsupported("serialization.encoding"))?
            .unwrap_or(usual.encoding),
    })
}

/// Hive takes a number for a byte's value, and else the low byte of the first character.
fn byte(text: &str) -> Option<u8> {
    text.parse::<i8>().ok().map(|it| it as u8).or_else(|| Some(text.chars().next()? as u8))
}
