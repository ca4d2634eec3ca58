use proptest::prelude::*;
use tiercel_entities::*;

use crate::support::*;

/// On Sunday 1 February 2015, for a process in `zone_name` with two properties.
fn expand_in(zone_name: &str, text: &str) -> Result<String> {
    let properties = r#"<properties><property name="month" value="${formatTime(now(0,0),'MM')}"/>
        <property name="loop" value="${loop}${loop}"/></properties>"#;
    let formulas = Formulas {
        nominal_time: time("2015-02-01T00:00Z"),
        zone: &zone(zone_name),
        user: "etl",
        properties: &feed(FEED.with(properties)).properties,
        variable: &|name| (name == "nameNode").then(|| "hdfs://nn".to_owned()),
        data_in: &|name, part| (name == "input").then(|| format!("/a/{part},/b/{part}")),
    };
    formulas.expand("it", text)
}

#[test]
fn results_are_falcons() {
    for (formula, expected) in [
        ("now(-10,-30)", "2015-01-31T13:30Z"),
        ("today(-1,0)", "2015-01-31T23:00Z"),
        ("yesterday(1,30)", "2015-01-31T01:30Z"),
        ("currentMonth(-2,1,30)", "2015-01-30T01:30Z"),
        ("lastMonth(-3,0,0)", "2014-12-29T00:00Z"),
        ("currentWeek('THU',0,0)", "2015-01-29T00:00Z"),
        ("lastWeek('SUN',0,0)", "2015-01-25T00:00Z"),
        ("currentYear(-1,1,0,0)", "2014-12-02T00:00Z"),
        ("lastYear(1,1,0,0)", "2014-02-02T00:00Z"),
        ("latest(0)", "2015-02-01T00:00Z"),
        ("future(1,10)", "2015-02-01T00:00Z"),
        ("instanceTime()", "2015-02-01T00:00Z"),
        ("dateOffset(instanceTime(),-25,'MINUTE')", "2015-01-31T23:35Z"),
        ("dateOffset(instanceTime(), 2, 'HOUR')", "2015-02-01T02:00Z"),
        ("dateOffset(instanceTime(), -1, 'DAY')", "2015-01-31T00:00Z"),
        ("dateOffset('2015-01-31T00:00Z', 1, 'MONTH')", "2015-02-28T00:00Z"),
        ("dateOffset(coord:nominalTime(), -1, 'YEAR')", "2014-02-01T00:00Z"),
        ("formatTime(instanceTime(), 'yyyy-MM')", "2015-02"),
        ("user()", "etl"),
        ("dataIn('input', 'US')", "/a/US,/b/US"),
        ("minutes(2)", "120000"),
        ("hours(1)", "3600000"),
        ("days(1)", "86400000"),
        ("months(1) / days(1)", "31"),
        ("years(1) / days(1)", "366"),
        ("2 + 3 * -(4 - 1)", "-7"),
        ("nameNode", "hdfs://nn"),
        ("month", "02"),
        ("'}'", "}"),
    ] {
        assert_eq!(
            expand_in("UTC", &format!("<${{{formula}}}>")).unwrap(),
            format!("<{expected}>")
        );
    }
    assert_eq!(expand_in("UTC", "$a ${'$'}{b}").unwrap(), "$a ${b}");
}

#[test]
fn a_day_starts_in_the_processs_zone_and_is_not_snapped() {
    assert_eq!(expand_in("IST", "${today(0,7)}").unwrap(), "2015-01-31T18:37Z");
}

/// The results are those of `SimpleDateFormat` in Java 17.
#[test]
fn date_patterns_are_javas() {
    for (at, pattern, expected) in [
        (
            "2015-02-01T00:05Z",
            "yy y M MM MMM MMMM d D E EEEE u F G",
            "15 2015 2 02 Feb February 1 32 Sun Sunday 7 1 AD",
        ),
        ("2015-02-01T00:05Z", "H k K h a mm ss SSS z Z X", "0 24 0 12 AM 05 00 000 UTC +0000 Z"),
        ("2015-12-27T13:00Z", "YYYY w W hh a", "2016 1 5 01 PM"),
        ("2016-01-03T12:00Z", "YYYY-ww W K h", "2016-02 2 0 12"),
        ("2015-02-01T00:00Z", "yyyy'T'HH 'o''clock' ''", "2015T00 o'clock '"),
    ] {
        let formula = format!("${{formatTime('{at}', \"{pattern}\")}}");
        assert_eq!(expand_in("UTC", &formula).unwrap(), expected);
    }
}

#[test]
fn a_mistake_is_named() {
    for (text, message) in [
        ("${tomorrow(0,0)}", "no function `tomorrow`"),
        ("${other}", "variable `other` is unknown"),
        ("${dataIn('x','')}", "no input `x`"),
        ("${user(}", "not well formed"),
        ("${user()", "not well formed"),
        ("${formatTime(user(),'y')}", "a time is needed"),
        ("${formatTime(now(0,0),'yyyyTHH')}", "`T` means nothing"),
        ("${dateOffset(now(0,0),1,'WEEK')}", "unit is unknown"),
        ("${dateOffset(now(0,0),99999,'YEAR')}", "out of range"),
        ("${1/0}", "out of range"),
        ("${loop}", "refers to itself"),
        (&format!("${{{}'x'{}}}", "dataIn('input',".repeat(30), ")".repeat(30)), "simplify it"),
        (&format!("${{{}", "(".repeat(100_000)), "nested too deeply"),
    ] {
        let error = expand_in("UTC", text).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn a_long_property_cannot_be_read_without_end() {
    for long in ["x".repeat(100_000), format!("${{1{}}}", " ".repeat(100_000))] {
        let formulas = Formulas {
            nominal_time: time("2015-02-01T00:00Z"),
            zone: &zone("UTC"),
            user: "etl",
            properties: &Properties::from_iter([("long".to_owned(), long)]),
            variable: &|_| None,
            data_in: &|_, _| None,
        };
        assert!(formulas.expand("it", "${long}").is_ok());
        let error = formulas.expand("it", &format!("${{f({}1)}}", "long,".repeat(1000)));
        assert!(error.unwrap_err().to_string().contains("simplify it"));
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_text_gives_a_value_or_an_error_with_a_fix(
        words in prop::collection::vec(prop::sample::select(
            &["${", "}", "(", ")", ",", "'", "\\", "-", "*", "9223372036854775807", "1", "now",
              "days", "formatTime", "month", "é", " "][..]), 0..12)
    ) {
        if let Err(error) = expand_in("UTC", &format!("${{{}", words.concat())) {
            prop_assert!(error.to_string().contains("; "), "{error}");
        }
    }
}
