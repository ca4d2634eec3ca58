//! Drops the partitions of a batch that has been checked, and deletes their files.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use tiercel_core::Result;
use tiercel_storage::{Store, StorePath};

use super::batch::{Batch, Going};
use super::intents::{self, Intent};
use super::member::Member;
use crate::evict::delete::{Ending, delete};
use crate::{Claim, Decision, Listener, Status};

impl Batch<'_, '_> {
    /// It ends the claim, however the checks that were `prepared` have ended.
    pub(super) async fn carry_out(
        &mut self,
        claim: &dyn Claim,
        prepared: Result<()>,
    ) -> Result<()> {
        let ended = match prepared {
            Ok(()) if !self.going.is_empty() => self.remove(claim).await,
            prepared => prepared.map(|()| Vec::new()),
        };
        claim.finish(ended.as_deref().unwrap_or_default()).await?;
        self.conclude(ended?).await
    }

    async fn remove(&mut self, claim: &dyn Claim) -> Result<Vec<Decision>> {
        let (context, shelf) = (self.of.pass.of.context.clone(), self.of.shelf);
        let intents = self.intents()?;
        self.spare_shared();
        let mut decisions = self.plans();
        claim.begin(&decisions).await?;

        let registered = self.going.iter().filter(|it| !it.is_dropped).flat_map(|it| &it.members);
        let names: Vec<_> = registered.map(|it| it.name.clone()).collect();
        let doomed = self.members().zip(&intents).filter(|(it, _)| it.files.is_ok());
        let doomed: Vec<_> = doomed.map(|(_, intent)| intent.clone()).collect();
        let dropping = async {
            intents::write(&context, &doomed).await?;
            context.may_change()?;
            shelf.metastore().drop_partitions(&shelf.table().name, &names).await
        };
        let endings = match context.unless_cancelled(dropping).await {
            Ok(()) => self.delete_files().await,
            // Some may have been dropped, which the next run finds out.
            Err(error) => vec![Ending { failure: Some(error), ..Ending::default() }; intents.len()],
        };

        let (mut rest, mut done) = (endings.iter().zip(intents), Vec::new());
        for (going, decision) in self.going.iter().zip(&mut decisions) {
            (decision.files, decision.bytes) = (0, 0);
            for (ending, intent) in rest.by_ref().take(going.members.len()) {
                (decision.files, decision.bytes) =
                    (decision.files + ending.files, decision.bytes + ending.bytes);
                match &ending.failure {
                    Some(error) => {
                        (decision.status, decision.reason) = (Status::Failed, error.to_string())
                    }
                    None => done.push(intent),
                }
            }
        }
        if let Err(error) = self.tidy(&done).await {
            tracing::warn!("the records of evicted partitions of {} stay: {error}", shelf.url());
        }
        Ok(decisions)
    }

    /// One for each member.
    fn intents(&self) -> Result<Vec<Intent>> {
        let mut all = Vec::new();
        for going in &self.going {
            for member in &going.members {
                all.push(Intent {
                    table: self.of.shelf.url(),
                    partition: member.name.clone(),
                    location: member.location.clone(),
                    start: going.instance.period.start,
                    end: going.instance.period.end,
                    newest: member.newest()?,
                });
            }
        }
        Ok(all)
    }

    /// Files stay while a partition that stays can read them. Of several that go, one deletes them.
    pub(super) fn spare_shared(&mut self) {
        let registered = self.going.iter().filter(|it| !it.is_dropped).flat_map(|it| &it.members);
        let going: HashSet<_> = registered.map(|it| it.name.clone()).collect();
        let (places, mut taken) = (&self.of.places, HashSet::new());
        for member in self.going.iter_mut().flat_map(|it| &mut it.members) {
            let path = &member.folder.path;
            let is_unknown = |inner: &StorePath| member.local.policy.owner_of(inner).is_none();
            let newcomer = places.inside(path).find(|(inner, _)| is_unknown(inner)).map(|it| it.1);
            let reader = places.around(path).find(|name| !going.contains(*name)).or(newcomer);
            match reader {
                _ if member.files.is_err() => {}
                Some(name) => member.files = Err(format!("the partition {name}")),
                None if taken.insert(member.folder.place()) => {}
                None => member.forgo_files(),
            }
        }
    }

