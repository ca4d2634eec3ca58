//! Makes the folder's entities the agent's. What is broken keeps its last good version.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use tiercel_entities::{
    FileReport, Keyword, Kind, LoadOptions, Loaded, Scope, SourceFile, load_onto,
};
use tiercel_state::{EntityRecord, Standing, VersionRecord};

use super::EntityFiles;
use super::edit::Edit;
use crate::agent::error::referrers;
use crate::agent::{Agent, AgentResult};
use crate::lifecycle::Adoptions;

impl Agent {
    /// Gives the reports of the broken files.
    pub async fn reload(&self, files: EntityFiles) -> AgentResult<Vec<FileReport>> {
        let (EntityFiles { mut files, mut refused }, mut edit) = (files, self.edit().await?);
        if self.0.options.leaves_folder_to_others {
            return edit.commit().await.map(|()| Vec::new());
        }
        let stored = self.0.runner.state.entities().await?.into_iter();
        let newest: HashMap<_, _> = stored
            .filter_map(|mut it| Some(((it.record.kind, it.record.name), it.versions.pop()?)))
            .collect();
        let options =
            LoadOptions { user: &self.0.options.user, now: self.now(), scope: Scope::Together };

        let mut loaded = load_onto(edit.catalog.clone(), &files, &options);
        let losses = lost_adoptions(&loaded, &edit.adoptions);
        let mut claimed: HashSet<_> =
            losses.iter().filter_map(|it| it.kind.zip(it.name.clone())).collect();
        if !losses.is_empty() {
            files.retain(|file| losses.iter().all(|it| it.file != file.name));
            refused.extend(losses);
            loaded = load_onto(edit.catalog.clone(), &files, &options);
        }
        let Loaded { catalog, reports } = loaded;
        (edit.catalog, edit.broken) = (catalog, refused);

        for (file, report) in files.into_iter().zip(reports) {
            let key = report.kind.zip(report.name.clone());
            claimed.extend(key.clone());
            match key.filter(|_| report.is_valid()) {
                Some((kind, name)) => {
                    let last = newest.get(&(kind.word().to_owned(), name.clone()));
                    self.adopt(&mut edit, (kind, name), file, last);
                }
                None => edit.broken.push(report),
            }
        }
        edit.unloaded = unloaded(&edit);
        remove_unclaimed(&mut edit, &claimed);
        for file in &edit.unloaded {
            tracing::warn!("nothing is evicted until {file} is mended or moved away");
        }
        edit.broken.sort_by(|a, b| a.file.cmp(&b.file));
        let broken = edit.broken.clone();
        edit.commit().await.map(|()| broken)
    }

    /// A file also takes over an entity that came over the API.
    fn adopt(
        &self,
        edit: &mut Edit,
        (kind, name): (Kind, String),
        file: SourceFile,
        last: Option<&VersionRecord>,
    ) {
        let Ok(entity) = edit.catalog.entity(kind, &name) else { return };
        let old = edit.before.entry(kind, &name).ok().map(|it| it.record.clone());
        let user = &self.0.options.user;
        let record = EntityRecord {
            kind: kind.word().to_owned(),
            name,
            file: Some(file.name.clone()),
            submitter: user.clone(),
            standing: match old.as_ref().map(|it| it.standing) {
                _ if !matches!(kind, Kind::Feed | Kind::Process) => Standing::Submitted,
                Some(Standing::Suspended) => Standing::Suspended,
                _ => Standing::Scheduled,
            },
            scheduled_at: old.as_ref().and_then(|it| it.scheduled_at).or(Some(self.now())),
        };
        let is_same = old.is_some()
            && last.is_some_and(|it| it.definition == file.bytes && it.folder == file.folder);
        if !is_same || old.as_ref() != Some(&record) {
            let version = (!is_same).then(|| edit.version(&entity, file, user, |stated, _| stated));
            edit.put(kind, record, version);
        }
    }
}

/// Refuses the files whose entities would repeat another scheduler's work.
fn lost_adoptions(Loaded { catalog, reports }: &Loaded, adoptions: &Adoptions) -> Vec<FileReport> {
    let refusal = |FileReport { file, kind, name, .. }: &FileReport| {
        let (problem, fix) =
            adoptions.loss(&catalog.schedulable((*kind)?, name.as_ref()?)?, None)?;
        let refused = FileReport::refused(file, problem, fix);
        Some(FileReport { kind: *kind, name: name.clone(), ..refused })
    };
    reports.iter().filter(|it| it.is_valid()).filter_map(refusal).collect()
}

fn is_from(report: &FileReport, record: &EntityRecord) -> bool {
    record.file.as_ref().is_some_and(|file| Path::new(file).starts_with(&report.file))
}

/// Retention waits for these, since nothing is known of what they define.
fn unloaded(edit: &Edit) -> Vec<String> {
    let is_known = |report: &FileReport| match report.kind.zip(report.name.as_ref()) {
        Some((Kind::Cluster | Kind::Datasource, _)) => true,
        Some((kind, name)) => edit.before.entry(kind, name).is_ok(),
        None => edit.before.entries.values().any(|it| is_from(report, &it.record)),
    };
    edit.broken.iter().filter(|it| !is_known(it)).map(|it| it.file.clone()).collect()
}

/// Deletes the entities whose files are gone, or now define others, unless they are still used.
fn remove_unclaimed(edit: &mut Edit, claimed: &HashSet<(Kind, String)>) {
    let before = edit.before.clone();
    // Each kind refers only to the kinds before it.
    for (key @ (kind, name), entry) in before.entries.iter().rev() {
        let Some(file) = entry.record.file.as_ref().filter(|_| !claimed.contains(key)) else {
            continue;
        };
        if edit.broken.iter().any(|report| is_from(report, &entry.record)) {
            continue;
        }
        match edit.catalog.dependents(*kind, name) {
            // Once deleted it would start to evict again if its file came back.
            _ if entry.record.standing == Standing::Suspended => {
                tracing::warn!(
                    "the {kind} `{name}` is gone from {file}, but stays suspended; delete it over \
                     the API"
                );
                edit.put(*kind, EntityRecord { file: None, ..entry.record.clone() }, None);
            }
            by if by.is_empty() => {
                tracing::warn!("the {kind} `{name}` is deleted, since it is gone from {file}");
                edit.remove(*kind, name);
            }
            by => {
                let problem =
                    format!("the {kind} `{name}` is gone, but is kept for {}", referrers(&by));
                let fix = "put it back, or remove what uses it";
                edit.broken.push(FileReport::refused(file, problem, fix));
            }
        }
    }
}
