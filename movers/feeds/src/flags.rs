//! The flags that vouch for one source's part of a target instance.
//!
//! A flag vouches for everything below its directory. So it is written only when every source
//! that sends something there has arrived, and taken away while any of them is being changed.

use std::collections::BTreeSet;
use std::sync::Arc;

use bytes::Bytes;
use tiercel_copy::{Context, copy_file};
use tiercel_core::Result;
use tiercel_storage::{Location, Removal, StorePath, remove_all};

use crate::lines::put;
use crate::part::Part;
use crate::{CarriedFlag, Receipt, Replica};

pub(crate) struct Flags<'a> {
    replica: &'a Replica,
    others: Vec<Arc<Part>>,
    /// Relative to the instance, deepest first.
    directories: Vec<StorePath>,
}

impl<'a> Flags<'a> {
    pub(crate) fn of(replica: &'a Replica) -> Self {
        let (own, others) = (&replica.route.part, replica.route.other_parts(&replica.instance));
        let all = others.iter().chain([own]).map(|part| part.flag_directory.clone());
        let above_us: BTreeSet<_> =
            all.chain([StorePath::root()]).filter(|directory| own.is_under(directory)).collect();
        Self { replica, others, directories: above_us.into_iter().rev().collect() }
    }

    /// Whether readers may be relying on our part.
    pub(crate) async fn any_is_up(&self) -> Result<bool> {
        for directory in &self.directories {
            if self.is_up(directory).await? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(crate) async fn retract(&self, context: &Context) -> Result<()> {
        for directory in self.directories.iter().rev() {
            remove_file(context, &self.flag_in(directory)).await?;
        }
        self.replica.target.store.sync().await
    }

    /// Call once our part is whole. `content` is a file with what the part's own flag is to hold.
    /// Returns whether it wrote any flag.
    pub(crate) async fn publish(
        &self,
        context: &Context,
        some_may_be_up: bool,
        content: Option<&Location>,
    ) -> Result<bool> {
        let (owed, own) = (self.owed(context, some_may_be_up).await?, self.own());
        for flag in &owed {
            match content.filter(|_| flag.path == own.path) {
                Some(content) => drop(copy_file(context, content, flag).await?),
                None => put(context, flag, Bytes::new()).await?,
            }
        }
        self.replica.target.store.sync().await?;
        Ok(!owed.is_empty())
    }

    /// The flags that wait only for our part. `some_may_be_up` leaves out those that are.
    pub(crate) async fn owed(
        &self,
        context: &Context,
        some_may_be_up: bool,
    ) -> Result<Vec<Location>> {
        let mut owed = Vec::new();
        for directory in &self.directories {
            if some_may_be_up && self.is_up(directory).await? {
                continue;
            }
            if !self.others_have_arrived(context, directory).await? {
                break;
            }
            owed.push(self.flag_in(directory));
        }
        Ok(owed)
    }

    async fn others_have_arrived(&self, context: &Context, directory: &StorePath) -> Result<bool> {
        for other in self.others.iter().filter(|other| other.is_under(directory)) {
            if !self.has_arrived(context, other).await? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    async fn has_arrived(&self, context: &Context, other: &Part) -> Result<bool> {
        let Replica { route, instance, target, .. } = self.replica;
        if !route.part.is_under(&other.flag_directory) && self.is_up(&other.flag_directory).await? {
            return Ok(true);
        }
        // It has no flag of its own to show. A receipt can outlive the data, so look at both.
        match Receipt::open(context, &route.own.receipt(&other.source, &instance.label)).await? {
            Some(receipt) => receipt.holds_in(&target.join(&other.root)).await,
            None => Ok(false),
        }
    }

    /// Whether the part's own flag is up, with the size of the source's.
    pub(crate) async fn carries(&self, flag: &CarriedFlag) -> Result<bool> {
        Ok(self.own().stat().await?.is_some_and(|copy| copy.size == flag.size))
    }

    fn own(&self) -> Location {
        self.flag_in(&self.replica.route.part.flag_directory)
    }

    async fn is_up(&self, directory: &StorePath) -> Result<bool> {
        Ok(self.flag_in(directory).stat().await?.is_some())
    }

    fn flag_in(&self, directory: &StorePath) -> Location {
        self.replica.target.join(directory.join(&self.replica.route.flag))
    }
}

/// A file that is already gone is no error.
pub async fn remove_file(context: &Context, file: &Location) -> Result<()> {
    context.may_change()?;
    let failures = remove_all(&*file.store, vec![Removal::File(file.path.clone())]).await;
    failures.into_iter().next().map_or(Ok(()), |(_, error)| Err(error))
}