    pub(super) fn plans(&self) -> Vec<Decision> {
        let of = &self.of.pass.of;
        let plan = |going: &Going| {
            let count = going.members.len();
            let mut reason = match going.is_dropped {
                true => format!("an interrupted run dropped its {count} partition(s)"),
                false => {
                    format!("its {count} partition(s) are past the limit of {}", of.policy.rule())
                }
            };
            let remarks: Vec<_> = going.members.iter().filter_map(Member::remark).collect();
            match &remarks[..] {
                [] => {}
                [only] => reason += &format!("; {only}"),
                [first, more @ ..] => reason += &format!("; {first} (and {} like it)", more.len()),
            }
            let (period, files) =
                (going.instance.period, going.members.iter().flat_map(|it| &it.files));
            let archive = of.archive.as_ref().and_then(|it| it.location(period).ok());
            Decision {
                files: files.clone().map(|it| it.files).sum(),
                bytes: files.map(|it| it.bytes).sum(),
                archive: archive.map(|location| location.to_string()),
                ..self.of.decision(Status::Evicted, period, reason)
            }
        };
        self.going.iter().map(plan).collect()
    }

    /// How it ended for each member. Those that follow each other in one store share requests.
    async fn delete_files(&mut self) -> Vec<Ending> {
        for member in self.going.iter().filter(|it| !it.is_dropped).flat_map(|it| &it.members) {
            self.of.places.forget(&member.location, &member.name);
        }
        let (members, mut endings) = (Vec::from_iter(self.members()), Vec::new());
        let is_alike = |a: &&Member, b: &&Member| {
            Arc::ptr_eq(&a.folder.store, &b.folder.store)
                && a.files.is_ok() == b.files.is_ok()
                // Each encryption zone has a trash of its own.
                && (!a.local.trash || a.folder.path.parent() == b.folder.path.parent())
        };
        for group in Vec::from_iter(members.chunk_by(is_alike)) {
            let (Member { local, folder, .. }, count) = (group[0], group.len());
            let all = Vec::from_iter(group.iter().flat_map(|it| &it.files));
            let trash =
                if local.trash { folder.store.trash_for(&folder.path).await } else { Ok(None) };
            endings.extend(match trash {
                _ if all.is_empty() => vec![Ending::default(); count],
                Ok(trash) => delete(local, &all, trash.as_ref()).await,
                Err(error) => vec![Ending { failure: Some(error), ..Ending::default() }; count],
            });
        }
        endings
    }

    /// Removes the empty directories above the partitions, inside the table's folder, and then our
    /// records of those that are `done`.
    async fn tidy(&self, done: &[Intent]) -> Result<()> {
        let (pass, mut above) = (&self.of.pass, BTreeSet::new());
        let base = &pass.of.base;
        for member in self.members().filter(|it| it.files.is_ok()) {
            let inside = member.folder.relative_to(base).map(StorePath::new);
            let parents =
                std::iter::successors(inside.and_then(|it| it.parent()), StorePath::parent);
            let is_free =
                |it: &StorePath| !it.is_root() && !self.of.places.is_taken(&base.path.join(it));
            above.extend(parents.take_while(is_free));
        }
        let quiet: Listener = Arc::new(drop);
        for failure in pass.prune(above.into_iter().collect(), &quiet).await {
            tracing::warn!("{}", failure.reason);
        }
        for store in self.stores() {
            store.sync().await?;
        }
        let emptied: HashSet<_> =
            self.members().filter(|it| it.files.is_ok()).map(|it| &it.name).collect();
        let gone = done.iter().map(|it| it.partition.clone());
        let gone = gone.filter(|it| emptied.contains(it) && !self.of.places.has(it));
        self.of.shelf.forget(&Vec::from_iter(gone)).await?;
        intents::forget(&pass.of.context, done).await
    }

    fn stores(&self) -> Vec<Arc<dyn Store>> {
        let mut stores = Vec::from_iter(self.members().map(|it| it.folder.store.clone()));
        stores.dedup_by(|a, b| Arc::ptr_eq(a, b));
        stores
    }
}
