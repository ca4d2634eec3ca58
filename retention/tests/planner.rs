//! The planner's promises, over random templates, zones, limits and listings.

#![allow(clippy::unwrap_used)]

use std::collections::{BTreeMap, BTreeSet};

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};
use tiercel_entities::{Expiry, Interval, PathTemplate, Period, Unit, Zone};
use tiercel_retention::{Finding, Hold, Holds, Neighbour, Periods, Policy, Role};
use tiercel_storage::{Entry, StorePath, Version};

const FIELDS: [&str; 5] = ["${YEAR}", "${MONTH}", "${DAY}", "${HOUR}", "${MINUTE}"];
const ZONES: [&str; 6] =
    ["UTC", "America/New_York", "Asia/Kolkata", "Pacific/Apia", "Australia/Lord_Howe", "GMT-12"];
/// When daylight saving began and ended in New York in 2020.
const CLOCK_CHANGES: [i64; 2] = [1_583_650_800, 1_604_210_400];

/// What the test made a file as. The planner is never told.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Made {
    For(Timestamp),
    Stray,
    Nested,
}

#[derive(Debug)]
struct World {
    template: PathTemplate,
    zone: TimeZone,
    limit: Interval,
    now: Timestamp,
    pinned: Timestamp,
    files: BTreeMap<String, Made>,
}

fn templates() -> impl Strategy<Value = PathTemplate> {
    let fields = (1..=5_usize).prop_flat_map(|count| {
        let fields = FIELDS[..count].to_vec();
        prop_oneof![3 => Just(fields.clone()), 1 => Just(fields).prop_shuffle()]
    });
    let leads = prop::collection::vec(select(vec!["/", "/", "-", "", "/k=", "/x/"]), 5);
    (fields, leads, select(vec!["", ".d", "/data"])).prop_map(|(fields, leads, end)| {
        let levels: String = leads.iter().zip(fields).flat_map(|(lead, it)| [*lead, it]).collect();
        PathTemplate::new(&format!("/base/{levels}{end}"))
    })
}

/// Steps from the cut-off, the minutes in a step, and which kind of file to make there.
fn ages() -> impl Strategy<Value = Vec<(i64, i64, u8)>> {
    prop::collection::vec((-40..40_i64, select(vec![1, 60, 1440, 44_640]), 0..8_u8), 1..60)
}

prop_compose! {
    fn worlds()(
        template in templates(),
        zone in select(ZONES.to_vec()),
        count in 1..40_u32,
        unit in select(vec![Unit::Minutes, Unit::Hours, Unit::Days, Unit::Months]),
        near in prop_oneof![select(CLOCK_CHANGES.to_vec()), 1_300_000_000..1_800_000_000_i64],
        cut_off_is_near in any::<bool>(),
        ages in ages(),
    ) -> World {
        let (zone, limit) = (Zone::new(zone).rules().unwrap().clone(), Interval { count, unit });
        let near = Timestamp::from_second(near).unwrap();
        let now = if cut_off_is_near { near + limit.duration() } else { near };
        let (mut files, mut pinned) = (BTreeMap::new(), now);
        for (steps, minutes, variant) in ages {
            let time = now - limit.duration() + SignedDuration::from_mins(steps * minutes);
            let path = template.below_base(time, &zone).unwrap();
            let (name, made) = match variant {
                0 => (format!("{path}.keep/f"), Made::Stray),
                1 => (format!("{path}0/f"), Made::Stray),
                2 => (format!("_{path}/f"), Made::Stray),
                3 => (format!("{path}/nested/f"), Made::Nested),
                4 => (format!("{path}/.tiercel/f"), Made::Nested),
                _ => (format!("{path}/f"), Made::For(time)),
            };
            pinned = if variant == 5 { time } else { pinned };
            files.insert(name, made);
        }
        World { template, zone, limit, now, pinned, files }
    }
}

