//! Other entities whose data lies in a job's target, or around it.

use crate::path::place::{Place, Stores};
use crate::{Access, Catalog, LocationKind, Mirror, Mirrored, PathTemplate, Role};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Rival {
    /// Such as ``the job `sales` ``.
    pub name: String,
    /// One of the two would delete what the other writes.
    pub is_harmful: bool,
}

impl Mirror {
    /// Whether it deletes what only its target directory has.
    pub fn deletes_extras(&self) -> bool {
        match self.subject {
            Mirrored::Directories { .. } => self.options.remove_deleted_files == Some(true),
            Mirrored::Snapshots { .. } => true,
            Mirrored::Hive(_) => false,
        }
    }

    fn target(&self, catalog: &Catalog) -> Option<Place> {
        let (place, access) = self.places().pop()?;
        Some(Place::of(&PathTemplate::verbatim(&place.url(catalog, access).ok()?)))
    }

    /// The worst, if `job` has any. A feed that nothing of ours writes may just describe the copy.
    pub fn rival(&self, job: &str, catalog: &Catalog) -> Option<Rival> {
        let (target, mut rivals) = (self.target(catalog)?, Vec::new());
        let overlaps = |other: &Place| {
            target.compare_stores(other) == Stores::Same
                && (target.encloses(other) || other.encloses(&target))
        };
        for process in catalog.processes().filter(|it| it.name != job) {
            if let Some(other) = &process.mirror
                && other.target(catalog).is_some_and(|it| overlaps(&it))
            {
                let is_harmful = self.deletes_extras() || other.deletes_extras();
                rivals.push(Rival { name: format!("the job `{}`", process.name), is_harmful });
            }
        }
        for feed in catalog.feeds() {
            for side in &feed.clusters {
                let is_near = |written: &str| {
                    let template = catalog.resolve(feed, &side.name, written, Access::Write);
                    template.is_ok_and(|it| overlaps(&Place::of(&it)))
                };
                let is_archive = feed.eviction.archive.as_deref().is_some_and(is_near);
                if is_archive || side.storage.path(LocationKind::Data).is_some_and(is_near) {
                    let is_written = is_archive
                        || side.role == Some(Role::Target)
                        || catalog.is_produced(feed, side);
                    let is_harmful = is_written && self.deletes_extras();
                    rivals.push(Rival { name: format!("the feed `{}`", feed.name), is_harmful });
                }
            }
        }
        rivals.into_iter().max_by_key(|rival| rival.is_harmful)
    }
}
