use jiff::Timestamp;
use jiff::tz::TimeZone;
use tiercel_catalog::{Column, Table};
use tiercel_core::Result;
use tiercel_entities::{PathDate, Segment, TableTemplate};

use super::warehouse::config;

/// A feed's partition keys laid over its table's, which may be more and in another order.
#[derive(Debug, Clone)]
pub struct Keys {
    template: TableTemplate,
    /// One for each of the table's keys.
    slots: Vec<Slot>,
}

#[derive(Debug, Clone)]
struct Slot {
    /// Its position in the template, if the feed names it.
    named: Option<usize>,
    /// Hive writes `month=1` for such a key, and other writers `month=01`.
    is_number: bool,
    /// The length of every value that the feed spells for it.
    width: usize,
}

impl Keys {
    pub fn new(template: &TableTemplate, table: &Table) -> Result<Self> {
        let known: Vec<_> = table.partition_keys.iter().map(|it| it.name.to_lowercase()).collect();
        if let Some((key, _)) = template.keys.iter().find(|(key, _)| !known.contains(key)) {
            let has = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
            return Err(config(format!(
                "{} has no partition key `{key}` (it has {has}); correct the feed's <table>",
                table.name
            )));
        }
        let sample = template.keys_at(Timestamp::UNIX_EPOCH, &TimeZone::UTC);
        let slot = |(name, column): (&String, &Column)| {
            let named = sample.iter().position(|(key, _)| key == name);
            let is_number = ["tinyint", "smallint", "int", "bigint"].contains(&&*column.type_name);
            Slot { named, is_number, width: named.map_or(0, |at| sample[at].1.len()) }
        };
        let slots = known.iter().zip(&table.partition_keys).map(slot).collect();
        Ok(Self { template: template.clone(), slots })
    }

    /// For each of the table's keys, its value at `time` as Hive would spell it. `None` for a key
    /// that the feed leaves open.
    pub fn values_at(&self, time: Timestamp, zone: &TimeZone) -> Vec<Option<String>> {
        let keys = self.template.keys_at(time, zone);
        self.slots.iter().map(|slot| Some(slot.usual(&keys[slot.named?].1))).collect()
    }

    /// What to ask the Metastore for: the values that have only one spelling.
    pub(super) fn pattern(&self, wanted: &[Option<String>]) -> Vec<String> {
        let sure = |(slot, value): (&Slot, &Option<String>)| {
            value.clone().filter(|it| it.len() == slot.width).unwrap_or_default()
        };
        self.slots.iter().zip(wanted).map(sure).collect()
    }

    /// Whether a partition is one of those that [`values_at`](Self::values_at) stands for.
    pub(super) fn fit(&self, wanted: &[Option<String>], values: &[String]) -> bool {
        let fits = |key: usize| wanted[key].iter().all(|it| self.spells(key, &values[key], it));
        values.len() == self.slots.len() && (0..values.len()).all(fits)
    }

    /// Whether `value`, of the table's key at this position, is a way to write `usual`.
    pub(super) fn spells(&self, key: usize, value: &str, usual: &str) -> bool {
        self.slots[key].usual(value) == usual
    }

    /// Whether a partition has the feed's value in each of its undated keys.
    pub fn cover(&self, values: &[String]) -> bool {
        let mut undated = self.named(values).filter(|(level, _)| level.literal().is_some());
        values.len() == self.slots.len() && undated.all(|(level, value)| level.may_match(&value))
    }

    /// The date that a partition's values spell, if they match all of the feed's keys.
    pub fn date_of(&self, values: &[String]) -> Option<PathDate> {
        let read = |date, (level, value): (&Segment, String)| level.read(&value, date);
        self.named(values).try_fold(PathDate::default(), read).filter(|_| self.cover(values))
    }

    /// The keys that the feed names, each with the partition's value as the feed would spell it.
    fn named(&self, values: &[String]) -> impl Iterator<Item = (&Segment, String)> {
        self.slots.iter().zip(values).filter_map(|(slot, value)| {
            let width = if slot.is_number { slot.width } else { 0 };
            Some((&self.template.keys[slot.named?].1, format!("{value:0>width$}")))
        })
    }
}

impl Slot {
    fn usual(&self, value: &str) -> String {
        let number = value.parse::<i64>().ok().filter(|_| self.is_number);
        number.map_or_else(|| value.to_owned(), |number| number.to_string())
    }
}
