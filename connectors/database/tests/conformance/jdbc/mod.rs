mod bridge;

use std::sync::{Mutex, MutexGuard, PoisonError};

use tiercel_database::{ConnectOptions, Kind};

use crate::scene::{Sample, Subject, variable};

const NINES: &str = "99999999999999999999.999999999999999999";

/// In HSQLDB one session's DDL can invalidate another's prepared statement, so a test has the
/// server to itself until its thread ends.
fn take_turn_at_hsqldb() {
    static SERVER: Mutex<()> = Mutex::new(());
    thread_local! {
        static TURN: MutexGuard<'static, ()> = SERVER.lock().unwrap_or_else(PoisonError::into_inner);
    }
    TURN.with(|_| ());
}

pub fn hsqldb() -> Subject {
    take_turn_at_hsqldb();
    let mut options = ConnectOptions::new(variable("TIERCEL_TEST_HSQLDB"));
    options.username = Some("SA".into());
    options.password = Some(variable("TIERCEL_TEST_HSQLDB_PASSWORD"));
    options.jars = vec![variable("TIERCEL_TEST_HSQLDB_JAR").into()];
    Subject {
        options,
        respellings: &[],
        shares_snapshot: false,
        setup: ("SET TIME ZONE INTERVAL '3:00' HOUR TO MINUTE", "TIMEZONE() = INTERVAL '3' HOUR"),
        samples: hsqldb_samples(),
    }
}

/// With the native path's own samples, so the two must agree on every type and value.
pub fn postgres() -> Subject {
    let mut subject = crate::postgres::subject();
    let url = url::Url::parse(&subject.options.url).unwrap();
    let place = &url[url::Position::BeforeHost..];
    subject.options = ConnectOptions {
        username: Some(url.username().into()),
        password: url.password().map(Into::into),
        driver: Some("org.postgresql.Driver".into()),
        jars: vec![variable("TIERCEL_TEST_POSTGRES_JAR").into()],
        ..ConnectOptions::new(format!("jdbc:postgresql://{place}?sslmode=disable"))
    };
    Subject { shares_snapshot: false, ..subject }
}

#[rustfmt::skip]
fn hsqldb_samples() -> Vec<Sample> {
    let sample = |sql_type, kind, values| Sample { sql_type, kind, values };
    vec![
        sample("BOOLEAN", Kind::Boolean, &[("TRUE", "true"), ("FALSE", "false")]),
        sample("TINYINT", Kind::Int32, &[("-128", "-128")]),
        sample("INTEGER", Kind::Int32, &[("-2147483648", "-2147483648")]),
        sample("BIGINT", Kind::Int64, &[("9223372036854775807", "9223372036854775807")]),
        sample("DOUBLE", Kind::Float64, &[("0.30000000000000004E0", "0.30000000000000004")]),
        sample("REAL", Kind::Float64, &[("0.30000000000000004E0", "0.30000000000000004")]),
        sample("DECIMAL(38,18)", Kind::decimal(38, 18), &[(NINES, NINES)]),
        sample("DECIMAL(65,30)", Kind::Number, &[("0.5", "0.500000000000000000000000000000")]),
        sample("VARCHAR(9)", Kind::Text, &[("'é🦅'", "é🦅"), ("''", "")]),
        sample("CLOB", Kind::Text, &[("'long'", "long")]),
        sample("VARBINARY(9)", Kind::Bytes, &[("X'00ff'", "00ff"), ("X''", "")]),
        sample("BLOB", Kind::Bytes, &[("X'00ff'", "00ff")]),
        sample("DATE", Kind::Date, &[("'0001-01-01'", "0001-01-01"), ("'9999-12-31'", "9999-12-31")]),
        sample("TIME(6)", Kind::Time, &[("'23:59:59.999999'", "23:59:59.999999")]),
        sample("TIMESTAMP", Kind::Timestamp, &[
            ("'2024-03-31 02:30:00'", "2024-03-31 02:30:00"), ("'0001-01-01 00:00:00'", "0001-01-01 00:00:00"),
            ("'9999-12-31 23:59:59.999999'", "9999-12-31 23:59:59.999999"),
        ]),
        sample("TIMESTAMP(9)", Kind::Other, &[
            ("'2024-01-02 03:04:05.123456789'", "2024-01-02 03:04:05.123456789"),
        ]),
        sample("TIMESTAMP WITH TIME ZONE", Kind::Instant, &[
            ("TIMESTAMP '2024-01-02 12:00:00+08:00'", "2024-01-02 04:00:00"),
        ]),
        sample("UUID", Kind::Uuid, &[
            ("'00eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'", "00eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"),
        ]),
    ]
}
