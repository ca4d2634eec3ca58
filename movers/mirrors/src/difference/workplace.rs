//! The directories in a target's `.tiercel/` that show unfinished work and hold what is parked.
//!
//! Each name carries the version of its layout.

use tiercel_copy::{Context, Extras, OWN_DIRECTORY, Report, remove_extras};
use tiercel_core::{ErrorKind, Result};
use tiercel_storage::{Entry, Location, Removal, StorePath, remove_all};

use super::Difference;
use super::rearrange::collect;

const DIFFERENCE: &str = "difference-1-";
const COMPARISON: &str = "comparison-1";

pub(crate) struct Workplace {
    root: Location,
    names: Vec<StorePath>,
}

impl Workplace {
    pub(crate) async fn of(target: &Location) -> Result<Self> {
        let (root, mut names) = (target.join(OWN_DIRECTORY), Vec::new());
        let mut pages = root.store.list(&root.path);
        let is_ours = |it: &StorePath| it.name() == COMPARISON || it.name().starts_with(DIFFERENCE);
        loop {
            match pages.next_page().await {
                Ok(Some(page)) => names.extend(page.into_iter().map(|it| it.path).filter(is_ours)),
                Err(error) if !error.is(ErrorKind::NotFound) => return Err(error),
                _ => return Ok(Self { root, names }),
            }
        }
    }

    pub(crate) fn for_difference(target: &Location, difference: &Difference) -> Location {
        target.join(OWN_DIRECTORY).join(format!("{DIFFERENCE}{}", difference.digest()))
    }

    pub(crate) fn for_comparison(target: &Location) -> Location {
        target.join(OWN_DIRECTORY).join(COMPARISON)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    pub(crate) fn has(&self, directory: &Location) -> bool {
        self.names.iter().any(|name| name.as_str() == directory.path.name())
    }

    pub(crate) async fn clear(self, context: &Context) -> Result<()> {
        let (mut extras, mut report) = (Extras::default(), Report::default());
        for name in self.names {
            collect(&self.root, Entry::directory(name), |_| true, &mut extras).await?;
        }
        // What was parked is not counted among the files that a person sees deleted.
        let quiet = Context { progress: Default::default(), ..context.clone() };
        remove_extras(&quiet, &self.root, extras, false, &mut report).await?;
        // This fails, as it should, if a feed keeps its receipts there.
        remove_all(&*self.root.store, vec![Removal::Directory(self.root.path.clone())]).await;
        report.problem().map_or(Ok(()), Err)
    }
}
