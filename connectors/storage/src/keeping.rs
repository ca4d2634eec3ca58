//! What a bucket or container does with the objects that are deleted from it.

use tiercel_core::{Error, Result};

use crate::StorePath;

/// The default is a store on which a delete is final.
#[derive(Debug, Clone, Default)]
pub struct Keeping {
    /// A deleted object stays as an old version.
    pub versions: bool,
    /// The key prefixes under which a rule removes every old version, each after so many days.
    pub version_expiries: Vec<(String, u32)>,
    /// For how many days a deleted object can be brought back.
    pub soft_delete_days: Option<u32>,
    /// What may forbid removing an object, in words.
    pub lock: Option<String>,
    /// Each setting that the store would not show, and why.
    pub unknown: Vec<(&'static str, Error)>,
}

impl Keeping {
    /// After how many days the old versions of all that is in `directory` go.
    pub fn versions_expire(&self, directory: &StorePath) -> Option<u32> {
        let keys = directory.as_prefix();
        let covering = self.version_expiries.iter().filter(|(prefix, _)| keys.starts_with(prefix));
        covering.map(|(_, days)| *days).min()
    }

    /// A store shows each setting only to those with a right of its own, so one may be unknown.
    pub(crate) fn learn<T>(&mut self, setting: &'static str, answer: Result<T>) -> Option<T> {
        answer.map_err(|error| self.unknown.push((setting, error))).ok()
    }
}
