//! Turns a service's pages of keys into the listing of a directory.

use std::collections::HashSet;
use std::sync::Arc;

use async_trait::async_trait;
use tiercel_core::{Error, ErrorKind, Result};

use super::Naming;
use super::keys::relative_entry;
use crate::{Entry, Identity, Lister, StorePath};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reach {
    OneLevel,
    Deep,
    /// Only whether there is any key.
    FirstKey,
}

/// Objects, markers and common prefixes, all as files with their whole keys.
pub(crate) struct Page {
    pub(crate) entries: Vec<Entry>,
    pub(crate) next: Option<String>,
}

pub(crate) trait Pages: Send + Sync + 'static {
    fn identity(&self) -> &Identity;

    fn page(
        &self,
        prefix: &str,
        reach: Reach,
        token: Option<&str>,
    ) -> impl Future<Output = Result<Page>> + Send;

    /// Whether `directory` has a marker that lies outside its own prefix.
    fn is_marked(&self, _directory: &StorePath) -> impl Future<Output = Result<bool>> + Send {
        std::future::ready(Ok(false))
    }
}

/// Whether any key starts with `prefix`. A missing bucket is an error.
pub(crate) async fn holds_any(store: &impl Pages, prefix: &str) -> Result<bool> {
    Ok(!filled_page(store, prefix, Reach::FirstKey, None).await?.entries.is_empty())
}

/// The next page that has entries, or the last one: a service may send empty pages on the way.
async fn filled_page(
    store: &impl Pages,
    prefix: &str,
    reach: Reach,
    mut token: Option<String>,
) -> Result<Page> {
    loop {
        let page = store.page(prefix, reach, token.as_deref()).await?;
        if page.next.is_some() && page.next == token {
            return Err(Error::new(ErrorKind::Other, "the server repeats a page of the listing"));
        }
        if !page.entries.is_empty() || page.next.is_none() {
            return Ok(page);
        }
        token = page.next;
    }
}

pub(crate) fn lister<P: Pages>(
    store: &Arc<P>,
    directory: &StorePath,
    reach: Reach,
) -> Box<dyn Lister> {
    Box::new(KeyLister::new(store, directory, reach))
}

/// A deep listing of the names that start with `text`.
pub(crate) fn partial_lister<P: Pages>(
    store: &Arc<P>,
    directory: &StorePath,
    text: &str,
) -> Box<dyn Lister> {
    let starting = Some(directory.as_prefix() + text);
    Box::new(KeyLister { starting, ..KeyLister::new(store, directory, Reach::Deep) })
}

struct KeyLister<P> {
    store: Arc<P>,
    directory: StorePath,
    /// What the keys start with, if that is more than the directory.
    starting: Option<String>,
    reach: Reach,
    token: Option<String>,
    finished: bool,
    /// Directories that may be listed again: a folder blob `d` comes before the prefix `d/`.
    recent: HashSet<StorePath>,
}

#[async_trait]
impl<P: Pages> Lister for KeyLister<P> {
    async fn next_page(&mut self) -> Result<Option<Vec<Entry>>> {
        if self.finished {
            return Ok(None);
        }
        self.advance().await.map(Some).naming("list", self.store.identity(), &self.directory)
    }
}

impl<P: Pages> KeyLister<P> {
    fn new(store: &Arc<P>, directory: &StorePath, reach: Reach) -> Self {
        Self {
            store: store.clone(),
            directory: directory.clone(),
            starting: None,
            reach,
            token: None,
            finished: false,
            recent: HashSet::new(),
        }
    }

    async fn advance(&mut self) -> Result<Vec<Entry>> {
        let prefix = self.directory.as_prefix();
        let wanted = self.starting.as_ref().unwrap_or(&prefix);
        let page = filled_page(&*self.store, wanted, self.reach, self.token.clone()).await?;
        let is_bare = self.starting.is_none() && self.token.is_none() && page.entries.is_empty();
        if is_bare && !self.directory.is_root() && !self.store.is_marked(&self.directory).await? {
            return Err(Error::new(ErrorKind::NotFound, "no such directory"));
        }
        let mut entries = Vec::with_capacity(page.entries.len());
        for found in page.entries {
            entries.extend(relative_entry(&prefix, found)?);
        }
        entries.retain(|entry| !entry.is_directory() || self.recent.insert(entry.path.clone()));
        if !self.recent.is_empty()
            && let Some(last) = entries.iter().map(|entry| entry.path.as_str()).max()
        {
            self.recent.retain(|directory| directory.as_prefix().as_str() > last);
        }
        (self.finished, self.token) = (page.next.is_none(), page.next);
        Ok(entries)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Scripted(Identity, &'static [&'static [&'static str]]);

    impl Pages for Scripted {
        fn identity(&self) -> &Identity {
            &self.0
        }

        async fn page(&self, _: &str, _: Reach, token: Option<&str>) -> Result<Page> {
            let number: usize = token.map_or(0, |token| token.parse().unwrap());
            let file = |key: &&str| Entry::file((*key).into(), 0, Default::default());
            let next = (number + 1 < self.1.len()).then(|| (number + 1).to_string());
            Ok(Page { entries: self.1[number].iter().map(file).collect(), next })
        }
    }

    async fn listed(pages: &'static [&'static [&'static str]]) -> Result<Vec<String>> {
        let [url, place, service, container] = Default::default();
        let store = Arc::new(Scripted(Identity { url, place, service, container }, pages));
        let (mut lister, mut names) = (lister(&store, &"p".into(), Reach::OneLevel), Vec::new());
        while let Some(page) = lister.next_page().await? {
            names.extend(page.iter().map(|entry| entry.path.to_string()));
        }
        Ok(names)
    }

    #[tokio::test]
    async fn empty_pages_neither_end_a_listing_nor_make_a_directory() {
        assert_eq!(listed(&[&[], &["p/a"], &[], &["p/b"], &[]]).await.unwrap(), ["a", "b"]);
        assert!(listed(&[&[], &[]]).await.unwrap_err().is(ErrorKind::NotFound));
    }

    #[tokio::test]
    async fn a_directory_that_is_listed_twice_shows_once() {
        let pages: &[&[&str]] = &[&["p/d/"], &["p/d.txt"], &["p/d/", "p/e"]];
        assert_eq!(listed(pages).await.unwrap(), ["d", "d.txt", "e"]);
    }
}
