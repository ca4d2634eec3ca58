use tiercel_core::{Error, ErrorKind, MIB, Result, format_bytes};
use tiercel_storage::{Capabilities, PartOrder, PartSpan, ServerCopy};

use super::Route;

/// Also the largest file that is sent in one request.
const USUAL_PART: u64 = 8 * MIB;
/// Parts that stream cost no memory, so a long file's grow to this to save requests.
const LONG_PART: u64 = 64 * MIB;
const PARTS_BEFORE_GROWING: u64 = 32;
const SERVER_PART: u64 = 128 * MIB;

/// How a large file is cut into parts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Layout {
    pub size: u64,
    pub part_size: u64,
}

impl Layout {
    /// `None` for a file that goes in one request.
    pub fn of(size: u64, target: &Capabilities) -> Result<Option<Self>> {
        (size > USUAL_PART).then(|| Self::by_route(size, Route::ThroughUs, target)).transpose()
    }

    /// For a file that goes in parts, whatever its size.
    pub(crate) fn by_route(size: u64, route: Route, target: &Capabilities) -> Result<Self> {
        let wanted = match route {
            Route::OnServer => SERVER_PART,
            Route::ThroughUs if target.streams_parts && target.part_order == PartOrder::Any => {
                (size / PARTS_BEFORE_GROWING).clamp(USUAL_PART, LONG_PART)
            }
            Route::ThroughUs => USUAL_PART,
        };
        Self::fitted(size, wanted, target)
    }

    /// As [`of`](Self::of), for a copy that the server makes.
    pub(super) fn on_server(size: u64, target: &Capabilities) -> Result<Option<Self>> {
        let ServerCopy::Parts { largest_whole } = target.server_copy else { return Ok(None) };
        let is_large = size > largest_whole.min(2 * SERVER_PART);
        is_large.then(|| Self::by_route(size, Route::OnServer, target)).transpose()
    }

    /// Ranges for reading a file in parallel.
    pub(crate) fn for_reading(size: u64) -> Self {
        Self { size, part_size: (2 * USUAL_PART).max(size.div_ceil(u32::MAX.into())) }
    }

    fn fitted(size: u64, wanted: u64, target: &Capabilities) -> Result<Self> {
        let needed = size.div_ceil(target.most_parts.into()).max(target.smallest_part);
        if needed > target.largest_part {
            let size = format_bytes(size);
            return Err(Error::new(
                ErrorKind::NoSpace,
                format!("the target holds no file of {size}"),
            ));
        }
        let part_size = wanted.max(needed).next_multiple_of(MIB).min(target.largest_part);
        Ok(Self { size, part_size })
    }

    pub fn spans(self) -> impl Iterator<Item = PartSpan> {
        let offsets = (0..self.size).step_by(self.part_size.max(1) as usize);
        (0..).zip(offsets).map(move |(index, offset)| PartSpan {
            index,
            offset,
            len: self.part_size.min(self.size - offset),
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};
    use tiercel_core::GIB;

    use super::*;

    fn s3(streams_parts: bool) -> Capabilities {
        Capabilities {
            real_directories: false,
            atomic_rename: false,
            object_metadata: true,
            stored_checksums: true,
            guarded_reads: true,
            read_ahead: MIB,
            part_order: PartOrder::Any,
            streams_parts,
            smallest_part: 5 * MIB,
            largest_part: 5 * GIB,
            most_parts: 10_000,
            server_copy: ServerCopy::Parts { largest_whole: 5 * GIB },
            delete_batch: 1000,
        }
    }

    #[test]
    fn parts_grow_before_starting_so_that_there_are_not_too_many() {
        for size in [60 * GIB, 100 * GIB, 5000 * GIB] {
            assert!(Layout::of(size, &s3(false)).unwrap().unwrap().spans().count() <= 10_000);
        }
        assert!(Layout::of(50_001 * GIB, &s3(false)).is_err());
    }

    #[test]
    fn an_object_past_the_servers_copy_limit_is_copied_by_ranges() {
        assert_eq!(Layout::on_server(6 * GIB, &s3(true)).unwrap().unwrap().spans().count(), 48);
        assert_eq!(Layout::on_server(100 * MIB, &s3(true)).unwrap(), None);
    }

    proptest! {
        #![proptest_config(Config {
            rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::with_cases(200)
        })]

        #[test]
        fn spans_tile_the_file_within_the_stores_limits(
            size in prop_oneof![USUAL_PART + 1..GIB, GIB..50_000 * GIB],
            streams: bool,
        ) {
            let spans: Vec<_> = Layout::of(size, &s3(streams)).unwrap().unwrap().spans().collect();
            let (last, others) = spans.split_last().unwrap();
            prop_assert!(spans.len() <= 10_000 && spans[0].offset == 0 && last.range().end == size);
            prop_assert!(spans.windows(2).all(|pair| pair[0].range().end == pair[1].offset));
            prop_assert!(others.iter().all(|span| (5 * MIB..=5 * GIB).contains(&span.len)));
        }
    }
}
