//! Where an instance's copy is, and which part of it comes back.

use jiff::{SignedDuration, Timestamp};
use tiercel_core::Result;
use tiercel_entities::{Access, Calendar, Partition, Period, Role};
use tiercel_retention::{Archive, Restoration, Share};
use tiercel_storage::{Location, StorePath};

use super::Restore;
use crate::retention::stored::{Residence, Stored};
use crate::{Runner, invalid};

/// Where each of our periods has its copy.
pub(super) enum Copies {
    Archive(Archive),
    /// A cluster with which we do not replicate, so its paths have the same dates as ours.
    Peer(Stored),
    /// The other end of a route, with the calendar of that route and then its own.
    Partner(Stored, Calendar, Calendar),
}

pub(super) fn whole(at: Residence<'_>) -> Restoration {
    Restoration {
        flag: at.feed.flag_name().to_owned(),
        needs_flag: false,
        part: None,
        preserve: at.preserve(),
    }
}

pub(super) async fn on_cluster(
    runner: &Runner,
    at: Residence<'_>,
    name: &str,
) -> Result<(Copies, Restoration)> {
    let other = Residence::of(at.catalog, at.stores, &at.feed.name, name)?;
    let theirs = runner.data_of(other, Access::Read).await?.if_dated()?;
    if name == at.cluster.name {
        return Err(invalid(format_args!("`{name}` is the cluster to restore to; name another")));
    }
    let needs_flag = !at.cluster.storage.is_table()
        && (other.cluster.role == Some(Role::Target) || at.feed.availability_flag.is_some());
    let (source, target) = match (at.cluster.role, other.cluster.role) {
        (Some(Role::Source), Some(Role::Target)) => (at.cluster, other.cluster),
        (Some(Role::Target), Some(Role::Source)) => (other.cluster, at.cluster),
        _ if at.cluster.partition == other.cluster.partition => {
            return Ok((Copies::Peer(theirs), Restoration { needs_flag, ..whole(at) }));
        }
        _ => return Err(invalid(format_args!("`{name}` has another partition of each instance"))),
    };
    let window = at.feed.window(source, target).map_err(invalid)?;
    let window = window.ok_or_else(|| invalid("the two clusters' validities do not overlap"))?;
    let copies = Copies::Partner(theirs, window, at.feed.calendar(other.cluster).map_err(invalid)?);
    let partition = at.catalog.partition(source, target).map_err(invalid)?;
    let part = (!partition.is_whole_instance()).then(|| part_of(at, partition));
    Ok((copies, Restoration { needs_flag, part, ..whole(at) }))
}

/// A source's flag is in its root. A target has one for the part, and one in its root that speaks
/// for every source.
fn part_of(at: Residence<'_>, partition: Partition) -> Share {
    let (of_part, root) = (StorePath::new(partition.flag_directory()), StorePath::root());
    if at.cluster.role == Some(Role::Source) {
        return Share { partition, flagged_in: of_part, flags_in: vec![root] };
    }
    let mut flags_in = Vec::from_iter(Some(of_part).filter(|directory| !directory.is_root()));
    flags_in.extend((at.feed.sources().count() == 1).then(StorePath::root));
    Share { partition, flagged_in: root, flags_in }
}

impl Restore<'_> {
    pub(super) fn copy_of(&self, period: Period) -> Result<Option<Location>> {
        let theirs = match &self.copies {
            Copies::Archive(archive) => return archive.location(period).map(Some),
            Copies::Peer(theirs) | Copies::Partner(theirs, ..) => theirs,
        };
        let time = self.time_of_copy(period);
        time.map(|time| Ok(theirs.base.join(theirs.path_at(time)?))).transpose()
    }

    pub(super) fn time_of_copy(&self, period: Period) -> Option<Timestamp> {
        let Copies::Partner(_, window, their_calendar) = &self.copies else {
            return Some(period.start);
        };
        let until = self.calendar.next(period.end).unwrap_or(Timestamp::MAX);
        let last = until.checked_sub(SignedDuration::from_secs(1)).unwrap_or(until);
        let is_ours = |time: &Timestamp| {
            self.calendar.previous(*time).is_some_and(|ours| period.contains(ours))
        };
        their_calendar.previous(window.previous(last).filter(is_ours)?)
    }
}
