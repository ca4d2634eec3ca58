//! What the server's errors mean, going by their codes.

use sqlx::postgres::PgDatabaseError;
use tiercel_core::{Error, ErrorKind};

use crate::{Column, Rejection};

const LONGEST_TEXT: usize = 300;
pub(super) const FOREIGN_KEY_VIOLATION: &str = "23503";

pub(super) fn failure(error: sqlx::Error) -> Error {
    if let Some(reply) = reply(&error) {
        let hint = reply.hint().map_or(String::new(), |hint| format!(". {hint}"));
        return Error::new(kind(reply.code()), format!("{}{hint}", shortened(reply.message())));
    }
    match error {
        sqlx::Error::Io(cause) => match cause.kind() {
            std::io::ErrorKind::UnexpectedEof => {
                Error::new(ErrorKind::Unavailable, "the server closed the connection")
            }
            std::io::ErrorKind::TimedOut => cause.into(),
            // rustls reports a certificate that it does not trust in this way.
            std::io::ErrorKind::InvalidData => {
                let message = format!("{cause}; check the URL's host, sslmode and sslrootcert");
                Error::new(ErrorKind::Config, message)
            }
            _ => Error::caused_by(ErrorKind::Unavailable, &cause),
        },
        sqlx::Error::Tls(_) | sqlx::Error::Configuration(_) => {
            Error::caused_by(ErrorKind::Config, &error)
        }
        _ => Error::caused_by(ErrorKind::Other, &error),
    }
}

pub(super) fn reply(error: &sqlx::Error) -> Option<&PgDatabaseError> {
    error.as_database_error()?.try_downcast_ref()
}

fn kind(code: &str) -> ErrorKind {
    match (code.get(..2).unwrap_or_default(), code) {
        (_, "42501" | "25006") => ErrorKind::PermissionDenied,
        (_, "42P01") => ErrorKind::NotFound,
        (_, "53100") => ErrorKind::NoSpace,
        (_, "53300") => ErrorKind::Throttled,
        ("08" | "40", _) | (_, "57P01" | "57P02" | "57P03" | "55P03") => ErrorKind::Unavailable,
        ("28", _) => ErrorKind::Unauthenticated,
        ("3D" | "3F" | "42", _) => ErrorKind::Config,
        ("0A", _) => ErrorKind::Unsupported,
        _ => ErrorKind::Other,
    }
}

fn shortened(text: &str) -> String {
    let end = text.floor_char_boundary(LONGEST_TEXT);
    let more = if end < text.len() { "..." } else { "" };
    format!("{}{more}", text[..end].replace(char::is_control, " "))
}

/// The error, if a row is to blame: for a value, a constraint, a limit or a trigger's objection.
pub(super) fn refusal(error: &sqlx::Error) -> Option<&PgDatabaseError> {
    let classes = ["21", "22", "23", "27", "44", "54", "P0"];
    reply(error).filter(|reply| classes.iter().any(|class| reply.code().starts_with(class)))
}

/// A table's constraint, and the names of its columns.
pub(super) type Constraint = (String, String);

pub(super) fn rejection(reply: &PgDatabaseError, constraints: &[Constraint]) -> Rejection {
    // The other details quote the whole row, which does not belong in a log.
    let about_a_key = matches!(reply.code(), FOREIGN_KEY_VIOLATION | "23505" | "23P01");
    let detail = reply.detail().filter(|_| about_a_key);
    let constrained = constraints.iter().find(|(name, _)| Some(&**name) == reply.constraint());
    let keyed = || Some(detail?.split_once('(')?.1.split_once(")=(")?.0);
    let column = reply.column().or(constrained.map(|(_, columns)| &**columns)).or_else(keyed);
    let detail = detail.map_or(String::new(), |detail| format!(": {}", shortened(detail)));
    let problem = shortened(reply.message()) + &detail;
    Rejection { row: None, column: column.map(str::to_owned), problem }
}

/// The line, from 1, and the column in a context such as `COPY t, line 7, column c: "x"`. The words
/// are in the server's language.
pub(super) fn place_in_copy<'a>(
    context: &str,
    table: &str,
    columns: &'a [Column],
) -> Option<(u64, Option<&'a Column>)> {
    let (_, rest) = context.split_once(&format!("COPY {table},"))?;
    let rest = rest.trim_start_matches(|c: char| !c.is_ascii_digit());
    let (line, rest) =
        rest.split_at(rest.find(|c: char| !c.is_ascii_digit()).unwrap_or(rest.len()));
    let named = rest.strip_prefix(", ").and_then(|rest| rest.split_once(' ')).map(|(_, name)| name);
    let is_named = |column: &&Column| {
        let after = named.and_then(|named| named.strip_prefix(&column.name));
        after.is_some_and(|after| after.is_empty() || after.starts_with(':'))
    };
    Some((line.parse().ok()?, columns.iter().filter(is_named).max_by_key(|c| c.name.len())))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Kind;

    #[test]
    fn a_place_is_found_in_any_language() {
        let columns = ["a", "a b"].map(|name| Column::new(name, Kind::Text, "text"));
        for (context, line, column) in [
            ("COPY t 2, line 7", 7, None),
            ("COPY t 2, line 7: \"a\"", 7, None),
            ("COPY t 2, Zeile 15, Spalte a b: »1«", 15, Some("a b")),
            ("PL/pgSQL function f() line 3 at RAISE\nCOPY t 2, line 9, column a", 9, Some("a")),
        ] {
            let (found, named) = place_in_copy(context, "t 2", &columns).unwrap();
            assert_eq!((found, named.map(|column| &*column.name)), (line, column));
        }
    }
}
