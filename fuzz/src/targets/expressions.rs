//! Expressions, formulas and calendars. The lines are a zone, a start, an end, a time, a
//! frequency, a cron pattern, an instance expression, a property and a formula.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use tiercel_entities::{
    Calendar, CronMinutes, Expression, Formulas, Frequency, Pause, Properties, Validity, Zone,
    format_time, parse_time,
};

use super::{as_seeds, lines};
use crate::Target;

pub const TARGET: Target = Target { name: "expressions", run, seeds, words };

fn run(input: &[u8]) -> bool {
    let Some([zone, start, end, time, frequency, cron, expression, property, formula]) =
        lines(input)
    else {
        return false;
    };
    let zone = Zone::new(zone);
    let (Ok(zone), Ok(time)) = (zone.rules(), parse_time(time)) else { return false };
    _ = frequency.parse::<Pause>();
    let outcomes = [
        walk([start, end, frequency], time, zone).is_some(),
        cron.is_empty()
            || cron.parse::<CronMinutes>().is_ok_and(|it| it.next(time, zone) >= Some(time)),
        evaluate(expression, time, zone).is_some(),
        expand([property, formula], time, zone),
    ];
    outcomes == [true; 4]
}

fn walk([start, end, frequency]: [&str; 3], time: Timestamp, zone: &TimeZone) -> Option<()> {
    let validity = Validity::new(parse_time(start).ok()?, parse_time(end).ok()?)?;
    let frequency: Frequency = frequency.parse().ok()?;
    assert_eq!(frequency.to_string().parse().ok(), Some(frequency));
    let calendar = Calendar::new(validity, frequency, zone.clone());
    let (previous, next) = (calendar.previous(time), calendar.next(time));
    assert!(previous.is_none_or(|it| it <= time) && next.is_none_or(|it| it >= time));
    assert_eq!(calendar.between(time, validity.end()).next(), next);

    let from = previous.unwrap_or(validity.start());
    let around = Vec::from_iter(calendar.between(from, validity.end()).take(4));
    assert!(around.is_sorted(), "{around:?}");
    for instance in around.into_iter().chain(calendar.instances().next_back()) {
        assert!(validity.contains(instance), "{}", format_time(instance));
        assert_eq!(calendar.previous(instance), Some(instance));
    }
    Some(())
}

fn evaluate(text: &str, time: Timestamp, zone: &TimeZone) -> Option<Timestamp> {
    let expression: Expression = text.parse().ok()?;
    assert_eq!(expression.to_string().parse().ok().as_ref(), Some(&expression));
    expression.evaluate(time, zone)
}

fn expand([property, formula]: [&str; 2], nominal_time: Timestamp, zone: &TimeZone) -> bool {
    let named = [("p", property), ("password", property), ("f", formula)];
    let formulas = Formulas {
        nominal_time,
        zone,
        user: "etl",
        properties: &Properties::from_iter(named.map(|(name, text)| (name.into(), text.into()))),
        variable: &|name| (name == "nameNode").then(|| "hdfs://nn".to_owned()),
        data_in: &|name, part| (name == "in").then(|| format!("/a/{part},/b/{part}")),
    };
    formulas.expand("it", formula).is_ok()
}

fn seeds() -> Vec<Vec<u8>> {
    as_seeds(&[
        "UTC\n2024-01-31\n2099-01-01\n2024-03-01T12:00Z\nmonths(1)\n* 1-4 * * *\ntoday(1,-2)\n3\n\
         ${(p + 2) * -hours(1) / 7} ${user()} ${'$'}",
        "PST\n2024-03-01T10:30Z\n2025-01-01\n2024-03-10 10:00\ndays(1)\n\nlastWeek('MON',0,0)\n\
         ${dateOffset(instanceTime(),-1,'DAY')}\n${formatTime(p,\"yyyy-MM-dd'T'HH EEEE w z\")}",
        "GMT+0530\n2024/01/01\n9999-12-31\n2030-01-01T00:00+01:00\nminutes(7)\n\n\
         ${currentYear(1,2,3,4)}\n${nameNode}\n${dataIn('in',password)} ${future(1,10)}",
    ])
}

fn words() -> String {
    "${ } ${p} ${f} password now( yesterday( currentWeek( currentMonth( lastMonth( lastYear(
    latest(-1) coord:nominalTime() dataIn('in', formatTime( dateOffset( years( 'MONTH' 'YEAR' 'SUN'
    MMMM YYYY SSS '' 2147483647 -2147483648 4294967295 9223372036854775807 9999-12-30 1000-01-01
    Pacific/Apia 2011-12-30 America/Sao_Paulo Australia/Lord_Howe hours( seconds( 1h30m */7 L #2"
        .into()
}
