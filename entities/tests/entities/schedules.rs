use jiff::tz::TimeZone;
use tiercel_entities::*;

use crate::support::*;

fn beside(xml: &str) -> (Option<Entity>, FileReport) {
    let file = |xml: &str| SourceFile { name: "x".into(), folder: "/".into(), bytes: xml.into() };
    let now = parse_time("2024-06-01").unwrap();
    let files = [cluster("a", "s3://a"), cluster("b", "s3://b"), FEED.into()].map(|it| file(&it));
    let options = LoadOptions { user: "etl", now, scope: Scope::Together };
    let catalog = load(&files, &options).catalog;
    assert_eq!(catalog.dependents(Kind::Cluster, "a"), [(Kind::Feed, "clicks".to_owned())]);
    let Loaded { catalog, mut reports } = load_onto(catalog, &[file(xml)], &options);
    assert!(catalog.feed("clicks").is_ok(), "a broken file took its namesake away");
    let report = reports.remove(0);
    let entity = catalog.entity(Kind::Feed, report.name.as_ref().unwrap()).ok();
    (entity.filter(|_| report.is_valid()), report)
}

#[test]
fn a_pause_is_written_in_falcons_way_or_in_short() {
    let rows = [("Seconds( 5 )", 5), ("minutes(2)", 120), ("1h 30m", 5400), ("2d", 172_800)];
    for (text, seconds) in rows {
        assert_eq!(text.parse(), Ok(Pause::from_secs(seconds)), "{text}");
    }
    for text in ["", "5", "seconds(0)", "-3s", "days(x)", "d"] {
        assert!(text.parse::<Pause>().is_err(), "{text}");
    }
}

#[test]
fn cron_minutes_are_whole_and_local() {
    let (zone, at) = (TimeZone::get("Europe/Paris").unwrap(), |text| parse_time(text).unwrap());
    let rows = [
        ("* 1-4 * * *", "2024-01-10T00:30:20Z", "2024-01-10T00:30:20Z"),
        ("* 1-4 * * *", "2024-01-10T04:00Z", "2024-01-11T00:00Z"),
        ("0 2 * * *", "2024-07-10T00:00:59Z", "2024-07-10T00:00:59Z"),
        ("@daily", "2024-07-10T00:01Z", "2024-07-10T22:00Z"),
        // That night has no 02:30.
        ("30 2 * * *", "2024-03-31T00:00Z", "2024-03-31T01:00Z"),
    ];
    for (pattern, from, next) in rows {
        let minutes: CronMinutes = pattern.parse().unwrap();
        assert_eq!(minutes.next(at(from), &zone), Some(at(next)), "{pattern} from {from}");
    }
}

#[test]
fn a_bad_start_is_an_error_and_a_bad_retry_a_warning() {
    let rows = [
        ("tiercel.cron", "*/5 * * * MON-FRI", (0, 0)),
        ("tiercel.cron", "nightly", (1, 0)),
        ("tiercel.cron", "0 0 0 * * *", (1, 0)),
        ("tiercel.cron", "0 0 30 2 *", (1, 0)),
        ("tiercel.start", "Trigger", (0, 0)),
        ("tiercel.start", "triger", (1, 0)),
        ("tiercel.effectiveFrom", "2024-05-01T00:00Z", (0, 0)),
        ("tiercel.effectiveFrom", "May", (1, 0)),
        ("tiercel.retry.attempts", "0", (0, 0)),
        ("tiercel.retry.delay", "soon", (0, 1)),
        ("tiercel.retry.polcy", "final", (0, 1)),
    ];
    for (name, value, problems) in rows {
        let (entity, report) = beside(&FEED.with_property(name, value));
        let found = (report.count(Severity::Error), report.count(Severity::Warning));
        assert_eq!((found, entity.is_some()), (problems, problems.0 == 0), "{report:?}");
    }
}

#[test]
fn a_file_is_checked_against_a_catalog() {
    let (entity, report) = beside(&FEED.swap("\"b\"", "\"c\""));
    assert!(entity.is_none() && report.diagnostics[0].message.contains("`c` is not defined"));
    let (entity, report) = beside(&FEED.swap("clicks", "twin"));
    assert!(entity.is_some() && report.diagnostics[0].message.contains("feed `clicks`"));
}

#[test]
fn a_definition_is_shown_without_its_secrets() {
    let xml = format!("<?xml version=\"1.0\"?>\n<!-- was hunter1 -->{DATASOURCE}");
    let shown = without_secrets(xml.as_bytes());
    assert!(shown.starts_with("<datasource name=\"db\"") && !shown.contains("hunter"), "{shown}");
    assert!(shown.contains("<passwordText>***</passwordText>"), "{shown}");
    assert_eq!(without_secrets(FEED.as_bytes()), FEED);
}
