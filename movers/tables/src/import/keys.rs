//! A set of any number of keys, in bounded memory. Keys are 128-bit hashes, so two rows are taken
//! for one about as often as a UUID repeats.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;

/// Keys that are held before they go to disk: 16 MiB.
const IN_MEMORY: usize = 1 << 20;
/// Runs are joined one range of hashes at a time.
const BUCKETS: usize = 1 << 10;
/// Keys that one look-up reads from disk.
const PAGE: usize = 128;
/// 16 MiB of bits, which spare most absent keys a look at the disk.
const FILTER_WORDS: usize = 1 << 21;
const KEY: usize = size_of::<u128>();

pub(super) struct KeysBuilder {
    most_held: usize,
    held: Vec<u128>,
    spill: Option<File>,
    /// For each sorted run, where each bucket starts in the file and where the run ends, in keys.
    runs: Vec<Vec<usize>>,
}

pub(super) struct Keys {
    /// How many were added more than once.
    pub repeats: u64,
    place: Place,
}

enum Place {
    Memory(Vec<u128>),
    Disk { file: File, len: usize, first_of_page: Vec<u128>, filter: Vec<u64> },
}

impl Default for KeysBuilder {
    fn default() -> Self {
        Self { most_held: IN_MEMORY, held: Vec::new(), spill: None, runs: Vec::new() }
    }
}

impl KeysBuilder {
    pub(super) fn extend(&mut self, keys: &[u128]) -> io::Result<()> {
        for &key in keys {
            if self.held.len() == self.most_held {
                self.write_run()?;
            }
            self.held.push(key);
        }
        Ok(())
    }

    fn write_run(&mut self) -> io::Result<()> {
        self.held.sort_unstable();
        let start = self.runs.last().map_or(0, |run| run[BUCKETS]);
        let bucket = |key: &u128| (key >> (u128::BITS - BUCKETS.ilog2())) as usize;
        let offset = |index| start + self.held.partition_point(|key| bucket(key) < index);
        self.runs.push((0..=BUCKETS).map(offset).collect());
        let file = self.spill.take().map_or_else(tempfile::tempfile, Ok)?;
        write(self.spill.insert(file), &self.held)?;
        self.held.clear();
        Ok(())
    }

    pub(super) fn finish(mut self) -> io::Result<Keys> {
        if self.spill.is_some() {
            self.write_run()?;
        }
        let Self { mut held, spill, runs, .. } = self;
        let Some(spill) = spill else {
            return Ok(Keys { repeats: sort(&mut held), place: Place::Memory(held) });
        };
        let (mut file, mut filter) = (tempfile::tempfile()?, vec![0; FILTER_WORDS]);
        let (mut first_of_page, mut len, mut repeats) = (Vec::new(), 0, 0);
        for bucket in 0..BUCKETS {
            held.clear();
            for run in &runs {
                let mut bytes = vec![0; (run[bucket + 1] - run[bucket]) * KEY];
                spill.read_exact_at(&mut bytes, (run[bucket] * KEY) as u64)?;
                held.extend(bytes.as_chunks().0.iter().copied().map(u128::from_be_bytes));
            }
            repeats += sort(&mut held);
            for &key in &held {
                first_of_page.extend((len % PAGE == 0).then_some(key));
                len += 1;
                let (word, bits) = filter_bits(key);
                filter[word] |= bits;
            }
            write(&mut file, &held)?;
        }
        Ok(Keys { repeats, place: Place::Disk { file, len, first_of_page, filter } })
    }
}

impl Keys {
    pub(super) fn contains(&self, key: u128) -> io::Result<bool> {
        match &self.place {
            Place::Memory(keys) => Ok(keys.binary_search(&key).is_ok()),
            Place::Disk { file, len, first_of_page, filter } => {
                let (word, bits) = filter_bits(key);
                if filter[word] & bits != bits {
                    return Ok(false);
                }
                let start = first_of_page.partition_point(|first| *first <= key).saturating_sub(1);
                let mut page = [0; PAGE * KEY];
                let page = &mut page[..PAGE.min(len - start * PAGE) * KEY];
                file.read_exact_at(page, (start * PAGE * KEY) as u64)?;
                Ok(page.as_chunks().0.binary_search(&key.to_be_bytes()).is_ok())
            }
        }
    }
}

fn filter_bits(key: u128) -> (usize, u64) {
    let bit = |shift: u32| 1 << ((key >> shift) & 63);
    (key as usize % FILTER_WORDS, bit(32) | bit(38) | bit(44))
}

/// Sorts, and returns how many repeats it has dropped.
fn sort(keys: &mut Vec<u128>) -> u64 {
    let before = keys.len();
    keys.sort_unstable();
    keys.dedup();
    (before - keys.len()) as u64
}

fn write(file: &mut File, keys: &[u128]) -> io::Result<()> {
    keys.chunks(4096).try_for_each(|keys| {
        file.write_all(&keys.iter().flat_map(|key| key.to_be_bytes()).collect::<Vec<_>>())
    })
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(Config {
            rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::with_cases(24)
        })]

        #[test]
        fn keys_are_found_whether_or_not_they_spilled(
            seeds in prop::collection::vec(0..1000_u128, 0..800),
            most_held in 50..1000_usize,
        ) {
            // Equal low bits get absent keys past the filter.
            let key = |seed: u128| seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) << 64;
            let mut builder = KeysBuilder { most_held, ..KeysBuilder::default() };
            builder.extend(&seeds.iter().copied().map(key).collect::<Vec<_>>()).unwrap();
            let (keys, distinct) = (builder.finish().unwrap(), HashSet::<_>::from_iter(&seeds));
            prop_assert_eq!(keys.repeats as usize, seeds.len() - distinct.len());
            for seed in 0..1000 {
                prop_assert_eq!(keys.contains(key(seed)).unwrap(), distinct.contains(&seed));
            }
        }
    }
}
