//! Properties of a route's calendar, for any starts, frequency and delay.

#![allow(clippy::unwrap_used)]

use std::collections::HashSet;

use jiff::civil::{Date, date};
use jiff::{SignedDuration, Timestamp, ToSpan};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tiercel_core::RetryPolicy;
use tiercel_entities::{LoadOptions, Scope, SourceFile, format_time, load};
use tiercel_feeds::{Instance, Replica, Route};
use tiercel_storage::Stores;

const BY_MINUTE: &str = "/f/${YEAR}${MONTH}${DAY}${HOUR}${MINUTE}";
const BY_MONTH: &str = "/f/${YEAR}/${MONTH}";
const BY_HOUR: &str = "/f/${YEAR}${MONTH}${DAY}${HOUR}";

/// All in minutes; a validity is a start and an end after the start of 2020.
#[derive(Debug, Clone, Copy)]
struct Shape {
    every: i64,
    delay: i64,
    source: (i64, i64),
    target: (i64, i64),
}

fn shapes() -> impl Strategy<Value = Shape> {
    let validity = || (0..200i64, 1..600i64).prop_map(|(start, length)| (start, start + length));
    (1..90i64, 0..900i64, validity(), validity()).prop_map(|(every, delay, source, target)| Shape {
        every,
        delay,
        source,
        target,
    })
}

/// The 28th to the 31st of a month of 2019 or 2020, or its last day if it is shorter.
fn month_ends() -> impl Strategy<Value = Date> {
    (0..24i32, 28..=31i8).prop_map(|(month, day)| {
        let first = date(2019, 1, 1) + month.months();
        date(first.year(), first.month(), day.min(first.days_in_month()))
    })
}

fn at(minute: i64) -> Timestamp {
    "2020-01-01T00:00Z".parse::<Timestamp>().unwrap() + SignedDuration::from_mins(minute)
}

fn route(
    frequency: &str,
    delay: i64,
    [source, target]: [(Timestamp, Timestamp); 2],
    path: &str,
) -> tiercel_core::Result<Route> {
    let cluster = |name| {
        format!(
            r#"<cluster name="{name}"><interfaces>
            <interface type="write" endpoint="/unused/{name}"/></interfaces></cluster>"#
        )
    };
    let [source, target] = [source, target].map(|(start, end)| {
        format!(r#"<validity start="{}" end="{}"/>"#, format_time(start), format_time(end))
    });
    let feed = format!(
        r#"<feed name="f"><frequency>{frequency}</frequency><clusters>
        <cluster name="a" type="source" delay="minutes({delay})">{source}</cluster>
        <cluster name="b" type="target">{target}</cluster></clusters>
        <locations><location type="data" path="{path}"/></locations></feed>"#
    );
    let files = [cluster("a"), cluster("b"), feed].map(|xml| SourceFile {
        name: "test.xml".into(),
        folder: "/".into(),
        bytes: xml.into(),
    });
    let options = LoadOptions { user: "etl", now: at(0), scope: Scope::Together };
    let catalog = load(&files, &options).catalog;
    let stores = Stores::new(Vec::new(), RetryPolicy::default()).unwrap();
    let feed = catalog.feed("f").unwrap();
    let [source, target] = ["a", "b"].map(|name| feed.cluster(name).unwrap());
    Route::new(&catalog, &stores, feed, source, target)
}

impl Shape {
    fn route(self, path: &str) -> Route {
        let validities = [self.source, self.target].map(|(start, end)| (at(start), at(end)));
        route(&format!("minutes({})", self.every), self.delay, validities, path).unwrap()
    }

    /// The minutes of the instances in both validities.
    fn window(self) -> impl Iterator<Item = i64> {
        let (start, end) = (self.source.0.max(self.target.0), self.source.1.min(self.target.1));
        (start..end).step_by(self.every as usize)
    }

    fn on_targets_grid(self, minute: i64) -> i64 {
        minute - (minute - self.target.0) % self.every
    }
}

fn due(route: &Route, now: Timestamp) -> Vec<Instance> {
    let times = route.window().into_iter().flat_map(|window| window.instances());
    let instances = times.take_while(|time| *time <= now).filter_map(|it| route.instance(it, now));
    instances.filter(|instance| instance.nominal_time <= now).collect()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 128,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn an_instance_is_due_once_and_from_its_time_plus_the_delay(
        shape in shapes(),
        now in 0..1800i64,
    ) {
        let route = shape.route(BY_MINUTE);
        for now in [now, 9999] {
            let expected: Vec<_> = shape
                .window()
                .filter(|minute| minute + shape.delay <= now)
                .map(|minute| (at(shape.on_targets_grid(minute)), at(minute + shape.delay)))
                .collect();
            let found: Vec<_> =
                due(&route, at(now)).iter().map(|it| (it.time, it.nominal_time)).collect();
            prop_assert_eq!(found, expected);
        }
    }

    #[test]
    fn months_are_paired_one_to_one_or_the_route_is_refused(
        source in month_ends(),
        target in month_ends(),
    ) {
        let midnight = |day: Date| format!("{day}T00:00Z").parse::<Timestamp>().unwrap();
        let end = midnight(date(2026, 1, 1));
        let route = route("months(1)", 0, [source, target].map(|it| (midnight(it), end)), BY_MONTH);
        let (earlier, later) = (source.min(target), source.max(target));
        let is_on_grid = (0..24).any(|months: i32| earlier + months.months() == later);
        match route.map(std::sync::Arc::new) {
            Err(error) => prop_assert!(!is_on_grid && error.to_string().contains("twice")),
            Ok(route) => {
                let month = |path: &str| {
                    let (year, month) = path[path.len() - 7..].split_once('/').unwrap();
                    12 * year.parse::<i32>().unwrap() + month.parse::<i32>().unwrap()
                };
                let ends = |instance| {
                    let Replica { source, target, .. } = Replica::new(route.clone(), instance);
                    (month(source.path.as_str()), month(target.path.as_str()))
                };
                let pairs: Vec<_> = due(&route, end).into_iter().map(ends).collect();
                prop_assert!(pairs.len() > 60 && (!is_on_grid || pairs[0].0 == pairs[0].1));
                prop_assert!(pairs.is_sorted_by(|a, b| (a.0 + 1, a.1 + 1) == *b), "{pairs:?}");
            }
        }
    }

    #[test]
    fn each_target_directory_has_exactly_one_due_instance(shape in shapes(), now in 0..1800i64) {
        let route = std::sync::Arc::new(shape.route(BY_HOUR));
        let hours: HashSet<_> = shape
            .window()
            .filter(|minute| minute + shape.delay <= now)
            .map(|minute| shape.on_targets_grid(minute) / 60)
            .collect();
        let instances = due(&route, at(now));
        prop_assert_eq!(instances.len(), hours.len());
        let target = |instance| Replica::new(route.clone(), instance).target.to_string();
        let targets: HashSet<_> = instances.into_iter().map(target).collect();
        prop_assert_eq!(targets.len(), hours.len());
    }
}
