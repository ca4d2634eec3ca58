//! Checks a batch of expired instances, up to the moment at which they go.

use std::collections::{BTreeMap, HashMap};

use futures::{StreamExt, stream};
use tiercel_catalog::Partition;
use tiercel_core::{Error, Result};
use tiercel_entities::Period;

use super::TablePass;
use super::intents::{self, Intent};
use super::member::Member;
use super::places::paths_of;
use crate::contents::Spool;
use crate::{Contents, Decision, Instance, Status};

const AT_ONCE: usize = 16;

/// An instance that has expired, and that no standing hold keeps.
pub(super) struct Due {
    pub instance: Instance,
    pub partitions: Vec<String>,
    pub is_waived: bool,
}

/// One that nothing has stopped yet.
pub(super) struct Going {
    pub instance: Instance,
    pub members: Vec<Member>,
    /// An earlier run has dropped its partitions.
    pub is_dropped: bool,
    is_waived: bool,
}

enum Stop {
    Held(String),
    Awaited(String),
    Failed(Error),
}

pub(super) struct Batch<'p, 'a> {
    pub of: &'p mut TablePass<'a>,
    pub going: Vec<Going>,
    spool: Spool,
    /// Those that ended no deletion.
    failures: Vec<Decision>,
}

impl<'p, 'a> Batch<'p, 'a> {
    pub(super) fn of(of: &'p mut TablePass<'a>) -> Self {
        Self { of, going: Vec::new(), spool: Spool::default(), failures: Vec::new() }
    }

    pub(super) async fn evict(mut self, mut due: Vec<Due>) -> Result<()> {
        let (pass, shelf) = (self.of.pass.clone(), self.of.shelf);
        if pass.dry_run {
            pass.of.context.unless_cancelled(self.clear(due)).await?;
            self.spare_shared();
            return self.conclude(self.plans()).await;
        }
        let place = |it: &Due| shelf.url_at(it.instance.period.start);
        let claim = pass.of.ledger.claim(due.iter().map(place).collect()).await?;
        for busy in Vec::from_iter(due.extract_if(.., |it| !claim.has(&place(it)))) {
            self.stop(busy.instance.period, Stop::Held("another job is working on it".to_owned()));
        }
        let prepared = pass.of.context.unless_cancelled(self.prepare(due)).await;
        self.carry_out(&*claim, prepared).await
    }

    /// Deletes the files of partitions that an interrupted run dropped.
    pub(super) async fn finish_earlier(mut self, left: Vec<Intent>) -> Result<()> {
        let (pass, shelf) = (self.of.pass.clone(), self.of.shelf);
        self.of.places.refresh(shelf).await?;
        let is_left = |it: &Intent| {
            let is_taken = paths_of(&it.location).iter().any(|it| self.of.places.is_taken(it));
            it.table == shelf.url() && !is_taken
        };
        let (left, moot): (Vec<_>, Vec<_>) = left.into_iter().partition(is_left);
        intents::forget(&pass.of.context, &moot).await?;
        let mut instances = BTreeMap::<_, Vec<_>>::new();
        for it in &left {
            instances
                .entry((it.start, it.end))
                .or_default()
                .push((it.partition.clone(), it.location.clone()));
        }
        let places = instances.keys().map(|(start, _)| shelf.url_at(*start));
        let claim = pass.of.ledger.claim(places.collect()).await?;
        instances.retain(|(start, _), _| claim.has(&shelf.url_at(*start)));
        for ((start, end), located) in instances {
            let (period, path) = (Period { start, end }, shelf.path_at(start));
            if let Some(going) = self.admit(Instance { path, is_directory: true, period }, located)
            {
                going.is_dropped = true;
            }
        }
        self.list().await;
        let newest: HashMap<_, _> = left.iter().map(|it| (&it.location, it.newest)).collect();
        for member in self.going.iter_mut().flat_map(|it| &mut it.members) {
            let (found, planned) = (member.newest().ok().flatten(), newest.get(&member.location));
            if found.zip(planned.copied().flatten()).is_none_or(|(found, planned)| found > planned)
            {
                member.files = Err("whoever may have written there since".to_owned());
            }
        }
        self.carry_out(&*claim, Ok(())).await
    }

    /// All that comes before the first drop.
    async fn prepare(&mut self, due: Vec<Due>) -> Result<()> {
        let (pass, read) = (self.of.pass.clone(), self.clear(due).await?);
        if self.going.is_empty() {
            return Ok(());
        }
        pass.check_clock().await?;
        let table = &self.of.shelf.table().name;
        let copies =
            self.members().map(|it| it.archive(&pass.of, (table, read.get(&it.name)))).collect();
        let failures = in_turn(copies).await.into_iter().map(|it| it.err().map(Stop::Failed));
        self.stop_by_members(failures);

        let holds = pass.of.current_holds().await?;
        let stop = |it: &Going| match holds.on(&it.instance) {
            Some(reason) => Some(Stop::Held(reason.to_owned())),
            None if it.is_waived && !holds.waives(&it.instance) => {
                Some(Stop::Held("its waiver was just withdrawn".to_owned()))
            }
            None => None,
        };
        self.stop_each(self.going.iter().map(stop).collect());

        let listings = in_turn(self.members().map(|it| it.list(&self.spool)).collect()).await;
        let now = self.read(self.members().map(|it| it.name.clone()).collect()).await?;
        let entry = |it: &Partition| (it.created, it.storage.location.clone());
        let stop = |(member, again): (&Member, Result<Option<Contents>>)| {
            let is_same = match (again, &member.files) {
                (Err(error), _) => return Some(Stop::Failed(error)),
                (Ok(Some(again)), Ok(planned)) => again.equals(planned),
                _ => true,
            };
            let name = &member.name;
            (!is_same || now.get(name).map(entry) != read.get(name).map(entry))
                .then(|| Stop::Held("it changed while it was being checked".to_owned()))
        };
        let stops: Vec<_> = self.members().zip(listings).map(stop).collect();
        self.stop_by_members(stops.into_iter());
        self.of.places.refresh(self.of.shelf).await
    }

