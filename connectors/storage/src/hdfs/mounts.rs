//! ViewFS: a table, kept by the client, of which name space holds each directory.
//!
//! `hdfs-native` has its own, but that needs a fallback link and lists no mount points.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use async_trait::async_trait;
use tiercel_core::{Error, ErrorKind, Result};

use crate::hadoop::{Protocol, Reach, Shape, Sink, Status};
use crate::{Entry, HadoopConfig, Lister, Reader, StorePath, StoreUrl};

/// A protocol and its [`Identity::place`](crate::Identity::place).
type Connected = (Arc<dyn Protocol>, String);

#[derive(Debug)]
pub(super) struct MountTable {
    /// By mount point; the fallback's is the root.
    links: BTreeMap<StorePath, Result<Link>>,
}

#[derive(Debug)]
struct Link {
    protocol: Arc<dyn Protocol>,
    place: String,
    target: StorePath,
}

impl MountTable {
    pub(super) fn open(
        name: &str,
        config: &HadoopConfig,
        connect: impl Fn(&str) -> Result<Connected>,
    ) -> Result<Connected> {
        let name = if name.is_empty() { "default" } else { name };
        let prefix = format!("fs.viewfs.mounttable.{name}.");
        let mut connections = BTreeMap::<String, Connected>::new();
        let mut link_to = |target: &str| {
            let url = StoreUrl::parse(target)?;
            if url.scheme != "hdfs" {
                let message =
                    format!("it is mounted on {}://; use that location itself", url.scheme);
                return Err(Error::new(ErrorKind::Unsupported, message));
            }
            let (protocol, place) = match connections.get(&url.authority) {
                Some(known) => known.clone(),
                None => connect(&url.authority)?,
            };
            connections.insert(url.authority, (protocol.clone(), place.clone()));
            Ok(Link { protocol, place, target: url.path })
        };
        let mut links = BTreeMap::new();
        for (property, target) in config.properties() {
            let mount_point = match property.strip_prefix(&prefix) {
                Some("linkFallback" | "linkMergeSlash") => Some(""),
                rest => rest.and_then(|rest| rest.strip_prefix("link.")),
            };
            if let Some(mount_point) = mount_point {
                // A link that we cannot follow fails only the paths under it.
                links.insert(StorePath::new(mount_point.trim_matches('/')), link_to(&target));
            }
        }
        if links.is_empty() {
            let message = format!("viewfs://{name} has no mount table; set {prefix}link./PATH");
            return Err(Error::new(ErrorKind::Config, message));
        }
        let places: BTreeSet<_> = connections.into_values().map(|(_, place)| place).collect();
        let place = format!("viewfs://{name}({})", Vec::from_iter(places).join(" "));
        Ok((Arc::new(Self { links }), place))
    }

    fn resolve(&self, path: &StorePath) -> Result<(&Arc<dyn Protocol>, StorePath)> {
        self.link_holding(path).map(|(link, path)| (&link.protocol, path))
    }

    fn link_holding(&self, path: &StorePath) -> Result<(&Link, StorePath)> {
        // Of the mount points that hold a path, the deepest sorts last.
        let found =
            self.links.iter().rev().find_map(|(at, link)| Some((link, path.relative_to(at)?)));
        match found {
            Some((Ok(link), rest)) => Ok((link, link.target.join(rest))),
            Some((Err(error), _)) => Err(error.clone()),
            None => Err(Error::new(ErrorKind::NotFound, "no link of the mount table holds it")),
        }
    }

    /// The names in `directory` that are mount points or lead to some.
    fn mounted_in(&self, directory: &StorePath) -> BTreeSet<String> {
        let below = self.links.keys().filter_map(|at| at.relative_to(directory)?.split('/').next());
        below.filter(|name| !name.is_empty()).map(str::to_owned).collect()
    }
}

