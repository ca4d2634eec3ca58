//! Adds to Falcon's entities the properties that make a move safe.

use jiff::Timestamp;
use tiercel_entities::{
    Catalog, EvictionOptions, Feed, FileReport, Kind, LoadOptions, Loaded, Schedulable,
    ScheduleOptions, Scope, SourceFile, format_time, load, with_property,
};

use super::settings::{Concern, Effect, Settings};
use super::store::Store;
use crate::entity_files::user_name;
use crate::outcome::{Failure, Outcome};
use crate::terminal::printable;

pub struct Adaptation<'a> {
    pub from: Option<Timestamp>,
    pub paused: &'a [String],
    pub settings: &'a Settings,
}

pub struct Adapted {
    /// As it would be written.
    pub catalog: Catalog,
    /// The valid entities, each after those that it names.
    pub files: Vec<(Kind, String, SourceFile)>,
    /// On Falcon's own files, so their lines are the operator's.
    pub reports: Vec<FileReport>,
}

type FeedDefault = (Concern, &'static str, String);

impl Adaptation<'_> {
    pub fn of(&self, store: &Store, now: Timestamp) -> Outcome<Adapted> {
        let options = LoadOptions { user: &user_name(), now, scope: Scope::Together };
        let Loaded { catalog, mut reports } = load(&store.files, &options);
        self.check_paused(&reports)?;
        let defaults = Vec::from_iter(self.settings.effects().filter_map(|effect| match effect {
            Effect::OnFeeds(concern, name, value) => Some((concern, name, value)),
            _ => None,
        }));
        let (mut keys, mut files) = (Vec::new(), Vec::new());
        for (file, report) in store.files.iter().zip(&reports).filter(|(_, it)| it.is_valid()) {
            let Some((kind, name)) = report.kind.zip(report.name.clone()) else { continue };
            let added = catalog.schedulable(kind, &name).map(|it| self.properties(&it, &defaults));
            let mut added = added.into_iter().flatten();
            let bytes = added.try_fold(file.bytes.clone(), |bytes, (name, value)| {
                with_property(&bytes, name, &value)
            });
            let problem = format_args!("{}: it takes no properties; convert it to XML", file.name);
            let problem = printable(problem);
            let bytes = bytes.ok_or_else(|| Failure::usage(problem))?;
            files.push(SourceFile { name: file.name.clone(), folder: file.folder.clone(), bytes });
            keys.push((kind, name));
        }
        let adapted = load(&files, &options);
        reports.extend(adapted.reports.into_iter().filter(|it| !it.is_valid()));
        reports.extend(store.refused.iter().cloned());
        let mut files = Vec::from_iter(keys.into_iter().zip(files).map(|((k, n), it)| (k, n, it)));
        files.sort_by_key(|(kind, ..)| *kind);
        Ok(Adapted { catalog: adapted.catalog, files, reports })
    }

    /// A misspelt name would leave its entity running.
    fn check_paused(&self, reports: &[FileReport]) -> Outcome {
        let scheduled = reports.iter().filter(|it| it.kind >= Some(Kind::Feed));
        let is_known = |name: &&String| scheduled.clone().any(|it| it.name.as_ref() == Some(name));
        match self.paused.iter().find(|name| !is_known(name)) {
            Some(name) => Err(Failure::usage(printable(format_args!(
                "--paused names `{name}`, but the store has no such feed or process"
            )))),
            None => Ok(()),
        }
    }

    fn properties(
        &self,
        entity: &Schedulable,
        defaults: &[FeedDefault],
    ) -> Vec<(&'static str, String)> {
        let mut added = Vec::new();
        // A mirror has no backlog: each run does the work of all before it.
        let is_mirror = entity.as_process().is_some_and(|it| it.mirror.is_some());
        if let Some(from) = self.from.filter(|_| !is_mirror) {
            added.push((ScheduleOptions::ADOPTED_BEFORE, spelt(from)));
        }
        if self.paused.iter().any(|name| name == entity.name()) {
            added.push(("tiercel.start", "paused".to_owned()));
        }
        let Some(feed) = entity.as_feed() else { return added };
        if concerns(Concern::Retention, feed) {
            added.push((EvictionOptions::REPORT_ONLY, "true".to_owned()));
        }
        for (concern, name, value) in defaults {
            if concerns(*concern, feed) && !feed.properties.contains_key(*name) {
                added.push((name, value.clone()));
            }
        }
        added
    }
}

fn concerns(concern: Concern, feed: &Feed) -> bool {
    match concern {
        Concern::Retention => feed.clusters.iter().any(|it| it.retention.is_some()),
        Concern::Replication => feed.targets().next().is_some(),
    }
}

/// Dropping its seconds would hand the instance of that minute to both schedulers.
fn spelt(time: Timestamp) -> String {
    let is_whole_minute = time.as_nanosecond() % 60_000_000_000 == 0;
    if is_whole_minute { format_time(time) } else { time.to_string() }
}
