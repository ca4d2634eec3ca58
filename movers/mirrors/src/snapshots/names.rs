//! A job's snapshots by their names, and which of them have expired.

use jiff::{SignedDuration, Timestamp};
use tiercel_core::Result;
use tiercel_storage::Location;

/// The snapshots that eviction spares.
#[derive(Debug, Clone, Copy)]
pub struct Keep {
    /// This many of the newest, and always the very newest, from which the next run starts.
    pub count: u32,
    /// Those younger than this.
    pub age: SignedDuration,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    /// A state that both sides have had. Falcon named its own the same, so a job goes on from them.
    Mirrored,
    /// The target while its workplace, which no mirrored snapshot should hold, is being removed.
    Sealing,
    /// The target before a full comparison deleted or replaced something in it.
    Kept,
}

impl Purpose {
    fn prefix(self, job: &str) -> String {
        match self {
            Self::Mirrored => format!("falcon-snapshot-{job}-"),
            Self::Sealing => format!("tiercel-sealing-{job}-"),
            Self::Kept => format!("tiercel-kept-{job}-"),
        }
    }

    pub(super) fn name(self, job: &str, stamp: Stamp) -> String {
        format!("{}{stamp}", self.prefix(job))
    }
}

/// Milliseconds since 1970.
pub(super) type Stamp = i64;

/// One job's snapshots of one directory, oldest first.
pub(super) struct Owned(Vec<(Stamp, Purpose)>);

impl Owned {
    pub(super) async fn list(directory: &Location, job: &str) -> Result<Self> {
        let snapshots = directory.store.snapshots(&directory.path).await?;
        Ok(Self::among(snapshots.iter().map(|it| it.name.as_str()), job))
    }

    fn among<'a>(names: impl Iterator<Item = &'a str>, job: &str) -> Self {
        let read = |name: &str| {
            [Purpose::Mirrored, Purpose::Sealing, Purpose::Kept].into_iter().find_map(|purpose| {
                let stamp: Stamp = name.strip_prefix(&purpose.prefix(job))?.parse().ok()?;
                let is_time = stamp >= 0 && Timestamp::from_millisecond(stamp).is_ok();
                (is_time && purpose.name(job, stamp) == name).then_some((stamp, purpose))
            })
        };
        let mut owned: Vec<_> = names.filter_map(read).collect();
        owned.sort_by_key(|(stamp, _)| *stamp);
        Self(owned)
    }

    pub(super) fn of(&self, purpose: Purpose) -> Vec<Stamp> {
        self.0.iter().filter(|(_, it)| *it == purpose).map(|(stamp, _)| *stamp).collect()
    }

    pub(super) fn newest(&self) -> Option<Stamp> {
        self.0.last().map(|(stamp, _)| *stamp)
    }
}

impl Keep {
    /// `stamps` are oldest first.
    pub(super) fn expired(self, stamps: &[Stamp], now: Timestamp) -> &[Stamp] {
        let surplus = &stamps[..stamps.len().saturating_sub(self.count.max(1) as usize)];
        &surplus[..surplus.partition_point(|stamp| age(*stamp, now) > self.age)]
    }
}

pub(super) fn age(stamp: Stamp, now: Timestamp) -> SignedDuration {
    SignedDuration::from_millis(now.as_millisecond() - stamp)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_jobs_own_names_count() {
        let names = "falcon-snapshot-a-20 falcon-snapshot-a-3 falcon-snapshot-a-1-5 nightly \
                     falcon-snapshot-a--5 falcon-snapshot-a-+5 falcon-snapshot-a-07 \
                     falcon-snapshot-ab-5 falcon-snapshot-a-5.keep tiercel-kept-a-30";
        let owned = Owned::among(names.split_whitespace(), "a");
        assert_eq!((owned.of(Purpose::Mirrored), owned.newest()), (vec![3, 20], Some(30)));
    }

    #[test]
    fn a_snapshot_goes_only_when_it_is_past_both_limits() {
        let (stamps, now) = ([10, 20, 30, 40], Timestamp::from_millisecond(100).unwrap());
        let expired = |count, age| {
            Keep { count, age: SignedDuration::from_millis(age) }.expired(&stamps, now)
        };
        assert_eq!(expired(2, 0), [10, 20]);
        assert_eq!(expired(1, 80), [10]);
        assert_eq!(expired(0, 0), [10, 20, 30]);
        assert_eq!(expired(9, 0), [0; 0]);
    }
}
