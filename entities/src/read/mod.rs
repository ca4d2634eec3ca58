//! From elements to entities, with the rules that need no other entity.
//!
//! A reader goes on after an error so that every problem is found, and may return an entity
//! despite one. The caller keeps only those without errors.

mod cluster;
mod common;
mod datasource;
mod feed;
mod hazards;
mod mirror;
mod notification;
mod options;
mod process;
mod property_names;
mod retention;
mod routes;
mod schedule;
mod storage;
mod transfer;

use crate::diagnostic::Problems;
use crate::xml::Element;
use crate::{Entity, Kind};
pub(crate) use storage::{data_span, date_variables};

/// `folder` is the absolute path that relative endpoints start from.
pub(crate) fn entity(
    kind: Kind,
    root: &Element,
    folder: &str,
    problems: &mut Problems,
) -> Option<Entity> {
    property_names::check(root, problems);
    Some(match kind {
        Kind::Cluster => Entity::Cluster(cluster::read(root, folder, problems)?.into()),
        Kind::Datasource => Entity::Datasource(datasource::read(root, problems)?.into()),
        Kind::Feed => Entity::Feed(feed::read(root, problems)?.into()),
        Kind::Process => Entity::Process(process::read(root, folder, problems)?.into()),
    })
}

/// Reads every item, even after one has failed.
fn all<T>(items: impl Iterator<Item = Option<T>>) -> Option<Vec<T>> {
    let items: Vec<_> = items.collect();
    let mut items = items.into_iter().collect::<Option<Vec<_>>>()?;
    items.shrink_to_fit();
    Some(items)
}
