//! The changes of entities that come over the API.

use jiff::Timestamp;
use tiercel_entities::{
    Catalog, Keyword, Kind, LoadOptions, Loaded, Schedulable, Scope, SourceFile, load_onto,
    without_secrets,
};
use tiercel_state::{EntityRecord, Standing};

use super::edit::Edit;
use super::snapshot::source_file;
use super::{Checked, EntityInfo, Submission};
use crate::LifecycleKind;
use crate::agent::error::errors;
use crate::agent::{Agent, AgentError, AgentResult};

/// How a secret looks in a definition that we have shown.
const MASKS: [&str; 3] = [">***<", "\"***\"", "'***'"];

impl Submission {
    fn file(&self) -> SourceFile {
        let (folder, bytes) = (self.folder.clone(), self.definition.clone());
        SourceFile { name: "the definition".to_owned(), folder, bytes }
    }
}

impl Agent {
    /// Checks a definition against the agent's other entities, and stores nothing.
    pub fn check(&self, submission: &Submission) -> AgentResult<Checked> {
        let Loaded { catalog, mut reports } = self.load(&self.catalog(), &[submission.file()]);
        let report = reports.remove(0);
        let key = report.kind.zip(report.name.as_ref()).filter(|_| report.is_valid());
        let Some(entity) = key.and_then(|(kind, name)| catalog.entity(kind, name).ok()) else {
            return Err(AgentError::Definition(report));
        };
        if let Some(wanted) = submission.kind.filter(|it| *it != entity.kind()) {
            let problem = format!("the definition is of a {}, not a {wanted}", entity.kind());
            return Err(AgentError::Invalid(problem));
        }
        let text = String::from_utf8_lossy(&submission.definition);
        if MASKS.iter().any(|mask| {
            text.contains(mask) && without_secrets(&submission.definition).contains(mask)
        }) {
            let problem = "the definition has *** where a secret was hidden; put the secret back";
            return Err(AgentError::Invalid(problem.to_owned()));
        }
        Ok(Checked { entity, catalog, report })
    }

    /// The same definition may be submitted again.
    pub async fn submit(&self, submission: Submission) -> AgentResult<EntityInfo> {
        let mut edit = self.edit().await?;
        self.check_working()?;
        let Checked { entity, catalog, .. } = self.check(&submission)?;
        let (kind, name) = (entity.kind(), entity.name());
        if let Ok(entry) = edit.before.entry(kind, name) {
            return match entry.version.hash == entity.metadata().version {
                true => self.entity(kind, name),
                false => Err(AgentError::AlreadyExists { kind, name: name.to_owned() }),
            };
        }
        check_adoption(&edit, catalog.schedulable(kind, name), None)?;
        // What a deleted namesake copied may be gone, or from elsewhere. Copies are safe to compare
        // again, which exports are not, and a process starts afresh as it did in Falcon.
        let state = &self.0.runner.state;
        if !state.versions(kind.word(), name, 0).await?.is_empty() {
            for lifecycle in [LifecycleKind::Replication, LifecycleKind::Execution] {
                state.forget_lifecycle(kind.word(), name, lifecycle.as_str()).await?;
            }
        }
        let record = EntityRecord {
            kind: kind.word().to_owned(),
            name: name.to_owned(),
            file: None,
            submitter: submission.author.clone(),
            standing: Standing::Submitted,
            scheduled_at: None,
        };
        let version = edit.version(&entity, submission.file(), &submission.author, |_, _| None);
        edit.catalog = catalog;
        edit.put(kind, record, Some(version));
        edit.commit().await?;
        self.entity(kind, name)
    }

    /// A scheduled entity's instances before `effective_from`, or else before now, keep the version
    /// that they have. Only a replication that is added with no time given reaches back before it.
    pub async fn update(
        &self,
        submission: Submission,
        effective_from: Option<Timestamp>,
    ) -> AgentResult<EntityInfo> {
        self.update_as_of(submission, effective_from, self.now()).await
    }

    /// The same with `made_at` for now, so that an update counts from one time on every agent.
    pub async fn update_as_of(
        &self,
        submission: Submission,
        effective_from: Option<Timestamp>,
        made_at: Timestamp,
    ) -> AgentResult<EntityInfo> {
        let mut edit = self.edit().await?;
        let Checked { entity, catalog, .. } = self.check(&submission)?;
        let (kind, name) = (entity.kind(), entity.name());
        match self.check_working() {
            Err(AgentError::SafeMode) if matches!(kind, Kind::Cluster | Kind::Datasource) => {}
            working => working?,
        }
        let record = changeable(&edit, kind, name)?;
        self.check_dependents(&edit, &catalog, kind, name).await?;
        let is_scheduled = record.standing != Standing::Submitted;
        let from = |stated, _| effective_from.or(stated).or(is_scheduled.then_some(made_at));
        let mut version = edit.version(&entity, submission.file(), &submission.author, from);
        version.created_at = made_at;
        check_adoption(&edit, catalog.schedulable(kind, name), version.effective_from)?;
        edit.catalog = catalog;
        edit.put(kind, record, Some(version));
        edit.commit().await?;
        self.entity(kind, name)
    }

