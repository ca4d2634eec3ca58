//! What a server's error means to the caller.

use sqlx::mysql::MySqlDatabaseError;
use tiercel_core::{Error, ErrorKind};

use crate::session::Endpoint;
use crate::{LoadError, Rejection};

const NO_DEFAULT_FOR_FIELD: u16 = 1364;

pub fn classify(endpoint: &Endpoint, error: sqlx::Error) -> LoadError {
    let failed = |kind, message: String| LoadError::Failed(endpoint.error(kind, message));
    let server = error.as_database_error().and_then(|e| e.try_downcast_ref::<MySqlDatabaseError>());
    let Some(server) = server else { return LoadError::Failed(local(endpoint, &error)) };
    let (number, message) = (server.number(), server.message());
    let kind = match (number, server.code().unwrap_or_default().get(..2).unwrap_or_default()) {
        (1044 | 1142 | 1143 | 1227 | 1290 | 1370, _) => ErrorKind::PermissionDenied,
        (1045 | 1130 | 1698 | 1820 | 1862 | 3159, _) => ErrorKind::Unauthenticated,
        (1146, _) => ErrorKind::NotFound,
        (1040 | 1203 | 1226, _) => ErrorKind::Throttled,
        (1205, _) => ErrorKind::TimedOut,
        (1021 | 1114, _) => ErrorKind::NoSpace,
        // The table was altered, or the session was killed.
        (1412 | 1317 | 1927 | 4031, _) | (_, "08" | "40") => ErrorKind::Unavailable,
        (1052, _) | (_, "42" | "3D") => ErrorKind::Config,
        // Cut, of the wrong type or character set, against a check, or refused by a trigger.
        (1265 | 1366 | 1526 | 1644 | 3819 | 3988 | NO_DEFAULT_FOR_FIELD, _) | (_, "22" | "23") => {
            let problem = endpoint.options.scrub(without_row(message));
            return Rejection { row: None, column: blamed_column(message), problem }.into();
        }
        _ => ErrorKind::Other,
    };
    failed(kind, format!("{message} (error {number})"))
}

fn local(endpoint: &Endpoint, error: &sqlx::Error) -> Error {
    match error {
        // rustls reports a bad certificate or an old protocol as invalid data.
        sqlx::Error::Io(cause) if cause.kind() != std::io::ErrorKind::InvalidData => {
            endpoint.error(ErrorKind::Unavailable, format!("the connection failed: {cause}"))
        }
        sqlx::Error::Io(_) | sqlx::Error::Tls(_) => endpoint.error(
            ErrorKind::Config,
            format!("TLS failed: {error}; see the URL options sslMode and sslCa"),
        ),
        sqlx::Error::Protocol(message) if message.contains("plugin") => endpoint.error(
            ErrorKind::Unsupported,
            format!(
                "{message}; use an account with mysql_native_password or caching_sha2_password, \
                 or the server's JDBC driver with --jar"
            ),
        ),
        _ => endpoint.error(ErrorKind::Other, error),
    }
}

/// The server counts rows within one statement, which would mislead.
fn without_row(message: &str) -> &str {
    let split = message.rsplit_once(" at row ").filter(|(_, row)| row.parse::<u64>().is_ok());
    split.map_or(message, |(start, _)| start)
}

fn blamed_column(message: &str) -> Option<String> {
    let message = without_row(message);
    let name = match message.rsplit_once(" for column ") {
        Some((_, name)) => name.rsplit("`.`").next()?.trim_matches(['\'', '`']),
        None => {
            let rest = message.strip_prefix("Column '").or(message.strip_prefix("Field '"))?;
            rest.split_once("' ")?.0
        }
    };
    Some(name.to_owned())
}
