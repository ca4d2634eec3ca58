//! Which database a URL leads to, in words that are safe to store and to show.

use std::collections::BTreeMap;

use percent_encoding::percent_decode_str;

use crate::connect::names_a_secret;
use crate::sqlite::Sqlite;
use crate::{ConnectOptions, Database, redact};

/// The options that pick a server, a database or a schema, in lower case and without `_`.
const CHOOSERS: [&str; 20] = [
    "catalog",
    "currentschema",
    "database",
    "databasename",
    "db",
    "dbname",
    "dbsport",
    "host",
    "informixserver",
    "instance",
    "instancename",
    "localsocket",
    "port",
    "portnumber",
    "schema",
    "searchpath",
    "servername",
    "servicename",
    "sid",
    "socket",
];

/// Differs between URLs that lead to different tables, and stays as it is when the login or any
/// other option changes. Receipts keep this text.
pub fn identity(url: &str, properties: &[(String, String)]) -> String {
    let url = url.trim();
    if let Some(file) = sqlite_file(url) {
        return file;
    }
    let given = properties.iter().map(|(name, value)| format!("{name}={value}"));
    let parts = given.chain(url.split(['?', '&', ';']).map(str::to_owned));
    let parts = parts.filter(|part| !part.split('=').next().is_some_and(names_a_secret));
    let mut chosen = BTreeMap::<_, Vec<_>>::new();
    for part in parts {
        // PostgreSQL's `options` holds settings of its own.
        let settings = part.strip_prefix("options=").map(percent_decode_str);
        let part = settings.map_or(part.as_str().into(), |it| it.decode_utf8_lossy());
        for (name, value) in options_in(&part) {
            let name = name.to_ascii_lowercase().replace('_', "");
            // What comes before an `@` may be a password.
            if CHOOSERS.contains(&&*name) && !value.contains('@') {
                chosen.entry(name).or_default().push(value.to_owned());
            }
        }
    }
    let chosen = chosen.iter().map(|(name, values)| format!(";{name}={}", values.join(",")));
    format!("{}{}", redact(url).trim_start_matches("jdbc:"), chosen.collect::<String>())
}

fn sqlite_file(url: &str) -> Option<String> {
    url.trim_start_matches("jdbc:").strip_prefix("sqlite:")?;
    let database = Sqlite::new(&ConnectOptions::new(url)).ok()?;
    let file = std::path::absolute(database.location().strip_prefix("sqlite:")?).ok()?;
    Some(format!("sqlite:{}", file.display()))
}

/// Drivers put all sorts of marks between options, so a value ends where the next name begins.
fn options_in(text: &str) -> impl Iterator<Item = (&str, &str)> {
    let is_in_name = |c: char| c.is_ascii_alphanumeric() || c == '_';
    text.match_indices('=').map(move |(at, _)| {
        let (before, after) = (text[..at].trim_end(), &text[at + 1..]);
        let name = before.rsplit(|c| !is_in_name(c)).next().unwrap_or_default();
        let value = match after.split_once('=') {
            Some((value, _)) => value.trim_end().trim_end_matches(is_in_name),
            None => after,
        };
        let value = value.split([')', '(']).next().unwrap_or_default();
        (name, value.split(" -").next().unwrap_or_default().trim().trim_end_matches(','))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_has_what_picks_the_tables_and_no_secret() {
        for (url, expected) in [
            ("jdbc:postgresql://me:hunter2@db/a?ssl=true&user=me", "postgresql://db/a"),
            (
                "postgresql://db/a?password=hunter2&currentSchema=x,y&dbname=b",
                "postgresql://db/a;currentschema=x,y;dbname=b",
            ),
            ("postgresql:///a?host=/run/b", "postgresql:///a;host=/run/b"),
            (
                "postgresql://db/a?options=-c%20search_path%3Dx%20-c%20my.key%3Dhunter2",
                "postgresql://db/a;searchpath=x",
            ),
            (
                "jdbc:sqlserver://db;databaseName=b;password=hunter2",
                "sqlserver://db;databasename=b",
            ),
            ("jdbc:teradata://db/DATABASE=b,PASSWORD=hunter2", "teradata://db;database=b"),
            ("jdbc:db2://db/a:currentSchema=X;password=hunter2;", "db2://db/a;currentschema=X"),
            (
                "jdbc:oracle:thin:me/hunter2@(DESCRIPTION=(ADDRESS=(HOST = h))(CONNECT_DATA=(SID=s)))",
                "oracle:thin:@;host=h;sid=s",
            ),
            ("jdbc:sqlite:file:///data/./a.db?mode=ro", "sqlite:/data/a.db"),
        ] {
            assert_eq!(identity(url, &[]), expected);
        }
        assert!(!identity("mysql://me:db=hunter2@db/a", &[]).contains("hunter2"));
    }

    #[test]
    fn properties_count_and_a_relative_file_is_made_absolute() {
        let properties = [("currentSchema", "x"), ("password", "a,db=hunter2")];
        let properties = properties.map(|(name, value)| (name.to_owned(), value.to_owned()));
        assert_eq!(identity("postgresql://db/a", &properties), "postgresql://db/a;currentschema=x");
        let file = std::env::current_dir().unwrap().join("a.db");
        assert_eq!(identity("sqlite:a.db", &[]), format!("sqlite:{}", file.display()));
    }
}
