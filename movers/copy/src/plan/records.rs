use std::collections::VecDeque;
use std::sync::Arc;

use async_trait::async_trait;
use tiercel_core::Result;
use tiercel_storage::{Checksum, Entry, StorePath};

use super::{Step, Steps};
use crate::{Comparison, Doubt, Journal, Pair};

/// Recorded pairs, in the byte order of their paths.
#[async_trait]
pub trait Records: Send {
    /// The next pairs; none at the end.
    async fn next_batch(&mut self) -> Result<Vec<Pair>>;
}

struct JournalRecords {
    journal: Arc<dyn Journal>,
    last: Option<StorePath>,
}

#[async_trait]
impl Records for JournalRecords {
    async fn next_batch(&mut self) -> Result<Vec<Pair>> {
        let pairs = self.journal.pairs_after(self.last.as_ref()).await?;
        self.last = pairs.last().map(|pair| pair.path.clone());
        Ok(pairs)
    }
}

#[derive(Default)]
struct Cursor {
    records: Option<Box<dyn Records>>,
    ready: VecDeque<Pair>,
    current: Option<Pair>,
}

impl Cursor {
    /// Takes the next pair if it sorts before `path`; otherwise settles on the pair for `path`.
    /// No path stands for the end.
    async fn pass(&mut self, path: Option<&StorePath>) -> Result<Option<Pair>> {
        if self.ready.is_empty()
            && let Some(records) = &mut self.records
        {
            self.ready = records.next_batch().await?.into();
            if self.ready.is_empty() {
                self.records = None;
            }
        }
        let passed = self.ready.pop_front_if(|pair| path.is_none_or(|path| pair.path < *path));
        if passed.is_none() {
            self.current = self.ready.pop_front_if(|pair| Some(&pair.path) == path);
        }
        Ok(passed)
    }
}

/// What the records say of the source's files, read in step with its listing.
pub(super) struct Known {
    comparison: Comparison,
    journal: Cursor,
    others: Cursor,
}

impl Known {
    pub(super) fn new(
        journal: Arc<dyn Journal>,
        comparison: Comparison,
        others: Option<Box<dyn Records>>,
    ) -> Self {
        let cursor = |records: Option<Box<dyn Records>>| Cursor {
            records: records.filter(|_| comparison.trust_records),
            ..Cursor::default()
        };
        let journal = cursor(Some(Box::new(JournalRecords { journal, last: None })));
        Self { comparison, journal, others: cursor(others) }
    }

    /// Moves on to the source's next file, or to the end.
    pub(super) async fn advance_to(
        &mut self,
        path: Option<&StorePath>,
        steps: &mut Steps,
    ) -> Result<()> {
        while let Some(stale) = self.journal.pass(path).await? {
            steps.push(Step::Forget(stale.path)).await?;
        }
        while path.is_some() && self.others.pass(path).await?.is_some() {}
        Ok(())
    }

    /// The step for the file that was last advanced to.
    pub(super) fn decide(&self, file: Entry, existing: Option<Entry>) -> Step {
        let existing = match existing {
            Some(existing) if existing.is_file() && self.comparison.doubt == Doubt::Leave => {
                let pair = Pair { size: existing.size, ..Pair::new(file, existing.version) };
                return Step::Keep { pair, is_news: false };
            }
            Some(existing) if existing.is_file() && existing.size == file.size => existing,
            replaces => return Step::Copy { file, replaces },
        };
        let records = || self.journal.current.iter().chain(&self.others.current);
        let hints = (file.checksum_hint.as_slice(), existing.checksum_hint.as_slice());
        let is_proved = file.size == 0 || Checksum::agree(hints.0, hints.1) == Some(true);
        let is_news = match self.comparison.doubt {
            _ if records().any(|pair| pair.describes(&file, &existing)) => false,
            Doubt::Copy => return Step::Copy { file, replaces: Some(existing) },
            Doubt::TrustSize if records().next().is_none() => false,
            Doubt::TrustSizeUnlessNewer
                if records().next().is_none() && file.modified <= existing.modified =>
            {
                false
            }
            _ if is_proved => true,
            _ => return Step::Compare { file, existing },
        };
        Step::Keep { pair: Pair::new(file, existing.version), is_news }
    }
}
