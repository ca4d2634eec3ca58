//! Finds a workflow's files, and brings here those that a program on this machine needs.

use std::collections::BTreeSet;
use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use tiercel_copy::{Context, copy_file};
use tiercel_core::Result;
use tiercel_entities::{Catalog, Engine, Interface, Process};
use tiercel_feeds::names_in;
use tiercel_launch::{Job, Priority, SparkJob, Workflow};
use tiercel_storage::{Entry, Location};

use super::execution::Execution;
use super::parameters::Parameters;
use crate::invalid;

/// For each file or folder, the URLs at which it may lie.
pub(super) struct Sources {
    main: Vec<String>,
    libraries: Vec<Vec<String>>,
}

impl Sources {
    pub(super) fn new(
        catalog: &Catalog,
        process: &Process,
        cluster: &str,
    ) -> tiercel_entities::Result<Self> {
        let mut files =
            process.workflow_files().map(|it| catalog.locate_file(process, cluster, it));
        let main = files.next().transpose()?.unwrap_or_default();
        Ok(Self { main, libraries: files.collect::<Result<_, _>>()? })
    }
}

/// A file that is there.
struct Source {
    url: String,
    at: Location,
}

impl Execution {
    /// The job, and where its files came from.
    pub(super) async fn job(
        &self,
        context: &Context,
        workspace: &Path,
        (run, parameters): (Timestamp, Parameters),
    ) -> Result<(Job, Vec<Location>)> {
        let (process, cluster) = (&self.process, &self.cluster);
        let (workflow, origins) = match process.workflow.engine {
            // Oozie reads them itself, with its own rights.
            Engine::Oozie => {
                let server = cluster.endpoint(Interface::Workflow).ok_or_else(|| {
                    let fix = "give it an <interface type=\"workflow\">";
                    invalid(format!("cluster `{}` has no Oozie; {fix}", cluster.name))
                })?;
                let on_cluster = |urls: &Vec<String>| urls.first().cloned().unwrap_or_default();
                let (application, server) = (on_cluster(&self.sources.main), server.to_owned());
                let libraries = self.sources.libraries.iter().map(on_cluster).collect();
                (Workflow::Oozie { server, application, libraries }, Vec::new())
            }
            _ => self.local_workflow(context, workspace, (run, &parameters)).await?,
        };
        // Falcon's defaults would override those of the site.
        let stated = |name: &str| {
            let is_stated =
                process.properties.contains_key(name) || cluster.properties.contains_key(name);
            parameters.get(name).filter(|it| is_stated && !it.trim().is_empty())
        };
        let priority = stated("jobPriority").map(|word| {
            let fix = "write VERY_HIGH, HIGH, NORMAL, LOW or VERY_LOW";
            Priority::named(word)
                .ok_or_else(|| invalid(format!("`{word}` is no jobPriority; {fix}")))
        });
        let name = process.spark.as_ref().and_then(|it| it.name.as_ref()).unwrap_or(&process.name);
        let job = Job {
            name: name.clone(),
            user: self.user.clone(),
            queue: stated("queueName").map(|it| it.trim().to_owned()),
            priority: priority.transpose()?,
            parameters,
            workflow,
        };
        Ok((job, origins))
    }

    async fn local_workflow(
        &self,
        context: &Context,
        workspace: &Path,
        (run, parameters): (Timestamp, &Parameters),
    ) -> Result<(Workflow, Vec<Location>)> {
        let engine = self.process.workflow.engine;
        let (main, entry) = context.unless_cancelled(self.find(&self.sources.main)).await?;
        if entry.is_directory() {
            return Err(invalid(format!("{} is a folder; name the file to run", main.url)));
        }
        let mut libraries = context.unless_cancelled(self.libraries()).await?;
        libraries.retain(|it| it.url != main.url);
        if matches!(engine, Engine::Hive | Engine::Pig) {
            libraries.retain(|it| it.url.ends_with(".jar"));
        }
        let origins = libraries.iter().chain([&main]).map(|it| it.at.clone()).collect();
        let script = fetch(context, &main, workspace, engine == Engine::Command).await?;
        if engine == Engine::Hive {
            let jars = libraries.into_iter().map(|it| it.url).collect();
            return Ok((Workflow::Hive { script, jars }, origins));
        }
        let mut local = Vec::new();
        for (number, library) in libraries.iter().enumerate() {
            let folder = workspace.join("lib");
            // Two folders may have files of one name.
            let is_taken = folder.join(library.at.path.name()).exists();
            let folder = if is_taken { folder.join(number.to_string()) } else { folder };
            local.push(fetch(context, library, &folder, false).await?);
        }
        let workflow = match engine {
            Engine::Pig => Workflow::Pig { script, jars: local },
            Engine::Spark => Workflow::Spark(SparkJob {
                application: script,
                libraries: local,
                ..self.spark_job(run, parameters)?
            }),
            _ => Workflow::Command { program: script, libraries: local },
        };
        Ok((workflow, origins))
    }

