//! Cuts items into shards of even weight.

use std::cmp::Ordering;
use std::num::NonZeroU32;

use tiercel_core::{GIB, KIB, MIB};

use super::format::{Item, Sending, Task};

/// What a file costs besides its bytes.
const FILE_WEIGHT: u64 = 128 * KIB;
const USUAL_SHARD: u64 = GIB;
/// A small copy still gets this many shards, unless they would not be worth a task each.
const FEWEST_SHARDS: u64 = 16;
const LIGHTEST_SHARD: u64 = 4 * MIB;
/// A scheduler keeps something in memory for each task.
const MOST_SHARDS: u64 = 100_000;
/// An executor holds its whole shard in memory.
const MOST_ITEMS: usize = 4096;

impl Item {
    pub(super) fn weight(&self) -> u64 {
        let Task::Send(Sending { part_size, parts, .. }) = &self.task else {
            return self.file.size + FILE_WEIGHT;
        };
        let offset = |index: u32| (u64::from(index) * part_size).min(self.file.size);
        offset(parts.end) - offset(parts.start)
    }

    /// What cannot be split then starts early, and the light items even out the rest.
    pub(super) fn heaviest_first(a: &Self, b: &Self) -> Ordering {
        b.weight().cmp(&a.weight()).then_with(|| a.file.path.cmp(&b.file.path))
    }

    /// What comes nearest to filling `room`, and the rest. An empty shard takes something.
    fn split(self, room: u64, is_first: bool) -> (Option<Self>, Option<Self>) {
        match &self.task {
            Task::Send(all) if !all.needs_witness && self.weight() > room => {
                let fitting = ((room + all.part_size / 2) / all.part_size).max(is_first.into());
                let cut = (u64::from(all.parts.start) + fitting).min(all.parts.end.into()) as u32;
                let piece = |parts: std::ops::Range<u32>| {
                    let is_empty = parts.is_empty();
                    let task = Task::Send(Sending { parts, ..all.clone() });
                    (!is_empty).then(|| Self { file: self.file.clone(), task })
                };
                (piece(all.parts.start..cut), piece(cut..all.parts.end))
            }
            _ if is_first || self.weight() / 2 <= room => (Some(self), None),
            _ => (None, Some(self)),
        }
    }
}

/// Takes items [heaviest first](Item::heaviest_first), and holds one shard at a time.
pub(super) struct Cutter {
    /// Both count the open shard.
    weight_left: u64,
    shards_left: u64,
    open: Vec<Item>,
    filled: u64,
}

impl Cutter {
    pub(super) fn new(weight: u64, shards: Option<NonZeroU32>) -> Self {
        let fewest = (weight / LIGHTEST_SHARD).clamp(1, FEWEST_SHARDS);
        let usual = weight.div_ceil(USUAL_SHARD).clamp(fewest, MOST_SHARDS);
        let shards_left = shards.map_or(usual, |count| count.get().into());
        Self { weight_left: weight, shards_left, open: Vec::new(), filled: 0 }
    }

    /// Returns the shards that are now full.
    pub(super) fn add(&mut self, item: Item) -> Vec<Vec<Item>> {
        let (mut full, mut rest) = (Vec::new(), Some(item));
        while let Some(item) = rest {
            let share = self.weight_left.div_ceil(self.shards_left);
            let taken;
            (taken, rest) = item.split(share.saturating_sub(self.filled), self.open.is_empty());
            self.filled += taken.as_ref().map_or(0, Item::weight);
            self.open.extend(taken);
            if rest.is_some() || self.filled >= share || self.open.len() >= MOST_ITEMS {
                self.weight_left =
                    self.weight_left.saturating_sub(std::mem::take(&mut self.filled));
                self.shards_left = (self.shards_left - 1).max(1);
                full.push(std::mem::take(&mut self.open));
            }
        }
        full
    }

    pub(super) fn finish(&mut self) -> Option<Vec<Item>> {
        Some(std::mem::take(&mut self.open)).filter(|last| !last.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use tiercel_storage::{Entry, StorePath, UploadId, Version};

    use super::*;
    use crate::file::Route;

    const PART: u64 = 8 * MIB;

    fn item(number: usize, size: u64, can_split: bool) -> Item {
        let file = Entry::file(StorePath::new(number.to_string()), size, Version::default());
        let sending = Sending {
            to: file.path.clone(),
            upload: UploadId(String::new()),
            part_size: PART,
            parts: 0..size.div_ceil(PART) as u32,
            route: Route::ThroughUs,
            needs_witness: false,
        };
        let is_split = can_split && size > PART;
        Item {
            file,
            task: if is_split { Task::Send(sending) } else { Task::Stage { rival: None } },
        }
    }

    fn cut(mut items: Vec<Item>, shards: u32) -> Vec<Vec<Item>> {
        items.sort_by(Item::heaviest_first);
        let mut cutter = Cutter::new(weight(&items), NonZeroU32::new(shards));
        let mut all: Vec<_> = items.into_iter().flat_map(|item| cutter.add(item)).collect();
        all.extend(cutter.finish());
        all
    }

    fn weight(items: &[Item]) -> u64 {
        items.iter().map(Item::weight).sum()
    }

    /// Each whole file, and each part.
    fn pieces(items: &[Item]) -> Vec<(StorePath, u32)> {
        let of = |item: &Item| {
            let parts = if let Task::Send(it) = &item.task { it.parts.clone() } else { 0..1 };
            Vec::from_iter(parts.map(|index| (item.file.path.clone(), index)))
        };
        let mut all: Vec<_> = items.iter().flat_map(of).collect();
        all.sort();
        all
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), ..Default::default() })]

        #[test]
        fn each_piece_is_in_one_shard_and_none_is_a_piece_over_its_share(
            sizes in prop::collection::vec(prop_oneof![0..MIB, 0..40 * MIB, 0..4 * GIB], 1..60),
            can_split: bool,
            count in 1u32..40,
        ) {
            let items = sizes.iter().enumerate().map(|(n, size)| item(n, *size, can_split));
            let items: Vec<_> = items.collect();
            let largest = if can_split { PART } else { *sizes.iter().max().unwrap() } + FILE_WEIGHT;
            let shards = cut(items.clone(), count);
            prop_assert_eq!(pieces(&shards.concat()), pieces(&items));
            prop_assert!(shards.len() <= count as usize);
            let limit = weight(&items) / u64::from(count) + 2 * largest;
            prop_assert!(shards.iter().all(|it| !it.is_empty() && weight(it) <= limit));
        }
    }

    #[test]
    fn the_number_of_shards_follows_the_plan() {
        let count = |files, size| cut((0..files).map(|n| item(n, size, true)).collect(), 0).len();
        assert_eq!(count(3, 100), 1);
        assert_eq!(count(1, GIB), 16);
        assert_eq!(count(1, 100 * GIB), 100);
    }

    #[test]
    fn many_files_make_more_shards_than_were_asked_for() {
        let shards = cut((0..10_000).map(|n| item(n, 1, true)).collect(), 1);
        assert_eq!(Vec::from_iter(shards.iter().map(Vec::len)), [4096, 4096, 1808]);
    }
}
