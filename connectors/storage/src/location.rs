use std::fmt;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use tiercel_core::{Error, ErrorKind, Result};

use crate::{Entry, Store, StorePath};

/// The back end that serves a scheme.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Family {
    Local,
    Hdfs,
    WebHdfs,
    S3,
    Gcs,
    Azure,
}

const SCHEMES: [(&str, Family); 15] = [
    ("file", Family::Local),
    ("hdfs", Family::Hdfs),
    ("viewfs", Family::Hdfs),
    ("webhdfs", Family::WebHdfs),
    ("swebhdfs", Family::WebHdfs),
    ("hftp", Family::WebHdfs),
    ("hsftp", Family::WebHdfs),
    ("s3", Family::S3),
    ("s3a", Family::S3),
    ("s3n", Family::S3),
    ("gs", Family::Gcs),
    ("wasb", Family::Azure),
    ("wasbs", Family::Azure),
    ("abfs", Family::Azure),
    ("abfss", Family::Azure),
];

/// A location as text, taken apart. As in Hadoop, the path is literal: `%`, `?` and `#` are
/// ordinary characters.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StoreUrl {
    pub family: Family,
    /// In lower case.
    pub scheme: &'static str,
    /// `bucket`, `container@account.host`, `host:port` or a name service; empty for local disk
    /// and for Hadoop's default file system.
    pub authority: String,
    pub path: StorePath,
}

impl StoreUrl {
    /// Reads a URL or a plain path, which may be relative to the working directory.
    pub fn parse(text: &str) -> Result<Self> {
        let is_scheme = |s: &str| !s.is_empty() && s.bytes().all(|b| b.is_ascii_alphanumeric());
        let Some((scheme, rest)) = text.split_once(":/").filter(|(scheme, _)| is_scheme(scheme))
        else {
            return Self::local(text);
        };
        let Some(&(scheme, family)) = SCHEMES.iter().find(|(s, _)| s.eq_ignore_ascii_case(scheme))
        else {
            let known = SCHEMES.map(|(scheme, _)| scheme).join(", ");
            return Err(invalid(format!("`{scheme}` is not a storage scheme; use one of {known}")));
        };
        let (authority, path) = match rest.strip_prefix('/') {
            Some(rest) => rest.split_once('/').unwrap_or((rest, "")),
            None => ("", rest),
        };
        let names_a_container = matches!(family, Family::S3 | Family::Gcs | Family::Azure);
        let holds_keys = match family {
            Family::Azure => authority.split_once('@').is_some_and(|(user, _)| user.contains(':')),
            Family::S3 | Family::Gcs => authority.contains([':', '@']),
            _ => authority.contains('@'),
        };
        if holds_keys {
            return Err(invalid(format!(
                "the {scheme}:// URL holds credentials or a port; put them in a [[store]] instead"
            )));
        }
        if names_a_container && authority.is_empty() {
            return Err(invalid(format!("`{text}` names no bucket; write {scheme}://NAME/path")));
        }
        if family == Family::Local {
            return match authority {
                "" | "localhost" => Self::local(&format!("/{path}")),
                _ => {
                    Err(invalid(format!("`{text}` names a host; write file:///{authority}/{path}")))
                }
            };
        }
        let path = if names_a_container { path.trim_matches('/').to_owned() } else { tidy(path) };
        Ok(Self { family, scheme, authority: authority.to_owned(), path: StorePath::new(path) })
    }

    /// Links in the path that the user gave are resolved here; none is followed after that.
    fn local(text: &str) -> Result<Self> {
        if text.is_empty() {
            return Err(invalid("the location is empty; write . for this folder".to_owned()));
        }
        let mut resolved = PathBuf::new();
        for component in std::path::absolute(Path::new(text))?.components() {
            if component == Component::ParentDir {
                resolved.pop();
                continue;
            }
            resolved.push(component);
            if resolved.is_symlink() {
                resolved = resolved.canonicalize().map_err(|error| {
                    invalid(format!("the link {} leads nowhere: {error}", resolved.display()))
                })?;
            }
        }
        let path = resolved
            .to_str()
            .ok_or_else(|| invalid(format!("{} is not UTF-8; rename it", resolved.display())))?;
        let path = StorePath::new(path.trim_start_matches('/'));
        Ok(Self { family: Family::Local, scheme: "file", authority: String::new(), path })
    }

    /// Whether `other` is this place or lies below it, in any spelling of the store.
    pub fn encloses(&self, other: &Self) -> bool {
        // An Azure account answers for one container under both of its host names.
        let authority = |url: &Self| match url.family {
            Family::Azure => url.authority.to_ascii_lowercase().replacen(".dfs.", ".blob.", 1),
            _ => url.authority.clone(),
        };
        self.family == other.family
            && authority(self) == authority(other)
            && other.path.relative_to(&self.path).is_some()
    }

    /// The store's root, with no trailing slash.
    pub fn root(&self) -> String {
        format!("{}://{}", self.scheme, self.authority)
    }
}