    /// It has no files yet. The arguments are the inputs, the outputs and then its own.
    fn spark_job(&self, run: Timestamp, parameters: &Parameters) -> Result<SparkJob> {
        let spark = self.process.spark.as_ref();
        let master = spark.and_then(|it| it.master.as_deref());
        let master = master.or(self.cluster.endpoint(Interface::Spark)).filter(|it| !it.is_empty());
        let fix = "there is no Spark master; add <master>, or give the cluster a spark interface";
        let (spark, master) = spark.zip(master).ok_or_else(|| invalid(fix))?;
        let ports = self.inputs.iter().chain(self.outputs.iter().map(|it| &it.binding));
        let names = ports.flat_map(Self::spark_arguments);
        let mut arguments: Vec<_> = names.filter_map(|it| parameters.get(&it).cloned()).collect();
        let expand =
            |text: &String| self.expand("a Spark argument or option", text, run, parameters);
        arguments.extend(spark.arguments.iter().map(expand).collect::<Result<Vec<_>>>()?);
        Ok(SparkJob {
            master: master.to_owned(),
            mode: spark.mode.clone(),
            class: spark.class.clone(),
            options: spark.options.as_ref().map(expand).transpose()?.unwrap_or_default(),
            arguments,
            ..SparkJob::default()
        })
    }

    /// Each file that `lib` names, and the files directly in each folder that it names.
    async fn libraries(&self) -> Result<Vec<Source>> {
        let mut all = Vec::new();
        for urls in &self.sources.libraries {
            let (found, entry) = self.find(urls).await?;
            if !entry.is_directory() {
                all.push(found);
                continue;
            }
            for name in BTreeSet::from_iter(names_in(&found.at).await?) {
                let (url, at) = (format!("{}/{name}", found.url), found.at.join(&name));
                if !name.starts_with('.') && at.stat().await?.is_some_and(|it| !it.is_directory()) {
                    all.push(Source { url, at });
                }
            }
        }
        Ok(all)
    }

    async fn find(&self, urls: &[String]) -> Result<(Source, Entry)> {
        for url in urls {
            let at = self.locate(url)?;
            if let Some(entry) = at.stat().await? {
                return Ok((Source { url: url.clone(), at }, entry));
            }
        }
        Err(invalid(format!("there is no file at {}", urls.join(" or "))))
    }

    pub(super) fn locate(&self, url: &str) -> Result<Location> {
        let properties = Vec::from_iter((*self.cluster.properties).clone());
        self.runner.stores.locate_for(url, &properties, self.process.metadata.acl.owner.as_deref())
    }
}

/// A local file is used where it lies, among its neighbours, if it can be.
async fn fetch(context: &Context, from: &Source, folder: &Path, is_run: bool) -> Result<PathBuf> {
    let is_executable =
        |path: &&str| fs::metadata(path).is_ok_and(|it| it.permissions().mode() & 0o111 != 0);
    if let Some(path) = from.url.strip_prefix("file://").filter(|it| !is_run || is_executable(it)) {
        return Ok(path.into());
    }
    let copy = folder.join(from.at.path.name());
    copy_file(context, &from.at, &Location::on_disk(&copy)?).await?;
    fs::set_permissions(&copy, Permissions::from_mode(0o700))?;
    Ok(copy)
}
