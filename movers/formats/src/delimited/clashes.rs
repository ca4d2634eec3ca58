use std::collections::BTreeMap;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Clash {
    Delimiter,
    Quote,
    NullMarker,
    /// The marker is a Hive table's.
    TableNull,
    Fraction,
    ByteOrderMark,
}

/// The values that Sqoop's text will not give back as they were, counted by column and cause.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Clashes(BTreeMap<(String, Clash), u64>);

impl Clashes {
    pub(crate) fn add(&mut self, column: &str, clash: Clash, count: u64) {
        if count > 0 {
            *self.0.entry((column.to_owned(), clash)).or_default() += count;
        }
    }

    pub fn merge(&mut self, other: Self) {
        for ((column, clash), count) in other.0 {
            self.add(&column, clash, count);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Some row will not even split into its fields.
    pub fn breaks_rows(&self) -> bool {
        self.0.keys().any(|(_, clash)| matches!(clash, Clash::Delimiter | Clash::Quote))
    }

    pub fn warnings(&self) -> Vec<String> {
        let warning = |((column, clash), count): (&(String, Clash), &u64)| {
            let values = if *count == 1 { "value" } else { "values" };
            let (fault, fix) = match clash {
                Clash::TableNull => {
                    return format!(
                        "column {column} has {count} {values} equal to the table's \
                         serialization.null.format, which reads back as NULL"
                    );
                }
                Clash::Delimiter => (
                    "with a delimiter or line break, which breaks the row",
                    "add --escaped-by '\\', or use",
                ),
                Clash::Quote => {
                    ("with a quote, which breaks the row", "add --escaped-by '\\', or use")
                }
                Clash::NullMarker => (
                    "equal to the null marker, which reads back as NULL",
                    "choose another with --null-string, or use",
                ),
                Clash::Fraction => {
                    ("with a fraction of a second, which Sqoop's text drops from a time", "use")
                }
                Clash::ByteOrderMark => {
                    ("that starts a file with U+FEFF, which readers drop", "use")
                }
            };
            format!(
                "column {column} has {count} {values} {fault}; {fix} --as-csv or --as-parquetfile"
            )
        };
        self.0.iter().map(warning).collect()
    }
}