    /// It stops the entity's jobs, and touches no data.
    pub async fn delete(&self, kind: Kind, name: &str) -> AgentResult<()> {
        let mut edit = self.edit().await?;
        self.check_working()?;
        edit.before.entry(kind, name)?;
        let by = edit.catalog.dependents(kind, name);
        if !by.is_empty() {
            return Err(AgentError::Referenced { kind, name: name.to_owned(), by });
        }
        changeable(&edit, kind, name)?;
        edit.remove(kind, name);
        edit.commit().await
    }

    /// It does not resume an entity that is suspended.
    pub async fn schedule(&self, kind: Kind, name: &str) -> AgentResult<EntityInfo> {
        self.check_working()?;
        let catalog = self.catalog();
        let process = catalog.process(name).ok().filter(|_| kind == Kind::Process);
        let runs_here =
            process.filter(|it| self.clusters().iter().any(|on| it.cluster(on).is_ok()));
        if let Some(refusal) = runs_here.and_then(|it| self.0.runner.workflows.refusal(it)) {
            return Err(AgentError::Invalid(refusal));
        }
        let begun = |it| Some(if it == Standing::Submitted { Standing::Scheduled } else { it });
        self.set_standing(kind, name, begun).await
    }

    /// Running jobs are cut off, and resume with the entity.
    pub async fn suspend(&self, kind: Kind, name: &str) -> AgentResult<EntityInfo> {
        self.set_standing(kind, name, |it| {
            (it != Standing::Submitted).then_some(Standing::Suspended)
        })
        .await
    }

    pub async fn resume(&self, kind: Kind, name: &str) -> AgentResult<EntityInfo> {
        self.check_working()?;
        self.set_standing(kind, name, |it| {
            (it != Standing::Submitted).then_some(Standing::Scheduled)
        })
        .await
    }

    /// Looks at once for all that the entity lacks.
    pub async fn touch(&self, kind: Kind, name: &str) -> AgentResult<EntityInfo> {
        self.check_working()?;
        let entity = self.set_standing(kind, name, Some).await?;
        self.refresh_inputs(kind, name);
        self.lanes(kind, name).iter().for_each(|lane| lane.look_again(self.now()));
        Ok(entity)
    }

    async fn set_standing(
        &self,
        kind: Kind,
        name: &str,
        change: impl FnOnce(Standing) -> Option<Standing>,
    ) -> AgentResult<EntityInfo> {
        let mut edit = self.edit().await?;
        let record = edit.before.entry(kind, name)?.record.clone();
        if !matches!(kind, Kind::Feed | Kind::Process) {
            return Err(AgentError::Invalid(format!("a {kind} has no schedule")));
        }
        let unscheduled = || AgentError::NotScheduled { kind, name: name.to_owned() };
        let standing = change(record.standing).ok_or_else(unscheduled)?;
        if standing != record.standing {
            let scheduled_at = record.scheduled_at.or(Some(self.now()));
            edit.put(kind, EntityRecord { standing, scheduled_at, ..record }, None);
            edit.commit().await?;
        }
        self.entity(kind, name)
    }

    async fn check_dependents(
        &self,
        edit: &Edit,
        catalog: &Catalog,
        kind: Kind,
        name: &str,
    ) -> AgentResult<()> {
        let mut files = Vec::new();
        for (kind, name) in catalog.dependents(kind, name) {
            let entry = edit.before.entry(kind, &name)?;
            let version = self.stored_version(kind, &name, entry.version.number).await?;
            files.push(source_file(&entry.record, &version));
        }
        // One that is in error already, as a process is once its validity ends, does not count.
        let reports = |catalog| self.load(catalog, &files).reports;
        let mut both = reports(catalog).into_iter().zip(reports(&edit.catalog));
        match both.find(|(after, before)| before.is_valid() && !after.is_valid()) {
            Some((report, _)) => Err(AgentError::Conflict(format!(
                "this would break {}: {}",
                report.file,
                errors(&report)
            ))),
            None => Ok(()),
        }
    }

    fn load(&self, catalog: &Catalog, files: &[SourceFile]) -> Loaded {
        let options =
            LoadOptions { user: &self.0.options.user, now: self.now(), scope: Scope::Together };
        load_onto(catalog.clone(), files, &options)
    }
}

/// The next reload would undo a change to one of the folder's entities.
fn changeable(edit: &Edit, kind: Kind, name: &str) -> AgentResult<EntityRecord> {
    let record = &edit.before.entry(kind, name)?.record;
    match &record.file {
        Some(file) => Err(AgentError::Conflict(format!(
            "the {kind} `{name}` comes from {file}; change or remove that file, and reload"
        ))),
        None => Ok(record.clone()),
    }
}

fn check_adoption(
    edit: &Edit,
    entity: Option<Schedulable>,
    from: Option<Timestamp>,
) -> AgentResult<()> {
    match entity.and_then(|it| edit.adoptions.loss(&it, from)) {
        Some((problem, fix)) => Err(AgentError::Conflict(format!("{problem}; {fix}"))),
        None => Ok(()),
    }
}