impl World {
    /// The files that the plan deletes, found as a walk would: one level at a time.
    fn plan(&self) -> BTreeSet<String> {
        let nested = PathTemplate::new(&format!("{}/nested", self.template));
        let base = StorePath::new("base");
        let policy = Policy {
            levels: self.template.levels().to_vec(),
            expiry: Expiry::new(self.limit, self.zone.clone()),
            now: self.now,
            valid_from: None,
            neighbours: Vec::from_iter(Neighbour::new("it".into(), &base, nested.levels(), &base)),
            flag: "_SUCCESS".to_owned(),
        };
        let pin = Period { start: self.pinned, end: self.pinned + SignedDuration::from_secs(1) };
        let holds = Holds { standing: vec![Hold::firm(pin.into(), "pin".into())], waivers: vec![] };
        let is_planned = |file: &&String| {
            let directories = file.match_indices('/').map(|(end, _)| &file[..end]);
            let mut findings =
                directories.map(|it| policy.judge(&Entry::directory(it.into()), &holds));
            let last = findings.find(|finding| !matches!(finding, Finding::Enter { .. }));
            let file = Entry::file(StorePath::new(*file), 1, Version::default());
            matches!(last, Some(Finding::Evict(it)) if policy.role(&it, &file) == Role::Data)
        };
        self.files.keys().filter(is_planned).cloned().collect()
    }

    fn same_path(&self, a: Timestamp, b: Timestamp) -> bool {
        self.template.render(a, &self.zone) == self.template.render(b, &self.zone)
    }

    /// Whether the path for `time` was in use before the cut-off, by rendering alone.
    fn began_before_cut_off(&self, time: Timestamp) -> bool {
        let cut_off = self.now - self.limit.duration();
        let just_before = |minutes: i64| cut_off - SignedDuration::from_secs(1 + 60 * minutes);
        time < cut_off || (0..=60).any(|minutes| self.same_path(time, just_before(minutes)))
    }

    /// Where a local hour repeats, a path's period takes in the other paths of that hour.
    fn is_near(&self, a: Timestamp, b: Timestamp) -> bool {
        self.same_path(a, b) || a.duration_since(b).abs() <= SignedDuration::from_mins(61)
    }
}

fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn nothing_inside_the_limit_unparsed_foreign_or_held_is_planned(world in worlds()) {
        for file in world.plan() {
            let Made::For(time) = world.files[&file] else { panic!("{file} is no instance's") };
            prop_assert!(world.began_before_cut_off(time), "{file} is inside the limit");
            prop_assert!(!world.same_path(time, world.now), "{file} is current");
            prop_assert!(!world.same_path(time, world.pinned), "{file} is pinned");
        }
    }

    #[test]
    fn all_else_that_has_expired_is_planned_and_a_second_plan_is_empty(mut world in worlds()) {
        let plan = world.plan();
        for (file, made) in &world.files {
            if let Made::For(time) = *made
                && time < world.now - world.limit.duration()
                && !world.is_near(time, world.now)
                && !world.is_near(time, world.pinned)
            {
                prop_assert!(plan.contains(file), "{file} was passed over");
            }
        }
        world.files.retain(|file, _| !plan.contains(file));
        prop_assert_eq!(world.plan(), BTreeSet::new());
    }

    #[test]
    fn merged_periods_overlap_what_their_parts_do(
        parts in prop::collection::vec((0..60_i64, 1..8_i64), 0..12),
        asked in (0..60_i64, 1..8_i64),
    ) {
        let time = |second| Timestamp::from_second(second).unwrap();
        let period = |(start, length)| Period { start: time(start), end: time(start + length) };
        let mut merged = Periods::default();
        parts.iter().for_each(|part| merged.add(period(*part)));
        let expected = parts.iter().any(|part| period(*part).overlaps(period(asked)));
        prop_assert_eq!(merged.overlaps(period(asked)), expected);
    }
}