#[async_trait]
impl Protocol for MountTable {
    async fn status(&self, path: &StorePath) -> Result<Status> {
        if !self.mounted_in(path).is_empty() {
            return Ok(Status::DIRECTORY);
        }
        let (protocol, path) = self.resolve(path)?;
        protocol.status(&path).await
    }

    fn list(&self, directory: &StorePath) -> Box<dyn Lister> {
        let stored = self.resolve(directory).map(|(protocol, path)| protocol.list(&path));
        Box::new(Merged { mounted: self.mounted_in(directory), pages_given: 0, stored })
    }

    async fn open(&self, path: &StorePath, size: u64) -> Result<Arc<dyn Reader>> {
        let (protocol, path) = self.resolve(path)?;
        protocol.open(&path, size).await
    }

    async fn create(&self, path: &StorePath, size: u64, shape: Shape) -> Result<Box<dyn Sink>> {
        let (protocol, path) = self.resolve(path)?;
        protocol.create(&path, size, shape).await
    }

    async fn append(&self, path: &StorePath, written: u64, size: u64) -> Result<Box<dyn Sink>> {
        let (protocol, path) = self.resolve(path)?;
        protocol.append(&path, written, size).await
    }

    async fn recover_lease(&self, path: &StorePath) -> Result<bool> {
        let (protocol, path) = self.resolve(path)?;
        protocol.recover_lease(&path).await
    }

    async fn rename(&self, from: &StorePath, to: &StorePath) -> Result<()> {
        let ((protocol, from), (other, real_to)) = (self.resolve(from)?, self.resolve(to)?);
        if !Arc::ptr_eq(protocol, other) || !self.mounted_in(to).is_empty() {
            return Err(Error::new(ErrorKind::Unsupported, "the two lie in different name spaces"));
        }
        protocol.rename(&from, &real_to).await
    }

    async fn make_directories(&self, path: &StorePath) -> Result<()> {
        if !self.mounted_in(path).is_empty() {
            return Ok(());
        }
        let (protocol, path) = self.resolve(path)?;
        protocol.make_directories(&path).await
    }

    async fn delete(&self, path: &StorePath) -> Result<bool> {
        if self.links.keys().any(|at| at.relative_to(path).is_some()) {
            return Err(Error::new(ErrorKind::Conflict, "it is part of the mount table"));
        }
        let (protocol, path) = self.resolve(path)?;
        protocol.delete(&path).await
    }

    fn mounted_at(&self, path: &StorePath) -> Option<Vec<(&str, StorePath)>> {
        let below = self.links.keys().filter(|at| at.relative_to(path).is_some());
        let pieces = std::iter::once(path).chain(below).flat_map(|at| self.link_holding(at));
        Some(pieces.map(|(link, path)| (link.place.as_str(), path)).collect())
    }

    fn reach(&self, path: &StorePath) -> Result<Reach> {
        let (protocol, path) = self.resolve(path)?;
        protocol.reach(&path)
    }
}

/// A directory's mount points, and then whatever they do not hide of a real one.
struct Merged {
    mounted: BTreeSet<String>,
    pages_given: usize,
    stored: Result<Box<dyn Lister>>,
}

#[async_trait]
impl Lister for Merged {
    async fn next_page(&mut self) -> Result<Option<Vec<Entry>>> {
        let has_mounts = !self.mounted.is_empty();
        if has_mounts && self.pages_given == 0 {
            self.pages_given = 1;
            return Ok(Some(
                self.mounted.iter().map(|name| Entry::directory(StorePath::new(name))).collect(),
            ));
        }
        let page = match &mut self.stored {
            Ok(stored) => stored.next_page().await,
            Err(error) => Err(error.clone()),
        };
        match page {
            Ok(Some(mut page)) => {
                self.pages_given += 1;
                page.retain(|entry| !self.mounted.contains(entry.path.as_str()));
                Ok(Some(page))
            }
            Err(error) if error.is(ErrorKind::NotFound) && has_mounts && self.pages_given == 1 => {
                Ok(None)
            }
            end => end,
        }
    }
}
