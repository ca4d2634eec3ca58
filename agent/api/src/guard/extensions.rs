//! Extensions and their jobs. A job's entities change by the same calls as any others.

use std::collections::BTreeMap;

use tiercel_entities::{Extension, Keyword, Kind};
use tiercel_state::{Change, ExtensionEntity, ExtensionRecord};

use super::{Answer, Guard};
use crate::{ApiError, Refusal};

const MOST_EXTENSIONS: usize = 1000;
const LONGEST_TEXT: usize = 1000;

#[derive(Debug, Clone)]
pub(crate) struct ExtensionJob {
    pub extension: String,
    /// Feeds come before the processes that use them.
    pub entities: Vec<(Kind, String)>,
}

fn built_in(extension: Extension) -> ExtensionRecord {
    ExtensionRecord {
        name: extension.to_string(),
        location: format!("/extensions/{extension}"),
        description: extension.description().to_owned(),
        owner: String::new(),
        is_enabled: true,
    }
}

fn change(action: &str, name: &str) -> Change {
    let (action, subject) = (format!("extension.{action}"), format!("extension/{name}"));
    Change { action, subject, detail: String::new() }
}

impl Guard {
    /// The built-in ones first.
    pub(crate) async fn extensions(&self) -> Answer<Vec<ExtensionRecord>> {
        self.reader()?;
        let mut all: Vec<_> = Extension::ALL.iter().copied().map(built_in).collect();
        for stored in self.api.state.extensions().await? {
            match all.iter_mut().find(|it| it.name == stored.name) {
                Some(known) => known.is_enabled = stored.is_enabled,
                None => all.push(stored),
            }
        }
        Ok(all)
    }

    pub(crate) async fn extension(&self, name: &str) -> Answer<ExtensionRecord> {
        let mut all = self.extensions().await?.into_iter();
        all.find(|it| it.name.eq_ignore_ascii_case(name)).ok_or_else(|| {
            ApiError::new(Refusal::NotFound, format_args!("Extension not found:{name}"))
        })
    }

    /// By their names.
    pub(crate) async fn extension_jobs(&self) -> Answer<BTreeMap<String, ExtensionJob>> {
        let (catalog, mut jobs) = (self.catalog()?, BTreeMap::new());
        for ExtensionEntity { kind, name, job, extension } in
            self.api.state.extension_entities().await?
        {
            let job = jobs.entry(job).or_insert(ExtensionJob { extension, entities: Vec::new() });
            job.entities.push((if kind == "feed" { Kind::Feed } else { Kind::Process }, name));
        }
        for process in catalog.processes() {
            let Some(mirror) = &process.mirror else { continue };
            let (extension, name) = (mirror.extension().to_string(), &process.name);
            let entities = vec![(Kind::Process, name.clone())];
            jobs.entry(name.clone()).or_insert(ExtensionJob { extension, entities });
        }
        Ok(jobs)
    }

    /// Makes an entity that has been submitted a part of a registered extension's job.
    pub(crate) async fn enrol(&self, entity: &ExtensionEntity) -> Answer<()> {
        self.audited(change("enrol", &entity.extension), async {
            self.require_job_control(&entity.job).await?;
            Ok(self.api.state.put_extension_entity(entity).await?)
        })
        .await
    }

    pub(crate) async fn require_job_control(&self, job: &str) -> Answer<()> {
        self.admin().await?;
        let entities = self.extension_jobs().await?.remove(job).map(|it| it.entities);
        for (kind, name) in entities.unwrap_or_default() {
            if self.api.agent.entity(kind, &name).is_ok() {
                self.require_control(kind, &name).await?;
            }
        }
        Ok(())
    }

    /// The agent never opens `location`: it is for the client that builds a job's entities.
    pub(crate) async fn register_extension(
        &self,
        name: &str,
        location: &str,
        description: &str,
    ) -> Answer<()> {
        let _editing = self.api.edit().await?;
        self.audited(change("register", name), async {
            // Falcon's client runs the jars that it finds there, as whoever submits a job.
            self.require_superuser().await?;
            let all = self.extensions().await?;
            let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
            let refusal = if all.iter().any(|it| it.name.eq_ignore_ascii_case(name)) {
                format!("the extension `{name}` exists; unregister it first")
            } else if !name.chars().all(is_plain) {
                "an extension's name may have only letters, digits, -, _ and .".to_owned()
            } else if [name, location, description].iter().any(|it| it.len() > LONGEST_TEXT) {
                format!("the name, path and description may have {LONGEST_TEXT} bytes each")
            } else if all.len() >= MOST_EXTENSIONS {
                format!("there are {MOST_EXTENSIONS} extensions; unregister one first")
            } else {
                let [name, location, description, owner] =
                    [name, location, description, self.user()].map(str::to_owned);
                let record =
                    ExtensionRecord { name, location, description, owner, is_enabled: true };
                return Ok(self.api.state.put_extension(&record).await?);
            };
            Err(ApiError::invalid(refusal))
        })
        .await
    }

    pub(crate) async fn unregister_extension(&self, name: &str) -> Answer<()> {
        let _editing = self.api.edit().await?;
        self.audited(change("unregister", name), async {
            self.require_superuser().await?;
            let (name, mut jobs) = (self.extension(name).await?.name, self.extension_jobs().await?);
            jobs.retain(|_, job| job.extension == name);
            if !jobs.is_empty() {
                let jobs: String = jobs.keys().map(|job| format!("\n{job}")).collect();
                return Err(ApiError::invalid(format_args!(
                    "Extension:{name} cannot be unregistered, since these jobs depend on it:{jobs}"
                )));
            } else if Extension::named(&name).is_some() {
                return Err(ApiError::invalid(format_args!(
                    "{name} is built in; disable it instead"
                )));
            }
            Ok(self.api.state.remove_extension(&name).await?)
        })
        .await
    }

    pub(crate) async fn enable_extension(&self, name: &str, is_enabled: bool) -> Answer<()> {
        let _editing = self.api.edit().await?;
        self.audited(change(if is_enabled { "enable" } else { "disable" }, name), async {
            self.require_superuser().await?;
            let record = ExtensionRecord { is_enabled, ..self.extension(name).await? };
            Ok(self.api.state.put_extension(&record).await?)
        })
        .await
    }
}
