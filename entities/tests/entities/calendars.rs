use jiff::{SignedDuration, Timestamp};
use proptest::prelude::*;
use proptest::sample::select;
use tiercel_entities::*;

use crate::support::*;

fn calendar(start: &str, frequency: &str, zone_name: &str) -> Calendar {
    let validity = Validity::new(time(start), time("2200-01-01T00:00Z")).unwrap();
    Calendar::new(validity, frequency.parse().unwrap(), zone(zone_name))
}

fn first_three(calendar: &Calendar) -> Vec<String> {
    calendar.instances().take(3).map(format_time).collect()
}

#[test]
fn lookups_agree_with_falcon() {
    for (start, frequency, at, next) in [
        ("2012-04-02T03:00Z", "hours(1)", "2012-04-03T02:45Z", "2012-04-03T03:00Z"),
        ("2010-02-01T03:00Z", "days(7)", "2010-05-02T04:45Z", "2010-05-03T03:00Z"),
        ("2012-06-02T10:00Z", "months(1)", "2136-06-02T10:00Z", "2136-06-02T10:00Z"),
    ] {
        assert_eq!(calendar(start, frequency, "UTC").next(time(at)), Some(time(next)));
    }
    for at in ["2012-05-22T13:40Z", "2012-05-22T12:41Z"] {
        assert_eq!(calendar("2012-05-14T07:40Z", "hours(1)", "UTC").sequence(time(at)), Some(199));
    }
}

#[test]
fn a_short_month_does_not_move_later_instances() {
    let months = first_three(&calendar("2023-01-31T00:00Z", "months(1)", "UTC"));
    assert_eq!(months, ["2023-01-31T00:00Z", "2023-02-28T00:00Z", "2023-03-31T00:00Z"]);
}

#[test]
fn days_keep_the_local_time_and_hours_do_not() {
    let days = first_three(&calendar("2024-03-09T08:00Z", "days(1)", "PST8PDT"));
    assert_eq!(days, ["2024-03-09T08:00Z", "2024-03-10T08:00Z", "2024-03-11T07:00Z"]);
    let hours = first_three(&calendar("2024-03-09T08:00Z", "hours(24)", "PST8PDT"));
    assert_eq!(hours[2], "2024-03-11T08:00Z");
}

#[test]
fn a_skipped_local_time_moves_only_that_instance() {
    let days = first_three(&calendar("2024-03-09T02:30-08:00", "days(1)", "PST"));
    assert_eq!(days[1..], ["2024-03-10T10:30Z", "2024-03-11T09:30Z"]);
}

#[test]
fn a_century_of_minutes_is_counted_and_not_walked() {
    let calendar = calendar("2100-01-01T00:00Z", "minutes(1)", "PST");
    assert_eq!(calendar.instances().len(), 36_524 * 24 * 60);
    assert_eq!(calendar.instances().next_back(), Some(time("2199-12-31T23:59Z")));
    assert_eq!(calendar.previous(Timestamp::MAX), Some(time("2199-12-31T23:59Z")));
    assert_eq!(calendar.next(time("2200-01-01T00:00Z")), None);
    assert_eq!(calendar.previous(Timestamp::MIN), None);
}

#[test]
fn an_enormous_frequency_has_one_instance() {
    for frequency in ["months(4294967295)", "days(4294967295)", "minutes(4294967295)"] {
        assert_eq!(calendar("2024-01-01T00:00Z", frequency, "PST").instances().count(), 1);
    }
}

#[test]
fn frequencies_are_read_as_people_type_them() {
    for text in ["hours(1)", "Hours( 1 )", " HOURS (01) ", "hour(1)"] {
        assert_eq!(text.parse::<Frequency>().unwrap().to_string(), "hours(1)");
    }
    for text in ["hours(0)", "hours(-1)", "hours(1.5)", "years(1)", "hours(1", "1", "hours(1 0)"] {
        assert!(text.parse::<Frequency>().is_err(), "{text}");
    }
    let month: Interval = "months(1)".parse().unwrap();
    assert_eq!(month.duration(), SignedDuration::from_hours(31 * 24));
}

