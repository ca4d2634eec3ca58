//! The full comparison, for when no difference leads from the target to the source.

use tiercel_copy::{Context, Deletion, Report, Request, copy, open_directory};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_feeds::names_in;
use tiercel_storage::{Change, Entry, Preserve, Removal, StorePath, remove_all};

use super::Run;
use super::names::{Purpose, Stamp};
use crate::difference::{Inspection, Workplace, first_listed_change, inspect};

impl Run<'_> {
    /// Unless the target `is_ours`, a snapshot keeps what is deleted or replaced in it.
    pub(super) async fn compare_in_full(&mut self, is_ours: bool) -> Result<()> {
        self.done.remarks.push("the directories were compared in full".to_owned());
        if self.request.dry_run {
            return self.done.add(make_equal(self.context, self.request).await);
        }
        if !is_ours {
            let kept = self.next_stamp();
            self.take(&self.request.target, Purpose::Kept, kept).await?;
        }
        let stamp = self.begin_attempt().await?;
        let report = make_equal(self.context, &self.reading(Some(stamp))).await;
        let outcome = self.done.add(report);
        outcome.and(self.review_kept().await)?;
        self.check_equal(stamp).await?;
        self.seal(stamp).await
    }

    /// Snapshots the source. The workplace names each such snapshot, so that a job that keeps
    /// failing holds on to only its last.
    async fn begin_attempt(&mut self) -> Result<Stamp> {
        let (Request { source, target, .. }, stamp) = (self.request, self.next_stamp());
        let attempts = Workplace::for_comparison(target);
        let earlier = names_in(&attempts).await?;
        open_directory(self.context, self.request, &StorePath::root()).await?;
        self.context.may_change()?;
        target.store.create_directory(&attempts.path.join(stamp.to_string())).await?;
        self.take(source, Purpose::Mirrored, stamp).await?;
        for (name, old) in earlier.iter().filter_map(|it| Some((it, it.parse().ok()?))) {
            self.remove(source, Purpose::Mirrored, old).await?;
            remove_all(&*target.store, vec![Removal::Directory(attempts.path.join(name))]).await;
        }
        Ok(stamp)
    }

    /// What somebody changed behind the comparison would be in the snapshot, and never seen again.
    /// The journal has every pair by now, so this takes only listings.
    async fn check_equal(&mut self, stamp: Stamp) -> Result<()> {
        let (target, mark) = (&self.request.target, self.next_stamp());
        self.take(target, Purpose::Kept, mark).await?;
        let look = Request { dry_run: true, preserve: Preserve::NONE, ..self.reading(Some(stamp)) };
        let unwatched = Context { progress: Default::default(), ..self.context.clone() };
        let report = make_equal(&unwatched, &look).await;
        let inspection = inspect(self.request, &self.name(Purpose::Kept, mark), None).await;
        self.remove(target, Purpose::Kept, mark).await?;
        report.problem().map_or(Ok(()), Err)?;
        let differences = report.files_copied + report.files_deleted + report.directories_created;
        if differences == 0 && matches!(inspection?, Inspection::Intact(_)) {
            return Ok(());
        }
        let problem = format!("somebody changed {target} while it was being compared");
        Err(Error::new(ErrorKind::Conflict, problem))
    }

    /// Removes those that hold nothing that the target has lost. A crash may have left some.
    async fn review_kept(&mut self) -> Result<()> {
        let at_target = self.context.unless_cancelled(self.list()).await?.1;
        let sealed = at_target.of(Purpose::Mirrored).pop();
        for stamp in at_target.of(Purpose::Kept).into_iter().filter(|it| Some(*it) > sealed) {
            let name = self.name(Purpose::Kept, stamp);
            let loss =
                first_listed_change(self.request, &name, |it| matches!(it, Change::Deleted(_)));
            if !self.is_kept_too_long(stamp) && self.context.unless_cancelled(loss).await?.is_some()
            {
                self.done.remarks.push(format!("what it replaced is in the snapshot {name}"));
            } else {
                self.remove(&self.request.target, Purpose::Kept, stamp).await?;
            }
        }
        Ok(())
    }
}

async fn make_equal(context: &Context, request: &Request) -> Report {
    let root = Entry::directory(StorePath::root());
    copy(context, request, root, Deletion::Delete { most: None }).await
}
