//! A source's part as replication sees it: a file with the flag's name is data only if it has content.

use std::sync::{Arc, OnceLock};

use tiercel_copy::Selection;
use tiercel_storage::{Entry, StorePath};

use crate::part::Part;
use crate::{CarriedFlag, Replica};

/// Good for one pass. It leaves out empty flags, and notes the part's own flag if that has content.
pub(crate) struct SourceView {
    part: Arc<Part>,
    flag: OnceLock<CarriedFlag>,
}

impl SourceView {
    pub(crate) fn of(replica: &Replica) -> Arc<Self> {
        Arc::new(Self { part: replica.route.part.clone(), flag: OnceLock::new() })
    }

    /// Known once the listing has ended.
    pub(crate) fn carried_flag(&self) -> Option<CarriedFlag> {
        self.flag.get().cloned()
    }
}

impl Selection for SourceView {
    fn includes(&self, path: &StorePath) -> bool {
        self.part.includes(path)
    }

    fn may_contain(&self, directory: &StorePath) -> bool {
        self.part.may_contain(directory)
    }

    fn sees(&self, entry: &Entry) -> bool {
        if let Some(flag) = self.part.carried_flag(entry) {
            self.flag.get_or_init(|| flag);
        }
        // The part's own flag is not included, but shows that the source is not empty.
        self.part.is_own_flag(&entry.path) || !self.part.is_mere_flag(entry)
    }
}
