//! What lies in a source's part of a target instance, but is not that source's to delete.

use tiercel_copy::Extras;
use tiercel_core::Result;
use tiercel_entities::Segment;
use tiercel_storage::StorePath;

use crate::Replica;

impl Replica {
    /// Leaves out flags, what another source may have sent, and other locations that are nested in
    /// the instance. Also says whether there was any of the last two.
    pub(crate) async fn without_foreign(&self, extras: Extras) -> Result<(Extras, bool)> {
        let (route, mut extras) = (&self.route, extras.into_sorted().await?);
        let (mut ours, mut has_foreign) = (Extras::default(), false);
        let others = route.parts_sharing_directory(&self.instance);
        while let Some(extra) = extras.next().await? {
            let path = route.part.root.join(&extra.path);
            if others.iter().any(|other| other.covers(&path)) || is_nested(&path, &route.nested) {
                has_foreign = true;
            } else if !route.part.is_mere_flag(&extra) {
                ours.push(extra).await?;
            }
        }
        Ok((ours, has_foreign))
    }
}

/// Whether `path`, inside an instance, lies in one of the other `locations` there.
pub(crate) fn is_nested(path: &StorePath, locations: &[Vec<Segment>]) -> bool {
    locations.iter().any(|levels| {
        let mut names = path.segments();
        levels.iter().all(|level| names.next().is_some_and(|name| level.may_match(name)))
    })
}
