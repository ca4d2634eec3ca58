use tiercel_copy::OWN_DIRECTORY;
use tiercel_storage::Location;

/// Where one feed keeps its own files on a target. Two feeds may share a base, hence the name.
#[derive(Debug, Clone)]
pub(crate) struct OwnFiles {
    root: Location,
    feed: String,
}

impl OwnFiles {
    pub(crate) fn new(base: &Location, feed: &str) -> Self {
        Self { root: base.join(OWN_DIRECTORY), feed: feed.to_owned() }
    }

    pub(crate) fn receipt(&self, source: &str, label: &str) -> Location {
        self.receipts(source).join(format!("{label}.jsonl"))
    }

    pub(crate) fn receipts(&self, source: &str) -> Location {
        self.root.join(format!("receipts/{}/{source}", self.feed))
    }

    /// Holds one directory, named by its label, for each instance that is being changed.
    pub(crate) fn stages(&self, source: &str) -> Location {
        self.root.join(format!("staging/{}/{source}", self.feed))
    }
}
