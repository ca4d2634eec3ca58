use jiff::Timestamp;
use proptest::prelude::*;
use proptest::sample::select;
use tiercel_entities::*;

use crate::support::*;

fn period(template: &str, path: &str, zone_name: &str) -> Option<[String; 2]> {
    let period = PathTemplate::new(template).period_of(path, &zone(zone_name))?;
    Some([period.start, period.end].map(format_time))
}

#[test]
fn dates_are_read_in_the_zone_given() {
    for (template, path, zone, start) in [
        ("/d/${YEAR}/${MONTH}/${DAY}/data", "/d/2015/01/01/data", "UTC", "2015-01-01T00:00Z"),
        ("/d/${YEAR}/${MONTH}/M", "/d/2015/11/M", "PST", "2015-11-01T07:00Z"),
        ("/${YEAR}/${MONTH}/${DAY}/${HOUR}/M", "/2015/11/01/04/M", "PST", "2015-11-01T12:00Z"),
        ("/${YEAR}${MONTH}${DAY}/${HOUR}/${MINUTE}", "/20151101/04/15", "IST", "2015-10-31T22:45Z"),
        ("s3://b/dt=${DAY}-${MONTH}-${YEAR}/", "s3://b/dt=29-02-2024", "UTC", "2024-02-29T00:00Z"),
    ] {
        assert_eq!(period(template, path, zone).unwrap()[0], start, "{path}");
    }
}

#[test]
fn only_the_whole_template_and_a_real_date_match() {
    for path in [
        "/d/2015-01-01.keep",
        "/d/2015-13-01",
        "/d/2015-02-29",
        "/d/2015-01-1",
        "/d/2015-01-+1",
        "/d/2015-01-01/x",
        "/d/0000-01-01",
        "/d/2015-01-é",
        "/d",
        "/e/2015-01-01",
    ] {
        assert_eq!(period("/d/${YEAR}-${MONTH}-${DAY}", path, "UTC"), None, "{path}");
    }
    assert_eq!(period("/${YEAR}/${YEAR}-${MONTH}", "/2015/2016-01", "UTC"), None);
    assert_eq!(period("/${MONTH}/${DAY}", "/01/01", "UTC"), None);
    assert_eq!(period("/${YEAR}/${DAY}", "/2015/01", "UTC"), None);
    assert_eq!(period("/${YEAR}/${region}", "/2015/${region}", "UTC"), None);
}

#[test]
fn a_repeated_hour_has_one_long_period_and_a_skipped_one_has_none() {
    let hour = |path| period("/${YEAR}-${MONTH}-${DAY}/${HOUR}", path, "PST");
    assert_eq!(hour("/2024-11-03/00").unwrap(), ["2024-11-03T07:00Z", "2024-11-03T08:00Z"]);
    assert_eq!(hour("/2024-11-03/01").unwrap(), ["2024-11-03T08:00Z", "2024-11-03T10:00Z"]);
    assert_eq!(hour("/2024-03-10/02"), None);
}

#[test]
fn each_level_narrows_the_period() {
    let template = PathTemplate::new("hdfs://nn/a//b/y=${YEAR}/raw/${MONTH}");
    assert_eq!(template.base(), "hdfs://nn/a/b");
    let [year, raw, month] = template.levels() else { panic!("{template:?}") };
    assert_eq!((year.literal(), raw.literal()), (None, Some("raw")));
    let date = year.read("y=2024", PathDate::default()).unwrap();
    assert_eq!(date.period(&zone("UTC")).unwrap().end, time("2025-01-01"));
    let date = month.read("02", date).unwrap();
    assert_eq!(date.period(&zone("UTC")).unwrap().end, time("2024-03-01"));
}

#[test]
fn the_base_is_made_of_whole_segments() {
    for (template, base) in [
        ("/data/clicks-${YEAR}", "/data"),
        ("/${YEAR}", "/"),
        ("S3://b/${YEAR}", "s3://b"),
        ("file:/${YEAR}", "file:///"),
        ("../x/./${YEAR}", "../x"),
        ("/data/all/", "/data/all"),
    ] {
        assert_eq!(PathTemplate::new(template).base(), base);
    }
}

#[test]
fn a_label_has_the_fields_in_use() {
    let label =
        |template| PathTemplate::new(template).label(time("2024-01-31T20:05Z"), &zone("IST"));
    assert_eq!(label("/${DAY}/${MONTH}/${YEAR}/${YEAR}"), "2024-02-01");
    assert_eq!(label("/all"), "undated");
}

#[test]
fn an_unknown_variable_fails_by_name() {
    for (template, name) in
        [("/d/${YY}", "YY"), ("s3://${bucket}/d", "bucket"), ("/d/${YEAR", "${YEAR")]
    {
        assert_eq!(PathTemplate::new(template).check(), Err(Error::UnknownVariable(name.into())));
    }
    assert!(PathTemplate::new("s3://logs-${YEAR}/d").check().is_err());
}

fn datable_template() -> impl Strategy<Value = String> {
    let fields = (1..=5_usize).prop_flat_map(|n| Just(DateField::ALL[..n].to_vec()).prop_shuffle());
    let joints = prop::collection::vec(select(&["", "/", "-", "/x=", "/7", "é/"][..]), 5);
    (fields, joints).prop_map(|(fields, joints)| {
        let parts = joints.iter().zip(fields).map(|(joint, field)| format!("{joint}{field}"));
        format!("s3://b/p/{}", parts.collect::<String>())
    })
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_rendered_path_reads_back_to_its_period(
        text in datable_template(),
        zone_name in select(&ZONES[..]),
        start in 600_000_000..2_000_000_000_i64,
        near_transition in prop::option::of(-7200..7200_i64),
    ) {
        let (template, zone) = (PathTemplate::new(&text), zone(zone_name));
        let start = Timestamp::from_second(start).unwrap();
        let time = near_transition.zip(zone.following(start).next()).map_or(start, |(by, change)| {
            change.timestamp() + jiff::SignedDuration::from_secs(by)
        });
        let path = template.render(time, &zone).unwrap();
        let period = template.period_of(&path, &zone).unwrap();

        prop_assert!(period.contains(time) && path.starts_with(&template.base()));
        prop_assert_eq!(&template.render(period.start, &zone).unwrap(), &path);
        prop_assert_ne!(template.label(period.end, &zone), template.label(time, &zone));
        prop_assert_eq!(template.period_of(&(path + "0"), &zone), None);
    }

    #[test]
    fn printing_a_template_keeps_its_meaning(text in "(s3://b/|/|)(/|\\.\\.|\\.|a|é|=|\\$\\{YEAR\\}|\\$\\{x\\}){1,8}") {
        let template = PathTemplate::new(&text);
        prop_assert_eq!(PathTemplate::new(&template.to_string()), template);
    }
}
