//! Lists one prefix as several stretches at once. A store's pages come one after another, a round
//! trip each, but a listing can start after any key, and an earlier run knows which keys exist.
//!
//! A stretch hands over to the next only at the very file that the next one starts after. So the
//! result is the store's own listing, whatever its order and whichever landmarks have gone.

use std::collections::VecDeque;

use async_trait::async_trait;
use tiercel_core::{Error, ErrorKind, Result};
use tokio_util::task::AbortOnDropHandle;

use crate::{Entry, Lister, Location, QueueReader, QueueWriter, StorePath, queue};

/// As `Store::list_deep`.
pub(crate) fn list_deep(root: &Location, landmarks: &[StorePath]) -> Option<Box<dyn Lister>> {
    let whole = root.store.list_deep(&root.path)?;
    let tail = |landmark| root.store.list_deep_after(&root.path, landmark);
    let tails = landmarks.iter().map(tail).collect::<Option<Vec<_>>>().unwrap_or_default();
    Some(if tails.is_empty() { whole } else { Box::new(Split::new(whole, landmarks, tails)) })
}

struct Split {
    current: Stretch,
    /// Each with the landmark that it starts after.
    later: VecDeque<(StorePath, Stretch)>,
}

impl Split {
    fn new(whole: Box<dyn Lister>, landmarks: &[StorePath], tails: Vec<Box<dyn Lister>>) -> Self {
        let mut ends = landmarks.iter().cloned();
        let current = Stretch::start(whole, ends.next());
        let later = tails.into_iter().map(|tail| Stretch::start(tail, ends.next()));
        Self { current, later: landmarks.iter().cloned().zip(later).collect() }
    }
}

#[async_trait]
impl Lister for Split {
    async fn next_page(&mut self) -> Result<Option<Vec<Entry>>> {
        let Some(mut page) = self.current.next_page().await? else { return Ok(None) };
        let handover = page.iter().enumerate().rev().find_map(|(index, entry)| {
            let stretch = self.later.iter().position(|(landmark, _)| *landmark == entry.path)?;
            entry.is_file().then_some((index, stretch))
        });
        if let Some((index, stretch)) = handover
            && let Some((_, next)) = self.later.drain(..=stretch).next_back()
        {
            page.truncate(index + 1);
            self.current = next;
        }
        Ok(Some(page))
    }
}

/// A listing that is read ahead as far as the next landmark, and after that only on demand.
struct Stretch {
    pages: QueueReader<Vec<Entry>>,
    reading_ahead: Option<AbortOnDropHandle<Result<Box<dyn Lister>>>>,
    rest: Result<Box<dyn Lister>>,
}

impl Stretch {
    fn start(lister: Box<dyn Lister>, end: Option<StorePath>) -> Self {
        let (writer, pages) = queue(1);
        let task = AbortOnDropHandle::new(tokio::spawn(read_ahead(lister, end, writer)));
        Self { pages, reading_ahead: Some(task), rest: Err(Error::cancelled()) }
    }

    async fn next_page(&mut self) -> Result<Option<Vec<Entry>>> {
        if let Some(page) = self.pages.next().await? {
            return Ok(Some(page));
        }
        if let Some(task) = self.reading_ahead.take() {
            self.rest = task.await.unwrap_or_else(|e| Err(Error::caused_by(ErrorKind::Other, &e)));
        }
        self.rest.as_mut().map_err(|error| error.clone())?.next_page().await
    }
}

async fn read_ahead(
    mut lister: Box<dyn Lister>,
    end: Option<StorePath>,
    mut pages: QueueWriter<Vec<Entry>>,
) -> Result<Box<dyn Lister>> {
    while let Some(page) = lister.next_page().await? {
        let is_last = page.last().zip(end.as_ref()).is_some_and(|(last, end)| last.path >= *end);
        pages.push(page).await?;
        if is_last {
            break;
        }
    }
    pages.finish().await?;
    Ok(lister)
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Pages(VecDeque<Vec<Entry>>);

    #[async_trait]
    impl Lister for Pages {
        async fn next_page(&mut self) -> Result<Option<Vec<Entry>>> {
            Ok(self.0.pop_front())
        }
    }

    fn pages(keys: &[StorePath], size: usize) -> Box<dyn Lister> {
        let file = |key: &StorePath| Entry::file(key.clone(), 0, Default::default());
        Box::new(Pages(keys.chunks(size).map(|page| page.iter().map(file).collect()).collect()))
    }

    #[tokio::test]
    async fn stretches_join_to_the_stores_own_listing_whatever_has_gone() {
        let mut random = fastrand::Rng::with_seed(11);
        for round in 0..200 {
            let mut some = |one_in| -> Vec<_> {
                let numbers = (0..60).filter(|_| random.u8(..one_in) == 0);
                numbers.map(|number| StorePath::new(format!("{number:02}"))).collect()
            };
            let (mut keys, landmarks) = (some(2), some(8));
            if round % 2 == 0 {
                keys.reverse();
            }
            let size = 1 + round % 7;
            let tail = |landmark| {
                let found = keys.iter().position(|key| key == landmark).map(|index| index + 1);
                pages(&keys[found.unwrap_or(keys.len() / 2)..], size)
            };
            let mut split =
                Split::new(pages(&keys, size), &landmarks, landmarks.iter().map(tail).collect());
            let mut listed = Vec::new();
            while let Some(page) = split.next_page().await.unwrap() {
                listed.extend(page.into_iter().map(|entry| entry.path));
            }
            assert_eq!(listed, keys);
        }
    }
}
