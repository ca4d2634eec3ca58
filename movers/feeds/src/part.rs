use tiercel_copy::Selection;
use tiercel_entities::Partition;
use tiercel_storage::{Entry, StorePath};

use crate::CarriedFlag;

/// The data that one source sends: its partition of the instance, without its flag. Paths are
/// relative to `root`, the deepest directory of the instance that holds the whole partition.
#[derive(Debug, Clone)]
pub(crate) struct Part {
    pub source: String,
    pub root: StorePath,
    pub flag_directory: StorePath,
    partition: Partition,
    flag: String,
}

impl Part {
    pub(crate) fn new(source: &str, partition: Partition, flag: &str) -> Self {
        Self {
            source: source.to_owned(),
            root: StorePath::new(partition.listing_root()),
            flag_directory: StorePath::new(partition.flag_directory()),
            partition,
            flag: flag.to_owned(),
        }
    }

    pub(crate) fn is_under(&self, directory: &StorePath) -> bool {
        self.root.relative_to(directory).is_some()
    }

    /// Here `path` is relative to the instance.
    pub(crate) fn covers(&self, path: &StorePath) -> bool {
        self.partition.matches(path.as_str())
    }

    /// Whether the target's flag for this part goes at `path`.
    pub(crate) fn is_own_flag(&self, path: &StorePath) -> bool {
        path.as_str() == self.flag && self.root == self.flag_directory
    }

    /// An empty file with the flag's name, at any depth, is not data.
    pub(crate) fn is_mere_flag(&self, entry: &Entry) -> bool {
        let before_flag = entry.path.as_str().strip_suffix(&self.flag);
        entry.is_file()
            && entry.size == 0
            && before_flag.is_some_and(|rest| rest.is_empty() || rest.ends_with('/'))
    }

    /// If this entry of the source has content that the target's flag must have too.
    pub(crate) fn carried_flag(&self, entry: &Entry) -> Option<CarriedFlag> {
        let has_content = self.is_own_flag(&entry.path) && entry.is_file() && entry.size > 0;
        (has_content && self.covers(&self.root.join(&entry.path)))
            .then(|| CarriedFlag { size: entry.size, source: entry.version.clone() })
    }
}

impl Selection for Part {
    fn includes(&self, path: &StorePath) -> bool {
        !self.is_own_flag(path) && self.covers(&self.root.join(path))
    }

    fn may_contain(&self, directory: &StorePath) -> bool {
        self.partition.may_contain(self.root.join(directory).as_str())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn empty_flags_at_any_depth_and_other_partitions_are_left_out() {
        let part = Part::new("east", Partition::new("US/a*").unwrap(), "_DONE");
        let files =
            [("ab/x", 0), ("ab/_DONE", 1), ("ab/y/_DONE", 0), ("ab/NOT_DONE", 0), ("b/x", 1)];
        let files = files.map(|(path, size)| Entry::file(path.into(), size, Default::default()));
        let sent = files.iter().filter(|it| part.includes(&it.path) && !part.is_mere_flag(it));
        let sent: Vec<_> = sent.map(|it| it.path.as_str()).collect();
        assert_eq!((part.root.as_str(), sent), ("US", vec!["ab/x", "ab/_DONE", "ab/NOT_DONE"]));
    }
}