#[test]
fn times_are_read_as_people_type_them() {
    for text in [
        "2024-01-31T00:00:00.000Z",
        "2024-01-31T05:30+05:30",
        "2024-01-30 19:00 -0500",
        "2024/01/31 00:00 UTC",
        "2024-01-31t00:00z",
        "2024-01-31",
    ] {
        assert_eq!(format_time(time(text)), "2024-01-31T00:00Z", "{text}");
    }
    for text in ["2100-02-29T00:00Z", "01/02/2024", "2024-01-31T25:00Z", "2024-01-31 00:00 PST", ""]
    {
        assert!(parse_time(text).is_err(), "{text}");
    }
    let for_ever = Validity::new(time("2024-01-01T00:00:30Z"), time("9999-12-31T23:59Z")).unwrap();
    assert!(for_ever.contains(time("2024-01-01T00:00Z")) && for_ever.contains(time("9998-01-01")));
}

#[test]
fn zones_take_java_ids() {
    let july = time("2024-07-01T00:00Z");
    for (name, minutes) in [
        ("IST", 330),
        ("GMT+05:30", 330),
        ("GMT-8", -480),
        ("GMT+0530", 330),
        ("PST8PDT", -420),
        ("PST", -420),
        ("EST", -300),
        ("europe/paris", 120),
        ("", 0),
    ] {
        assert_eq!(zone(name).to_offset(july).seconds(), minutes * 60, "{name}");
    }
    assert!(["GMT", "Etc/UTC", "GMT+00:00"].iter().all(|name| Zone::new(name).is_utc()));
    assert!(!Zone::new("Europe/London").is_utc());
    for name in ["Mars/Olympus", "GMT+25", "../../etc/passwd", "Etc/Unknown"] {
        assert_eq!(Zone::new(name).rules(), Err(Error::UnknownZone(name.to_owned())));
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn lookups_agree_with_walking(
        start in 0..30_000_000_i64,
        unit in select(&["minutes", "hours", "days", "months"][..]),
        count in 1..14_i64,
        zone_name in select(&ZONES[..]),
        index in 0..60_usize,
        nudge in select(&[-86_400, -3600, -1, 0, 1, 3600][..]),
    ) {
        let start = Timestamp::from_second(start * 60).unwrap();
        let frequency: Frequency = format!("{unit}({count})").parse().unwrap();
        let validity = Validity::new(start, start + frequency.duration() * 50).unwrap();
        let calendar = Calendar::new(validity, frequency, zone(zone_name));
        let all: Vec<_> = (0..).map_while(|index| calendar.nth(index)).collect();
        let at = all[index % all.len()] + SignedDuration::from_secs(nudge);

        prop_assert!(all.is_sorted_by(|a, b| a < b) && all[0] == start);
        prop_assert!(calendar.instances().rev().eq(all.iter().rev().copied()));
        prop_assert_eq!(calendar.next(at), all.iter().copied().find(|time| *time >= at));
        prop_assert_eq!(calendar.previous(at), all.iter().copied().rfind(|time| *time <= at));
        let sequence = all.iter().position(|time| *time >= at).map(|index| index as u64 + 1);
        prop_assert_eq!(calendar.sequence(at), sequence);
        let halves = calendar.between(Timestamp::MIN, at).chain(calendar.between(at, Timestamp::MAX));
        prop_assert!(halves.eq(all));
    }
}

#[test]
fn months_that_cannot_be_paired_get_a_warning() {
    let from = |source, target| {
        let monthly = FEED.swap("days(1)", "months(1)");
        alone(monthly.swap("2024-01-01", source).swap("2024-02-01", target))
    };
    expect(&from("2024-01-31", "2024-04-30"), &[]);
    expect(&from("2024-02-29", "2024-01-31"), &[]);
    expect(&from("2024-01-31", "2024-02-15"), &[]);
    expect(&from("2024-01-31", "2024-03-30"), &["warning: copied twice"]);
}

#[test]
fn days_that_a_skipped_hour_reorders_get_a_warning() {
    let at = |source: &str, target: &str| {
        let feed = FEED.swap("2024-01-01T00:00", &format!("2024-01-01T{source}"));
        let feed = feed.swap("2024-02-01T00:00", &format!("2024-02-01T{target}"));
        let feed = feed.with("<timezone>Europe/Berlin</timezone>");
        alone(feed.with_property("tiercel.pathTimezone", "Europe/Berlin"))
    };
    expect(&at("01:30", "01:30"), &[]);
    expect(&at("01:30", "05:00"), &[]);
    expect(&at("01:30", "02:00"), &["warning: copied twice"]);
}