    /// Lists the instances, and keeps those that no consumer awaits. It returns their partitions.
    async fn clear(&mut self, due: Vec<Due>) -> Result<HashMap<String, Partition>> {
        let (pass, shelf) = (self.of.pass.clone(), self.of.shelf);
        let read = self.read(due.iter().flat_map(|it| it.partitions.clone()).collect()).await?;
        self.of.places.refresh(shelf).await?;
        let location = |it: &Partition| it.storage.location.clone().unwrap_or_default();
        let is_outside = |it| {
            shelf.locate(&location(it)).is_ok_and(|it| it.relative_to(&pass.of.base).is_none())
        };
        if read.values().any(is_outside) {
            self.of.places.read_other_tables(shelf).await?;
        }
        for Due { instance, partitions, is_waived } in due {
            let found =
                partitions.into_iter().filter_map(|it| Some((location(read.get(&it)?), it)));
            if let Some(going) = self.admit(instance, found.map(|(at, name)| (name, at)).collect())
            {
                going.is_waived = is_waived;
            }
        }
        self.list().await;

        let checks = self.going.iter().map(|it| self.awaited(it)).collect();
        let stops = in_turn(checks).await;
        self.stop_each(stops);
        let over_cap = || Stop::Held("the cap on instances has been reached".to_owned());
        self.stop_each(self.going.iter().map(|_| (!pass.is_within_cap()).then(over_cap)).collect());
        Ok(read)
    }

    /// `located` has the name and the location of each partition.
    fn admit(&mut self, instance: Instance, located: Vec<(String, String)>) -> Option<&mut Going> {
        let TablePass { pass, shelf, places, .. } = &*self.of;
        let member = |it| Member::new(&pass.of, *shelf, places, it, instance.period);
        match located.into_iter().map(member).collect::<Result<Vec<_>>>() {
            Ok(members) if members.is_empty() => None,
            Ok(members) => {
                self.going.push(Going { instance, members, is_dropped: false, is_waived: false });
                self.going.last_mut()
            }
            Err(error) => {
                self.stop(instance.period, Stop::Failed(error));
                None
            }
        }
    }

    async fn list(&mut self) {
        let listings = in_turn(self.members().map(|it| it.list(&self.spool)).collect()).await;
        let members = self.going.iter_mut().flat_map(|it| &mut it.members);
        let take = |(member, listed): (&mut Member, Result<Option<Contents>>)| {
            listed
                .map(|it| it.into_iter().for_each(|it| member.files = Ok(it)))
                .err()
                .map(Stop::Failed)
        };
        let stops: Vec<_> = members.zip(listings).map(take).collect();
        self.stop_by_members(stops.into_iter());
    }

    /// A table's consumers list the partitions themselves.
    async fn awaited(&self, going: &Going) -> Option<Stop> {
        let (unlisted, mut reasons) = (Contents::new(&going.instance, &self.spool), Vec::new());
        for consumer in self.of.pass.of.consumers.iter().filter(|_| !going.is_waived) {
            reasons.extend(consumer.awaits(&going.instance, &unlisted).await);
        }
        (!reasons.is_empty()).then(|| Stop::Awaited(reasons.join("; ")))
    }

    async fn read(&self, names: Vec<String>) -> Result<HashMap<String, Partition>> {
        let (table, metastore) = (self.of.shelf.table(), self.of.shelf.metastore());
        let found = metastore.partitions(&table.name, &names).await?;
        Ok(found.into_iter().map(|it| (table.partition_name(&it.values), it)).collect())
    }

    pub(super) fn members(&self) -> impl Iterator<Item = &Member> {
        self.going.iter().flat_map(|it| &it.members)
    }

    /// An instance goes whole or not at all.
    fn stop_by_members(&mut self, mut stops: impl Iterator<Item = Option<Stop>>) {
        let first = |it: &Going| stops.by_ref().take(it.members.len()).fold(None, Option::or);
        self.stop_each(self.going.iter().map(first).collect());
    }

    fn stop_each(&mut self, stops: Vec<Option<Stop>>) {
        for (going, stop) in std::mem::take(&mut self.going).into_iter().zip(stops) {
            match stop {
                Some(stop) => self.stop(going.instance.period, stop),
                None => self.going.push(going),
            }
        }
    }

    fn stop(&mut self, period: Period, stop: Stop) {
        match stop {
            Stop::Held(why) => self.of.hold(period, why, false),
            Stop::Awaited(why) => self.of.hold(period, why, true),
            Stop::Failed(error) => {
                let failure = self.of.decision(Status::Failed, period, error);
                self.of.summary.note_remaining(period, false);
                (self.of.listener)(failure.clone());
                self.failures.push(failure);
            }
        }
    }

    /// Reports how the instances that were going have ended.
    pub(super) async fn conclude(&mut self, decisions: Vec<Decision>) -> Result<()> {
        for (going, decision) in self.going.iter().zip(decisions) {
            match decision.status {
                Status::Evicted => self.of.summary.evicted += 1,
                _ => self.of.summary.note_remaining(going.instance.period, false),
            }
            (self.of.listener)(decision);
        }
        self.of.pass.announce(&self.failures).await
    }
}

async fn in_turn<T>(work: Vec<impl Future<Output = T> + Send>) -> Vec<T> {
    stream::iter(work).buffered(AT_ONCE).collect().await
}
