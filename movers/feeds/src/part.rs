use tiercel_copy::Selection;
use tiercel_entities::Partition;
use tiercel_storage::StorePath;

/// The data that one source sends: its partition of the instance, without flags. Paths are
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
}

impl Selection for Part {
    fn includes(&self, path: &StorePath) -> bool {
        let path = self.root.join(path);
        let before_flag = path.as_str().strip_suffix(&self.flag);
        let is_flag = before_flag.is_some_and(|rest| rest.is_empty() || rest.ends_with('/'));
        !is_flag && self.partition.matches(path.as_str())
    }

    fn may_contain(&self, directory: &StorePath) -> bool {
        self.partition.may_contain(self.root.join(directory).as_str())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn flags_at_any_depth_and_other_partitions_are_left_out() {
        let part = Part::new("east", Partition::new("US/a*").unwrap(), "_DONE");
        let paths = ["ab/x", "ab/_DONE", "ab/y/_DONE", "ab/NOT_DONE", "b/x"];
        let included: Vec<_> = paths.into_iter().filter(|p| part.includes(&(*p).into())).collect();
        assert_eq!((part.root.as_str(), included), ("US", vec!["ab/x", "ab/NOT_DONE"]));
    }
}
