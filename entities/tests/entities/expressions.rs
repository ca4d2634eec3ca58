use tiercel_entities::*;

use crate::support::*;

fn evaluate(text: &str, base: &str, zone_name: &str) -> String {
    format_time(text.parse::<Expression>().unwrap().evaluate(time(base), &zone(zone_name)).unwrap())
}

#[test]
fn results_are_falcons() {
    for (text, expected) in [
        ("now(-10,-30)", "2015-01-31T13:30Z"),
        ("today(-1,0)", "2015-01-31T23:00Z"),
        ("yesterday(1,30)", "2015-01-31T01:30Z"),
        ("currentMonth(-2,1,30)", "2015-01-30T01:30Z"),
        ("lastMonth(-3,0,0)", "2014-12-29T00:00Z"),
        ("currentWeek('THU',0,0)", "2015-01-29T00:00Z"),
        ("lastWeek('SUN',0,0)", "2015-01-25T00:00Z"),
        ("currentYear(-1,1,0,0)", "2014-12-02T00:00Z"),
        ("lastYear(1,1,0,0)", "2014-02-02T00:00Z"),
        ("latest(-3)", "2015-02-01T00:00Z"),
        ("future(1, 10)", "2015-02-01T00:00Z"),
        ("now(-24 * 7, 60 - 2*-1)", "2015-01-25T01:02Z"),
    ] {
        assert_eq!(evaluate(text, "2015-02-01T00:00Z", "UTC"), expected, "{text}");
    }
}

#[test]
fn a_day_starts_in_the_zone_given() {
    assert_eq!(evaluate("today(0,0)", "2015-02-01T20:00Z", "IST"), "2015-02-01T18:30Z");
}

#[test]
fn mistakes_are_refused() {
    for text in [
        "today(0)",
        "today(0,0,0)",
        "today(,0)",
        "tomorrow(0,0)",
        "latest(1)",
        "lastWeek('X',0,0)",
        "now(a,0)",
        "now(65536*65536,0)",
    ] {
        assert!(text.parse::<Expression>().is_err(), "{text}");
    }
    let far: Expression = "currentYear(2000000000,0,0,0)".parse().unwrap();
    assert_eq!(far.evaluate(time("2015-02-01"), &zone("UTC")), None);
}
