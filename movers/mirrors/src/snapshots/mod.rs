//! Keeps an HDFS directory equal to another, from snapshot to snapshot.
//!
//! The target's newest snapshot of this job says what it holds. A run checks that this is still so,
//! snapshots the source, applies the difference and gives the target a snapshot of the same name.
//! Without a common snapshot, or when a difference cannot be had or applied, it compares in full.

mod names;
mod whole;

use futures::future::try_join;
use jiff::SignedDuration;
use tiercel_copy::{Context, Request};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Location, StorePath};

pub use self::names::Keep;
use self::names::{Owned, Purpose, Stamp};
use crate::Mirrored;
use crate::difference::{Difference, Inspection, Workplace, at_snapshot, carry_out, inspect, tidy};

/// The least time for which a person can get back what a full comparison deleted.
const SHORTEST_KEEPING: SignedDuration = SignedDuration::from_hours(7 * 24);
const WHEN_CHANGED: &str = "the mirror leaves a target alone that somebody has changed; undo the \
                            change, or have it overwritten by rerunning an instance with -force";

#[derive(Clone)]
pub struct SnapshotMirror {
    pub job: String,
    /// Of the two snapshottable directories.
    pub request: Request,
    pub source_keeps: Keep,
    pub target_keeps: Keep,
}

impl SnapshotMirror {
    /// A run that `is_forced` compares in full, and overwrites changes to the target.
    pub async fn run(&self, context: &Context, is_forced: bool) -> Mirrored {
        let (mirror, done) = (self, Mirrored::default());
        let mut run = Run { mirror, request: &self.request, context, last_stamp: 0, done };
        let outcome = run.all(is_forced).await;
        run.done.ending(outcome)
    }
}

struct Run<'a> {
    mirror: &'a SnapshotMirror,
    request: &'a Request,
    context: &'a Context,
    last_stamp: Stamp,
    done: Mirrored,
}

/// How far a difference has brought the target.
enum Advance {
    Reached,
    /// It has to be compared in full. `is_ours` if it is known to be an earlier state of the source.
    Stuck {
        is_ours: bool,
    },
}

