//! Where the databases behind JDBC differ in SQL.

use crate::backend::{Dialect, TableName, Value, ledger, quote};
use crate::{Column, Kind, mysql};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Vendor {
    Oracle,
    Db2,
    Teradata,
    Netezza,
    Postgres,
    Hsqldb,
    /// Also MariaDB.
    MySql,
    Generic,
}

impl Vendor {
    /// By the product's name, as its driver reports it.
    pub fn named(name: &str) -> Self {
        let name = name.to_ascii_lowercase();
        let words = [
            ("oracle", Self::Oracle),
            ("db2", Self::Db2),
            ("teradata", Self::Teradata),
            ("netezza", Self::Netezza),
            ("postgresql", Self::Postgres),
            ("hsql", Self::Hsqldb),
            ("mysql", Self::MySql),
            ("mariadb", Self::MySql),
        ];
        words.iter().find(|(word, _)| name.contains(word)).map_or(Self::Generic, |found| found.1)
    }
}

#[derive(Clone, Copy)]
pub struct Product {
    pub vendor: Vendor,
    pub quote_mark: char,
    pub has_transactions: bool,
    /// What the database does to a name that is not quoted.
    pub fold: fn(&str) -> String,
}

impl Product {
    /// The names that the user may mean, the database's own reading first.
    pub fn spellings(&self, name: &TableName) -> Vec<TableName> {
        let mut spellings = vec![name.folded(self.fold), name.clone()];
        spellings.dedup();
        spellings
    }

    pub fn create_ledger(&self, name: &TableName) -> String {
        let create = ledger::create_table(&name.folded(self.fold).quoted(self.quote_mark));
        match self.vendor {
            Vendor::Oracle => create.replace(" BIGINT ", " NUMBER(19) "),
            Vendor::Teradata => {
                create.replace(") NOT NULL PRIMARY", ") CASESPECIFIC NOT NULL PRIMARY")
            }
            Vendor::MySql => mysql::create_ledger(&name.folded(self.fold)),
            _ => create,
        }
    }

    /// Queries for the time, of which the first that works is used.
    pub fn clocks(&self, kind: Kind) -> &'static [&'static str] {
        match (self.vendor, kind) {
            (Vendor::Oracle, Kind::Instant) => &["SELECT SYSTIMESTAMP FROM DUAL"],
            (Vendor::Oracle, _) => &["SELECT CAST(SYSTIMESTAMP AS TIMESTAMP) FROM DUAL"],
            (Vendor::Db2, Kind::Instant) => {
                &["SELECT CURRENT TIMESTAMP - CURRENT TIMEZONE FROM SYSIBM.SYSDUMMY1"]
            }
            (Vendor::Db2, _) => &["SELECT CURRENT TIMESTAMP FROM SYSIBM.SYSDUMMY1"],
            (Vendor::Teradata, Kind::Instant) => &["SELECT CURRENT_TIMESTAMP(6)"],
            (Vendor::Teradata, _) => &["SELECT CAST(CURRENT_TIMESTAMP(6) AS TIMESTAMP(6))"],
            (Vendor::Netezza | Vendor::Postgres | Vendor::MySql, _) => {
                &["SELECT CURRENT_TIMESTAMP"]
            }
            (Vendor::Hsqldb | Vendor::Generic, _) => {
                &["VALUES (CURRENT_TIMESTAMP)", "SELECT CURRENT_TIMESTAMP"]
            }
        }
    }
}

impl Dialect for Product {
    fn quote(&self, name: &str) -> String {
        quote(name, self.quote_mark)
    }

    fn literal(&self, column: &Column, value: &Value) -> String {
        match (value, self.vendor) {
            (Value::Number(number), _) => number.clone(),
            // Databases that quote names with backticks take a backslash for an escape.
            (Value::Text(text), _) if self.quote_mark == '`' => {
                quote(&text.replace('\\', r"\\"), '\'')
            }
            (Value::Text(text), _) => quote(text, '\''),
            (Value::Date(_), Vendor::Generic | Vendor::MySql) => format!("{{d '{value}'}}"),
            (Value::Date(_), Vendor::Db2) => format!("DATE('{value}')"),
            (Value::Date(_), _) => format!("DATE '{value}'"),
            (_, Vendor::Oracle) if column.kind == Kind::Instant => {
                format!("TIMESTAMP '{value} +00:00'")
            }
            (_, Vendor::Postgres) if column.kind == Kind::Instant => {
                format!("TIMESTAMPTZ '{value}+00'")
            }
            _ if column.kind == Kind::Instant => format!("TIMESTAMP '{value}+00:00'"),
            // Against a timestamp, Oracle would convert every row's DATE and not use its index.
            (Value::Timestamp(micros), Vendor::Oracle)
                if column.sql_type == "DATE" && micros % 1_000_000 == 0 =>
            {
                format!("TO_DATE('{value}', 'YYYY-MM-DD HH24:MI:SS')")
            }
            (_, Vendor::Generic | Vendor::MySql) => format!("{{ts '{value}'}}"),
            (_, Vendor::Db2) => format!("TIMESTAMP('{value}')"),
            _ => format!("TIMESTAMP '{value}'"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_product_gets_its_own_literals() {
        for (name, sql_type, kind, literal) in [
            (
                "Oracle",
                "DATE",
                Kind::Timestamp,
                "TO_DATE('1970-01-01 00:00:01', 'YYYY-MM-DD HH24:MI:SS')",
            ),
            ("Oracle", "", Kind::Instant, "TIMESTAMP '1970-01-01 00:00:01 +00:00'"),
            ("DB2/LINUXX8664", "", Kind::Timestamp, "TIMESTAMP('1970-01-01 00:00:01')"),
            ("Teradata", "", Kind::Instant, "TIMESTAMP '1970-01-01 00:00:01+00:00'"),
            ("Netezza NPS", "", Kind::Timestamp, "TIMESTAMP '1970-01-01 00:00:01'"),
            ("Microsoft SQL Server", "", Kind::Timestamp, "{ts '1970-01-01 00:00:01'}"),
        ] {
            let (vendor, fold) = (Vendor::named(name), str::to_uppercase);
            let product = Product { vendor, quote_mark: '"', has_transactions: true, fold };
            let column = Column::new("c", kind, sql_type);
            assert_eq!(product.literal(&column, &Value::Timestamp(1_000_000)), literal);
        }
    }
}
