use std::fmt;

use serde::{Deserialize, Serialize};

/// A `/`-separated name inside a store, or relative to a directory. The root is empty.
///
/// The text is exact: never decoded, globbed or normalised. An object store can list a path with
/// empty or dot segments; [`Store::check_name`](crate::Store::check_name) says who can hold it.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct StorePath(String);

impl StorePath {
    pub fn new(exact: impl Into<String>) -> Self {
        Self(exact.into())
    }

    pub fn root() -> Self {
        Self::default()
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn is_root(&self) -> bool {
        self.0.is_empty()
    }

    pub fn join(&self, relative: impl AsRef<str>) -> Self {
        match (self.as_str(), relative.as_ref()) {
            (only, "") | ("", only) => Self::new(only),
            (base, relative) => Self([base, "/", relative].concat()),
        }
    }

    /// The last segment.
    pub fn name(&self) -> &str {
        self.0.rsplit_once('/').map_or(&self.0, |(_, name)| name)
    }

    /// The directory that holds this path; the root has none.
    pub fn parent(&self) -> Option<Self> {
        let parent = self.0.rsplit_once('/').map_or("", |(parent, _)| parent);
        (!self.is_root()).then(|| Self::new(parent))
    }

    pub fn segments(&self) -> impl Iterator<Item = &str> {
        (!self.is_root()).then(|| self.0.split('/')).into_iter().flatten()
    }

    /// What follows `directory`, by whole segments: `day=10` is not inside `day=1`.
    pub fn relative_to(&self, directory: &Self) -> Option<&str> {
        if directory.is_root() {
            return Some(&self.0);
        }
        match self.0.strip_prefix(&directory.0)? {
            "" => Some(""),
            rest => rest.strip_prefix('/'),
        }
    }

    /// The key prefix of everything inside this directory: `a/b/`, or nothing for the root.
    pub fn as_prefix(&self) -> String {
        if self.is_root() { String::new() } else { format!("{}/", self.0) }
    }
}

impl AsRef<str> for StorePath {
    fn as_ref(&self) -> &str {
        &self.0
    }
}

impl From<&str> for StorePath {
    fn from(exact: &str) -> Self {
        Self::new(exact)
    }
}

impl fmt::Display for StorePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn containment_goes_by_whole_segments() {
        let day = StorePath::new("t/day=1");
        assert_eq!(StorePath::new("t/day=1/x").relative_to(&day), Some("x"));
        assert_eq!(day.relative_to(&day), Some(""));
        assert_eq!(StorePath::new("t/day=10/x").relative_to(&day), None);
    }

    #[test]
    fn odd_keys_stay_exact() {
        let key = StorePath::new("p").join("/x");
        assert_eq!(key.as_str(), "p//x");
        assert_eq!(key.segments().collect::<Vec<_>>(), ["p", "", "x"]);
        assert_eq!(StorePath::new("p").parent(), Some(StorePath::root()));
        assert_eq!(StorePath::root().parent(), None);
    }
}
