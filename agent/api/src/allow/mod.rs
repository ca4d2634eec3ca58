//! What entities and callbacks that arrive over the API may reach.
//!
//! Locations are read by the storage's own parser, so what is checked is what would be opened.

mod databases;
mod entities;
mod entrusted;
mod metastores;
mod mirrors;
mod processes;
mod service;
mod spark;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use tiercel_storage::{Family, StoreUrl};

use self::service::Service;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct NotAllowed(String);

type Verdict = Result<(), NotAllowed>;

#[derive(Debug, Default)]
pub struct AllowList {
    places: Vec<StoreUrl>,
    services: Vec<Service>,
    /// Spark's masters, and database URLs that are allowed only as written.
    verbatim: Vec<String>,
    /// The agent's own files, which no entry opens.
    reserved: Vec<StoreUrl>,
}

/// How much of a place may be touched.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Extent {
    Everything,
    /// Only entries that are named by a date or by a later check.
    Part,
}

impl Extent {
    fn touches(self, place: &StoreUrl, other: &StoreUrl) -> bool {
        other.encloses(place) || (self == Self::Everything && place.encloses(other))
    }
}

impl AllowList {
    /// `entries` are those of `[api] allow`.
    pub(crate) fn new(entries: &[String], reserved: &[PathBuf]) -> Result<Self, NotAllowed> {
        let own = reserved.iter().filter_map(|path| StoreUrl::parse(path.to_str()?).ok());
        let mut list = Self { reserved: own.collect(), ..Self::default() };
        for (number, entry) in (1..).zip(entries) {
            list.add(entry.trim()).map_err(|why| {
                NotAllowed(format!(
                    "entry {number} of [api] allow is not usable: {why}; write a folder such as \
                     /data, or a URL such as s3://logs or http://host:8080/hooks"
                ))
            })?;
        }
        Ok(list)
    }

    /// Adds the `url` of each `[[store]]` and `[[catalog]]`.
    pub(crate) fn with_stores(mut self, urls: &[String]) -> Self {
        self.places.extend(urls.iter().filter_map(|url| StoreUrl::parse(url).ok()));
        urls.iter().for_each(|url| self.add_metastore(url));
        self
    }

    fn add(&mut self, entry: &str) -> Result<(), String> {
        if entry.starts_with(spark::SCHEME) {
            self.verbatim.push(entry.to_owned());
            return Ok(());
        }
        if entry.contains('*') {
            return Err("there are no wildcards, and an entry covers all below it".to_owned());
        }
        match (place(sqlite_file(entry).unwrap_or(entry)), Service::parse(entry)) {
            (Ok(place), _) => self.places.push(place),
            (_, Ok(service)) if !entry.contains('?') => self.services.push(service),
            _ if is_database(entry) => self.verbatim.push(entry.to_owned()),
            (_, Ok(_)) => return Err("it has a query".to_owned()),
            (Err(why), _) if !entry.contains("://") => return Err(why),
            (_, Err(why)) => return Err(why.to_owned()),
        }
        Ok(())
    }

    pub(crate) fn check_callback(&self, url: &str) -> Verdict {
        self.check_service("the callback", url)
    }

    fn check_service(&self, what: &str, url: &str) -> Verdict {
        let service = Service::parse(url).map_err(|why| unclear(what, why))?;
        match self.services.iter().any(|allowed| allowed.covers(&service)) {
            true => Ok(()),
            false => Err(outside(what, &service.origin())),
        }
    }

    fn check_database(&self, what: &str, url: &str) -> Verdict {
        if self.verbatim.iter().any(|allowed| allowed == url) {
            return Ok(());
        }
        match sqlite_file(url) {
            Some(file) => self.check_place(what, file, Extent::Everything),
            None => self.check_service(what, url),
        }
    }

    fn check_place(&self, what: &str, text: &str, extent: Extent) -> Verdict {
        let url = place(text).map_err(|why| unclear(what, &why))?;
        if !self.places.iter().any(|allowed| allowed.encloses(&url)) {
            return Err(outside(what, text));
        }
        if self.reserved.iter().any(|own| extent.touches(&url, own)) {
            let why =
                "holds the agent's own state, entities, configuration or keys; choose another";
            return Err(NotAllowed(format!("{what}, {text}, {why}")));
        }
        Ok(())
    }

    /// A store's root is only a start for the feeds' paths, which are checked themselves.
    fn check_endpoint(&self, what: &str, text: &str) -> Verdict {
        let is_root_of_allowed = |url: StoreUrl| {
            url.path.is_root() && self.places.iter().any(|allowed| url.encloses(allowed))
        };
        match place(text).is_ok_and(is_root_of_allowed) {
            true => Ok(()),
            false => self.check_place(what, text, Extent::Part),
        }
    }

    /// Code runs as the agent, and feeds can write in allowed folders, so a jar is named itself.
    fn check_jar(&self, what: &str, text: &str) -> Verdict {
        let url = place(text).map_err(|why| unclear(what, &why))?;
        let is_named =
            self.places.iter().any(|allowed| allowed.encloses(&url) && url.encloses(allowed));
        match is_named && (text.contains(":/") || Path::new(text).is_file()) {
            true => Ok(()),
            false => Err(NotAllowed(format!(
                "{what}, {text}, must be a file that [api] allow names by its whole path"
            ))),
        }
    }
}

/// With the links in a local path resolved.
fn place(text: &str) -> Result<StoreUrl, String> {
    let is_url = text.split_once(":/").is_some_and(|(scheme, _)| {
        !scheme.is_empty() && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric())
    });
    if !is_url && !text.starts_with('/') {
        return Err("it is neither a URL nor an absolute path".to_owned());
    }
    let url = StoreUrl::parse(text).map_err(|error| error.to_string())?;
    // An object store keeps these in a name, but a proxy before it may apply them.
    let mut names = url.path.as_str().split(['/', '\\']);
    if url.family != Family::Local && names.any(|name| matches!(name, "." | "..")) {
        return Err("it holds `.` or `..`".to_owned());
    }
    Ok(url)
}

/// The file of a SQLite URL that has no options and nothing to unescape.
fn sqlite_file(url: &str) -> Option<&str> {
    let file = url.strip_prefix("jdbc:").unwrap_or(url).strip_prefix("sqlite:")?;
    let path = file.strip_prefix("file:").unwrap_or(file);
    let path = path.strip_prefix("//").unwrap_or(path);
    (path.starts_with('/') && !path.contains(['?', '%', '#', ';'])).then_some(path)
}

fn is_database(url: &str) -> bool {
    let schemes = ["jdbc", "postgres", "postgresql", "mysql", "mariadb", "sqlite"];
    url.split_once(':').is_some_and(|(scheme, _)| schemes.contains(&scheme))
}

fn outside(what: &str, place: &str) -> NotAllowed {
    // A query may hold a signature, and refusals are audited.
    let place = place.split('?').next().unwrap_or_default();
    NotAllowed(format!(
        "{what}, {place}, is not allowed over the API; add it to [api] allow in the agent's \
         configuration"
    ))
}

fn unclear(what: &str, why: &str) -> NotAllowed {
    NotAllowed(format!("{what} is not allowed over the API, since {why}; see [api] allow"))
}
