use jiff::{SignedDuration, Timestamp};
use proptest::prelude::*;
use tiercel_entities::*;

use crate::support::*;

const NOMINAL: &str = "2009-09-02T10:30Z";

/// The input of a process that runs every 90 minutes, from a feed with these children.
fn port(feed: &str, feed_start: &str, start: &str, end: &str) -> Port {
    let clusters = |start: &str, end: &str| {
        format!(
            r#"<clusters><cluster name="a"><validity start="{start}" end="{end}"/></cluster></clusters>"#
        )
    };
    let feed = format!(
        r#"<feed name="f">{feed}{}{}</feed>"#,
        clusters(feed_start, "2009-12-01"),
        locations("/f")
    );
    let process = format!(
        r#"<process name="p"><frequency>minutes(90)</frequency><timezone>Asia/Tokyo</timezone>{}
        <inputs><input name="in" feed="f" start="{start}" end="{end}"/></inputs>
        <workflow path="/w"/></process>"#,
        clusters(NOMINAL, "2010-06-01T00:00Z")
    );
    // Each alone, since some of these reach back before the feed's start.
    let mut catalog = alone(cluster("a", "/a")).catalog;
    catalog.insert(alone(feed).catalog.entity(Kind::Feed, "f").unwrap());
    catalog.ports(alone(process).catalog.process("p").unwrap(), "a").unwrap().remove(0)
}

fn hourly(start: &str, end: &str) -> Port {
    port("<frequency>hours(1)</frequency>", "2007-09-30", start, end)
}

fn spelt(times: impl Iterator<Item = Timestamp>) -> String {
    times.map(format_time).collect::<Vec<_>>().join(" ")
}

#[test]
fn snapped_to_an_hourly_feed_results_are_falcons() {
    for (text, expected) in [
        ("now(0,0)", "2009-09-02T10:00Z"),
        ("now(2,-10)", "2009-09-02T12:00Z"),
        ("today(1,-20)", "2009-09-02T00:00Z"),
        ("yesterday(1,10)", "2009-09-01T01:00Z"),
        ("currentMonth(2,-1,0)", "2009-09-02T23:00Z"),
        ("lastMonth(1,1,10)", "2009-08-02T01:00Z"),
        ("currentWeek('FRI',1,0)", "2009-08-28T01:00Z"),
        ("lastWeek('MON',0,0)", "2009-08-24T00:00Z"),
        ("lastYear(1,0,1,0)", "2008-02-01T01:00Z"),
    ] {
        assert_eq!(spelt(hourly(text, text).instances(time(NOMINAL))), expected, "{text}");
    }
}

#[test]
fn before_the_feeds_start_there_is_nothing() {
    let young = |start, end| port("<frequency>days(1)</frequency>", "2009-08-30", start, end);
    let year = "currentYear(0,0,0,0)";
    assert_eq!(spelt(young(year, year).instances(time(NOMINAL))), "");
    let clipped = young(year, "currentMonth(-1,0,0)").instances(time(NOMINAL));
    assert_eq!(spelt(clipped), "2009-08-30T00:00Z 2009-08-31T00:00Z");
}

#[test]
fn past_the_feeds_end_no_run_falls_back_on_its_last_instance() {
    let later = hourly("now(0,0)", "now(0,0)").instances(time("2010-01-01T00:30Z"));
    assert_eq!(spelt(later), "2010-01-01T00:00Z");
}

#[test]
fn a_day_starts_in_the_feeds_zone() {
    let feed = "<frequency>minutes(30)</frequency><timezone>IST</timezone>";
    let today = port(feed, "2009-01-01T00:00Z", "today(0,0)", "today(0,0)");
    assert_eq!(spelt(today.instances(time(NOMINAL))), "2009-09-01T18:30Z");
}

#[test]
fn latest_counts_back_and_future_forward_from_the_runs_own_instance() {
    let [latest, future] = hourly("latest(-2)", "future(1,3)").edges(time(NOMINAL));
    let Edge::Counted { mut candidates, newest_first: true, skip: 2 } = latest else { panic!() };
    let ends = candidates.next().into_iter().chain(candidates.next_back());
    assert_eq!(spelt(ends), "2007-09-30T00:00Z 2009-09-02T10:00Z");
    let Edge::Counted { candidates, newest_first: false, skip: 1 } = future else { panic!() };
    let hours = ["10", "11", "12", "13"].map(|hour| format!("2009-09-02T{hour}:00Z"));
    assert_eq!(spelt(candidates), hours.join(" "));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, ..seeded() })]

    #[test]
    fn the_runs_of_an_instance_are_those_that_use_it(
        range in prop::sample::select(&[
            ("now(-5,0)", "now(0,0)"), ("yesterday(0,0)", "today(-1,0)"), ("now(1,0)", "now(1,0)"),
        ][..]),
        hours in -40_i64..80,
    ) {
        let port = hourly(range.0, range.1);
        let instance = time("2009-09-02") + SignedDuration::from_hours(hours);
        let found = port.runs(Period::at(instance));
        for run in port.all_runs().instances().take(100) {
            prop_assert_eq!(found.contains(&run), port.instances(run).any(|it| it == instance));
        }
    }
}
