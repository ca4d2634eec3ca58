//! Cuts items into shards of even weight.

use std::cmp::Ordering;
use std::mem::take;

use tiercel_core::{GIB, KIB, MIB};

use super::format::{Item, Page, PageId, Sending, Task};

/// What a file costs besides its bytes.
const FILE_WEIGHT: u64 = 128 * KIB;
const USUAL_SHARD: u64 = GIB;
/// A small copy still gets this many shards, unless they would not be worth a task each.
const FEWEST_SHARDS: u64 = 16;
const LIGHTEST_SHARD: u64 = 4 * MIB;
/// A scheduler keeps something in memory for each task.
const MOST_SHARDS: u64 = 100_000;
const ITEMS_IN_A_PAGE: usize = 4096;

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

/// How many shards suit a plan. Under a limited bandwidth they are few, since each has its share
/// of it whether it runs or waits.
pub(super) fn usual_count(weight: u64, is_paced: bool) -> u64 {
    let fewest = (weight / LIGHTEST_SHARD).clamp(1, FEWEST_SHARDS);
    if is_paced { fewest } else { weight.div_ceil(USUAL_SHARD).clamp(fewest, MOST_SHARDS) }
}

/// Takes items [heaviest first](Item::heaviest_first), and holds one page at a time.
pub(super) struct Cutter {
    /// Both count the open shard.
    weight_left: u64,
    shards_left: u64,
    filled: u64,
    id: PageId,
    open: Vec<Item>,
}

impl Cutter {
    pub(super) fn new(weight: u64, shards: u64) -> Self {
        let (id, open) = Default::default();
        Self { weight_left: weight, shards_left: shards, filled: 0, id, open }
    }

    /// Returns the pages that are now full.
    pub(super) fn add(&mut self, item: Item) -> Vec<(PageId, Page)> {
        let (mut full, mut rest) = (Vec::new(), Some(item));
        while let Some(item) = rest {
            let share = self.weight_left.div_ceil(self.shards_left);
            let taken;
            (taken, rest) = item.split(share.saturating_sub(self.filled), self.open.is_empty());
            if let Some(item) = taken {
                if self.open.len() == ITEMS_IN_A_PAGE {
                    full.push(self.turn_page(false));
                }
                self.filled += item.weight();
                self.open.push(item);
            }
            if rest.is_some() || self.filled >= share {
                self.weight_left = self.weight_left.saturating_sub(take(&mut self.filled));
                self.shards_left = (self.shards_left - 1).max(1);
                full.push(self.turn_page(true));
            }
        }
        full
    }

    pub(super) fn finish(&mut self) -> Option<(PageId, Page)> {
        (!self.open.is_empty()).then(|| self.turn_page(true))
    }

    fn turn_page(&mut self, is_last: bool) -> (PageId, Page) {
        let id = self.id;
        self.id = match is_last {
            true => PageId { shard: id.shard + 1, page: 0 },
            false => PageId { page: id.page + 1, ..id },
        };
        (id, Page { items: take(&mut self.open), is_last })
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

    fn cut(items: Vec<Item>, shards: u32) -> Vec<Vec<Item>> {
        let all = pages(items, shards);
        let items = |shard: &[(PageId, Page)]| {
            shard.iter().flat_map(|(_, page)| page.items.clone()).collect()
        };
        all.split_inclusive(|(_, page)| page.is_last).map(items).collect()
    }

    fn pages(mut items: Vec<Item>, shards: u32) -> Vec<(PageId, Page)> {
        items.sort_by(Item::heaviest_first);
        let mut cutter = Cutter::new(weight(&items), shards.into());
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
        let counts = [MIB, GIB, 100 * GIB, 1 << 50].map(|weight| usual_count(weight, false));
        assert_eq!(counts, [1, 16, 100, 100_000]);
        assert_eq!(usual_count(100 * GIB, true), 16);
    }

    #[test]
    fn many_files_make_more_pages_and_leave_the_shards_even() {
        let mut items: Vec<_> = (1..=8192).map(|n| item(n, 0, true)).collect();
        items.push(item(0, GIB, true));
        let shape =
            |(id, page): &(PageId, Page)| (id.shard, id.page, page.items.len(), page.is_last);
        let shapes = Vec::from_iter(pages(items, 2).iter().map(shape));
        assert_eq!(shapes, [(0, 0, 1, true), (1, 0, 4096, false), (1, 1, 4096, true)]);
    }
}