impl Run<'_> {
    async fn all(&mut self, is_forced: bool) -> Result<()> {
        let (source, target) = self.context.unless_cancelled(self.list()).await?;
        self.last_stamp = source.newest().max(target.newest()).unwrap_or(0);
        let advance = match is_forced {
            true => Advance::Stuck { is_ours: false },
            false => self.by_difference(&source.of(Purpose::Mirrored), &target).await?,
        };
        if let Advance::Stuck { is_ours } = advance {
            self.compare_in_full(is_ours).await?;
        }
        if self.request.dry_run { Ok(()) } else { self.evict().await }
    }

    async fn list(&self) -> Result<(Owned, Owned)> {
        let (Request { source, target, .. }, job) = (self.request, &self.mirror.job);
        try_join(Owned::list(source, job), Owned::list(target, job)).await
    }

    async fn by_difference(&mut self, at_source: &[Stamp], target: &Owned) -> Result<Advance> {
        let mut base = target.of(Purpose::Mirrored).pop();
        if let Some(stamp) = target.of(Purpose::Sealing).pop().filter(|it| Some(*it) > base) {
            let sealing = self.name(Purpose::Sealing, stamp);
            inspect(self.request, &sealing, None).await?.require_intact(WHEN_CHANGED)?;
            if self.request.dry_run {
                return Ok(Advance::Reached);
            }
            self.seal(stamp).await?;
            base = Some(stamp);
        }
        let workplace = Workplace::of(&self.request.target).await?;
        let is_comparing = workplace.has(&Workplace::for_comparison(&self.request.target));
        let Some(mut base) = base.filter(|_| !is_comparing) else {
            return Ok(Advance::Stuck { is_ours: false });
        };
        if !workplace.is_empty() {
            let pending = at_source.last().filter(|it| **it > base && at_source.contains(&base));
            let Some(&pending) = pending else { return Ok(Advance::Stuck { is_ours: false }) };
            match self.resume(base, pending, &workplace).await? {
                Advance::Reached if !self.request.dry_run => base = pending,
                advance => return Ok(advance),
            }
        }
        let from = self.name(Purpose::Mirrored, base);
        let inspection = self.context.unless_cancelled(inspect(self.request, &from, None)).await?;
        let leftovers = inspection.require_intact(WHEN_CHANGED)?;
        if !at_source.contains(&base) {
            self.done.remarks.push(format!("the source no longer has the snapshot {from}"));
            // It may be another directory altogether, and the target the last good copy.
            return Ok(Advance::Stuck { is_ours: false });
        }
        let stamp = self.snapshot_source().await?;
        match self.difference(base, stamp).await? {
            Some(difference) => self.apply(&difference, base, stamp, leftovers).await,
            None => Ok(Advance::Stuck { is_ours: true }),
        }
    }

    /// Finishes the difference that an earlier run began.
    async fn resume(&mut self, base: Stamp, pending: Stamp, work: &Workplace) -> Result<Advance> {
        let is_begun =
            |it: &Difference| work.has(&Workplace::for_difference(&self.request.target, it));
        let Some(difference) = self.difference(base, Some(pending)).await?.filter(is_begun) else {
            return Ok(Advance::Stuck { is_ours: false });
        };
        let Some(inspection) = self.inspect_begun(base, &difference).await? else {
            return Ok(Advance::Stuck { is_ours: false });
        };
        self.apply(&difference, base, Some(pending), inspection.require_intact(WHEN_CHANGED)?).await
    }

    async fn difference(&self, from: Stamp, to: Option<Stamp>) -> Result<Option<Difference>> {
        let name = |stamp| self.name(Purpose::Mirrored, stamp);
        let (from, to) = (name(from), to.map(name));
        unless_unsupported(Difference::between(self.request, &from, to.as_deref()).await)
    }

    async fn inspect_begun(&self, base: Stamp, begun: &Difference) -> Result<Option<Inspection>> {
        let from = self.name(Purpose::Mirrored, base);
        unless_unsupported(inspect(self.request, &from, Some(begun)).await)
    }

    async fn require_only(&self, begun: &Difference, base: Stamp) -> Result<()> {
        let inspection = self.inspect_begun(base, begun).await?;
        inspection.map(|it| it.require_intact(WHEN_CHANGED)).transpose().map(drop)
    }

    async fn apply(
        &mut self,
        difference: &Difference,
        base: Stamp,
        stamp: Option<Stamp>,
        leftovers: Vec<StorePath>,
    ) -> Result<Advance> {
        let report = carry_out(self.context, &self.reading(stamp), difference, leftovers).await;
        match self.done.add(report) {
            Err(error) if is_final(&error) => {
                // A change by hand may be the very cause.
                self.require_only(difference, base).await?;
                self.done.remarks.push(format!("the difference could not be applied ({error})"));
                return Ok(Advance::Stuck { is_ours: false });
            }
            outcome => outcome?,
        }
        if !difference.moves.is_empty() {
            self.done.note(format!("{} renamed", difference.moves.len()));
        }
        if let Some(stamp) = stamp.filter(|_| !self.request.dry_run) {
            // A change that was made meanwhile would be in the snapshot, and never be seen again.
            self.require_only(difference, base).await?;
            self.seal(stamp).await?;
        }
        Ok(Advance::Reached)
    }

    /// `None` in a dry run, which reads the source as it is.
    async fn snapshot_source(&mut self) -> Result<Option<Stamp>> {
        if self.request.dry_run {
            return Ok(None);
        }
        let stamp = self.next_stamp();
        self.take(&self.request.source, Purpose::Mirrored, stamp).await.map(|()| Some(stamp))
    }

    /// Snapshots the target without its workplace. Once that is gone, only the sealing snapshot
    /// can tell the next run that the changes were ours.
    async fn seal(&mut self, stamp: Stamp) -> Result<()> {
        let target = &self.request.target;
        self.take(target, Purpose::Sealing, stamp).await?;
        tidy(self.context, &self.reading(Some(stamp))).await?;
        self.take(target, Purpose::Mirrored, stamp).await?;
        self.done.note(format!("both have {}", self.name(Purpose::Mirrored, stamp)));
        self.forget_pairs().await
    }

    /// They serve a comparison that is cut short. From here on, the snapshot stands for them.
    async fn forget_pairs(&self) -> Result<()> {
        let journal = &self.context.journal;
        while let pairs @ [_, ..] = &journal.pairs_after(None).await?[..] {
            let paths = pairs.iter().map(|pair| pair.path.clone()).collect();
            journal.update_pairs(Vec::new(), paths).await?;
        }
        Ok(())
    }

    async fn evict(&mut self) -> Result<()> {
        let ((at_source, at_target), now) = (self.list().await?, (self.context.clock)());
        let (Request { source, target, .. }, mirror) = (self.request, self.mirror);
        for stamp in at_target.of(Purpose::Sealing) {
            self.remove(target, Purpose::Sealing, stamp).await?;
        }
        let mut expired = Vec::new();
        for (side, owned, keep) in
            [(source, &at_source, mirror.source_keeps), (target, &at_target, mirror.target_keeps)]
        {
            for stamp in keep.expired(&owned.of(Purpose::Mirrored), now) {
                expired.push((side, Purpose::Mirrored, *stamp));
            }
        }
        for stamp in at_target.of(Purpose::Kept) {
            if self.is_kept_too_long(stamp) {
                expired.push((target, Purpose::Kept, stamp));
            }
        }
        for &(side, purpose, stamp) in &expired {
            self.remove(side, purpose, stamp).await?;
            tracing::info!("evicted the snapshot {} of {side}", self.name(purpose, stamp));
        }
        if !expired.is_empty() {
            self.done.remarks.push(format!("{} snapshot(s) evicted", expired.len()));
        }
        Ok(())
    }

    fn is_kept_too_long(&self, stamp: Stamp) -> bool {
        names::age(stamp, (self.context.clock)())
            > self.mirror.target_keeps.age.max(SHORTEST_KEEPING)
    }

    /// Later than every other of the job, even if the clock has been set back.
    fn next_stamp(&mut self) -> Stamp {
        self.last_stamp = (self.context.clock)().as_millisecond().max(self.last_stamp + 1);
        self.last_stamp
    }

    fn name(&self, purpose: Purpose, stamp: Stamp) -> String {
        purpose.name(&self.mirror.job, stamp)
    }

    fn reading(&self, stamp: Option<Stamp>) -> Request {
        at_snapshot(self.request, stamp.map(|it| self.name(Purpose::Mirrored, it)).as_deref())
    }

    async fn take(&self, side: &Location, purpose: Purpose, stamp: Stamp) -> Result<()> {
        self.context.may_change()?;
        side.store.create_snapshot(&side.path, &self.name(purpose, stamp)).await
    }

    async fn remove(&self, side: &Location, purpose: Purpose, stamp: Stamp) -> Result<()> {
        self.context.may_change()?;
        side.store.delete_snapshot(&side.path, &self.name(purpose, stamp)).await
    }
}

fn unless_unsupported<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.is(ErrorKind::Unsupported) => Ok(None),
        outcome => outcome.map(Some),
    }
}

/// Whether the same difference would fail again. A snapshot's permissions cannot be mended.
fn is_final(error: &Error) -> bool {
    use ErrorKind::{Conflict, InvalidName, NotFound, Other, PermissionDenied, Unsupported};
    matches!(
        error.kind(),
        Conflict | InvalidName | NotFound | Other | PermissionDenied | Unsupported
    )
}
