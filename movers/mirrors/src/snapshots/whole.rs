//! The full comparison, for when no difference leads from the target to the source.

use tiercel_copy::{Deletion, copy};
use tiercel_core::Result;
use tiercel_storage::{Change, Entry, StorePath};

use super::Run;
use super::names::Purpose;
use crate::difference::{Workplace, first_listed_change};

impl Run<'_> {
    /// Unless the target `is_ours`, a snapshot keeps what is deleted or replaced in it.
    pub(super) async fn compare_in_full(&mut self, is_ours: bool) -> Result<()> {
        let target = &self.request.target;
        let kept = (!is_ours && !self.request.dry_run).then(|| self.next_stamp());
        if let Some(stamp) = kept {
            self.take(target, Purpose::Kept, stamp).await?;
        }
        if !self.request.dry_run {
            self.context.may_change()?;
            target.store.create_directory(&Workplace::for_comparison(target).path).await?;
        }
        let stamp = self.snapshot_source().await?;
        let (root, deletion) =
            (Entry::directory(StorePath::root()), Deletion::Delete { most: None });
        let report = Box::pin(copy(self.context, &self.reading(stamp), root, deletion)).await;
        self.done.remarks.push("the directories were compared in full".to_owned());
        let outcome = self.done.add(report);
        let reviewed = if self.request.dry_run { Ok(()) } else { self.review_kept().await };
        outcome.and(reviewed)?;
        match stamp {
            Some(stamp) => self.seal(stamp).await,
            None => Ok(()),
        }
    }

    /// Removes those that hold nothing that the target has lost. A crash may have left some.
    async fn review_kept(&mut self) -> Result<()> {
        let at_target = self.context.unless_cancelled(self.list()).await?.1;
        let sealed = at_target.of(Purpose::Mirrored).pop();
        for stamp in at_target.of(Purpose::Kept).into_iter().filter(|it| Some(*it) > sealed) {
            let (name, is_loss) =
                (self.name(Purpose::Kept, stamp), |it: &Change| matches!(it, Change::Deleted(_)));
            let loss = first_listed_change(self.request, &name, is_loss);
            match self.context.unless_cancelled(loss).await? {
                Some(_) => {
                    self.done.remarks.push(format!("what it replaced is in the snapshot {name}"))
                }
                None => self.remove(&self.request.target, Purpose::Kept, stamp).await?,
            }
        }
        Ok(())
    }
}