/// Drops empty and `.` segments and applies `..`, as Hadoop does.
fn tidy(path: &str) -> String {
    let mut segments = Vec::new();
    for segment in path.split('/') {
        match segment {
            "" | "." => {}
            ".." => drop(segments.pop()),
            name => segments.push(name),
        }
    }
    segments.join("/")
}

fn invalid(message: String) -> Error {
    Error::new(ErrorKind::Config, message)
}

/// A path in an opened store.
#[derive(Debug, Clone)]
pub struct Location {
    pub store: Arc<dyn Store>,
    pub path: StorePath,
}

impl Location {
    /// A path on local disk, for files of our own.
    pub fn on_disk(path: &Path) -> Result<Self> {
        let path = StoreUrl::local(&path.to_string_lossy())?.path;
        Ok(Self { store: Arc::new(crate::local::LocalDisk::new()), path })
    }

    pub fn join(&self, relative: impl AsRef<str>) -> Self {
        self.at(self.path.join(relative))
    }

    /// Another path in the same store.
    pub fn at(&self, path: StorePath) -> Self {
        Self { store: self.store.clone(), path }
    }

    pub async fn stat(&self) -> Result<Option<Entry>> {
        self.store.stat(&self.path).await
    }

    /// Text that is equal for two locations of the same data, whichever way they were written.
    pub fn place(&self) -> String {
        format!("{}/{}", self.store.identity().place, self.path)
    }

    /// Where this lies inside `directory`: empty if they are the same, `None` if it is elsewhere.
    pub fn relative_to(&self, directory: &Self) -> Option<&str> {
        let same_store = self.store.identity().place == directory.store.identity().place;
        self.path.relative_to(&directory.path).filter(|_| same_store)
    }

    /// Whether either tree holds any of the other, also where a mount table renames it.
    pub fn overlaps(&self, other: &Self) -> bool {
        let theirs = other.store.homes_of(&other.path);
        self.store.homes_of(&self.path).iter().any(|(place, ours)| {
            let mut beside = theirs.iter().filter(|(their_place, _)| their_place == place);
            beside.any(|(_, path)| ours.relative_to(path).or(path.relative_to(ours)).is_some())
        })
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.store.identity().url, self.path)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parts(text: &str) -> (Family, String, String) {
        let url = StoreUrl::parse(text).unwrap();
        (url.family, url.authority, url.path.to_string())
    }

    #[test]
    fn paths_are_literal() {
        assert_eq!(parts("S3A://b/a%3Ab/x#1?/"), (Family::S3, "b".into(), "a%3Ab/x#1?".into()));
        assert_eq!(parts("s3://b/p//x"), (Family::S3, "b".into(), "p//x".into()));
        assert_eq!(parts("hdfs:///a//b/../c"), (Family::Hdfs, "".into(), "a/c".into()));
        assert_eq!(parts("wasb://c@a.host"), (Family::Azure, "c@a.host".into(), "".into()));
        assert_eq!(parts("file:/no/such"), parts("/no/x/../such/"));
    }

    #[test]
    fn a_mount_table_hides_no_overlap() {
        let links = [("link./data/logs", "real/l"), ("link./again", "real"), ("linkFallback", "f")];
        let links = links.map(|(link, target)| {
            (format!("fs.viewfs.mounttable.t.{link}"), format!("hdfs://127.0.0.1:1/{target}"))
        });
        let stores = crate::Stores::default();
        let at = |url| stores.locate_typed(url, &links).unwrap();
        for (one, other, overlaps) in [
            ("viewfs://t/data/logs/a", "hdfs://127.0.0.1:1/real/l/a", true),
            ("viewfs://t/data/logs/a", "hdfs://127.0.0.1:1/real", true),
            ("viewfs://t/data", "hdfs://127.0.0.1:1/real/l/a", true),
            ("viewfs://t/data", "hdfs://127.0.0.1:1/f/data/b", true),
            ("viewfs://t/data/logs", "viewfs://t/again", true),
            ("viewfs://t/data/logs", "viewfs://t/again/m", false),
            ("viewfs://t/data/logs", "hdfs://127.0.0.1:1/data/logs", false),
            ("viewfs://t/data/logs", "hdfs://127.0.0.1:2/real/l", false),
            ("/no/such", "/no/such/folder", true),
        ] {
            let both_ways = [at(one).overlaps(&at(other)), at(other).overlaps(&at(one))];
            assert_eq!(both_ways, [overlaps; 2], "{one} {other}");
        }
    }

    #[test]
    fn keys_in_a_url_are_refused_unseen() {
        let message = StoreUrl::parse("s3n://ID:hunter2/x@bucket/a").unwrap_err().to_string();
        assert!(message.contains("[[store]]") && !message.contains("hunter2"), "{message}");
    }

    #[test]
    fn an_unknown_scheme_is_not_taken_for_a_folder() {
        assert!(StoreUrl::parse("ftp://host/a").unwrap_err().to_string().contains("`ftp`"));
    }
}
