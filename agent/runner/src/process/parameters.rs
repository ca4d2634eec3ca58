//! What a workflow is told, under Falcon's names.

use std::collections::BTreeMap;

use jiff::Timestamp;
use tiercel_copy::OWN_DIRECTORY;
use tiercel_core::Result;
use tiercel_entities::{
    Access, Engine, Formulas, Interface, Keyword, Properties, Storage, may_be_secret,
};

use super::execution::{Binding, Execution};
use super::inputs::Chosen;
use crate::events::{NO_FEED, falcon_time, staging};
use crate::invalid;

/// Falcon's stand-in for an optional input that has no instance.
const EMPTY_DIRECTORY: &str = "EMPTY_DIR_DONT_DELETE";
/// A list of all the inputs' paths is left out if it is longer, since few workflows read it.
const LONGEST_SUMMARY: usize = 64 * 1024;

pub(super) type Parameters = BTreeMap<String, String>;

impl Execution {
    /// As far as the definitions tell, and with `***` for what may be a secret.
    pub(crate) fn shown_parameters(&self, run: Timestamp) -> Result<Parameters> {
        let chosen = self.inputs.iter().map(|it| it.port.instances(run).collect()).collect();
        let mut all = self.parameters(run, &chosen)?;
        let written = &self.process.properties;
        let secrets = written.iter().filter(|(name, it)| !it.is_empty() && is_secret(name, it));
        let secrets: Vec<_> = secrets.filter_map(|(name, _)| all.get(name).cloned()).collect();
        for (_, value) in all.iter_mut().filter(|(name, _)| written.contains_key(*name)) {
            if secrets.iter().any(|secret| value.contains(secret)) {
                *value = "***".to_owned();
            }
        }
        Ok(all)
    }

    pub(super) fn parameters(&self, run: Timestamp, chosen: &Chosen) -> Result<Parameters> {
        // A cluster's keys are the agent's.
        let mut all: Parameters = (*self.cluster.properties).clone();
        all.retain(|name, value| !is_secret(name, value));
        all.entry("queueName".to_owned()).or_insert_with(|| "default".to_owned());
        all.entry("jobPriority".to_owned()).or_insert_with(|| "NORMAL".to_owned());
        all.extend(self.about_the_run(run).map(|(name, value)| (name.to_owned(), value)));
        let of_feeds = self.about_the_feeds(run, chosen)?;

        let formulas = Formulas {
            nominal_time: run,
            zone: self.process.zone.rules().map_err(invalid)?,
            user: &self.user,
            properties: &self.process.properties,
            variable: &|name| {
                let of_cluster = self.cluster.variable(name).filter(|it| !is_secret(name, it));
                of_feeds.get(name).or(all.get(name)).cloned().or(of_cluster.map(str::to_owned))
            },
            data_in: &|name, partition| {
                let mut inputs = self.inputs.iter().zip(chosen);
                let (input, times) = inputs.find(|(input, _)| input.port.name == name)?;
                Some(self.paths(input, times, partition))
            },
        };
        let own = self.process.properties.iter().filter(|(name, _)| !name.starts_with("tiercel."));
        let own = own.map(|(name, text)| {
            let value = formulas.expand(&format!("the property {name}"), text);
            Ok((name.clone(), value.map_err(invalid)?))
        });
        let own: Parameters = own.collect::<Result<_>>()?;
        all.extend(own.into_iter().chain(of_feeds));
        Ok(all)
    }

    /// For the texts of a definition that are not properties.
    pub(super) fn expand(
        &self,
        what: &str,
        text: &str,
        run: Timestamp,
        known: &Parameters,
    ) -> Result<String> {
        let formulas = Formulas {
            nominal_time: run,
            zone: self.process.zone.rules().map_err(invalid)?,
            user: &self.user,
            properties: &Properties::default(),
            variable: &|name| known.get(name).cloned(),
            data_in: &|_, _| None,
        };
        formulas.expand(what, text).map_err(invalid)
    }

    fn about_the_run(&self, run: Timestamp) -> impl Iterator<Item = (&'static str, String)> {
        let (process, cluster) = (&self.process, &self.cluster);
        let workflow = &process.workflow;
        let always = [
            ("entityName", process.name.clone()),
            ("entityType", "PROCESS".to_owned()),
            ("cluster", cluster.name.clone()),
            ("colo.name", cluster.colo.clone()),
            ("nominalTime", falcon_time(run)),
            ("timeStamp", falcon_time((self.runner.clock)())),
            (
                "userWorkflowName",
                workflow.name.clone().unwrap_or(format!("{}-workflow", process.name)),
            ),
            ("userWorkflowVersion", workflow.version.as_deref().unwrap_or("1.0").to_owned()),
            ("userWorkflowEngine", workflow.engine.word().to_owned()),
        ];
        let endpoints = [
            ("nameNode", cluster.storage_endpoint(Access::Write)),
            ("jobTracker", cluster.endpoint(Interface::Execute)),
        ];
        always.into_iter().chain(endpoints.into_iter().filter_map(|it| Some((it.0, it.1?.into()))))
    }

    fn about_the_feeds(&self, run: Timestamp, chosen: &Chosen) -> Result<Parameters> {
        let (mut all, mut read, mut written) = (Parameters::new(), Vec::new(), Vec::new());
        for (input, times) in self.inputs.iter().zip(chosen) {
            let paths = self.paths(input, times, &input.port.partition.to_string());
            all.insert(input.port.name.clone(), paths.clone());
            all.extend(self.table_parameters(input, times));
            read.push((input, paths));
        }
        for output in &self.outputs {
            let (binding, time) = (&output.binding, output.time(run)?);
            let (name, zone) =
                (&binding.port.name, binding.port.feed.path_rules().map_err(invalid)?);
            for (kind, template) in &output.annexes {
                let url = template.render(time, &zone).map_err(invalid)?;
                all.insert(format!("{name}.{kind}"), self.spelt(url));
            }
            let path = self.paths(binding, &[time], "");
            all.insert(name.clone(), path.clone());
            all.extend(self.table_parameters(binding, &[time]));
            written.push((binding, path));
        }

        type Column = fn(&Execution, &(&Binding, String)) -> String;
        let [feed, name, paths, storage]: [Column; 4] = [
            |_, it| it.0.port.feed.name.clone(),
            |_, it| it.0.port.name.clone(),
            |_, it| it.1.clone(),
            |of, it| {
                if of.storage(it.0).is_some_and(Storage::is_table) { "TABLE" } else { "FILESYSTEM" }
                    .into()
            },
        ];
        for (key, rows, column, separator) in [
            ("falconInputFeeds", &read, feed, "#"),
            ("falconInputNames", &read, name, "#"),
            ("falconInPaths", &read, paths, "#"),
            ("falconInputFeedStorageTypes", &read, storage, "#"),
            ("feedNames", &written, feed, ","),
            ("feedInstanceNames", &written, name, ","),
            ("feedInstancePaths", &written, paths, ","),
        ] {
            let cells: Vec<_> = rows.iter().map(|row| column(self, row)).collect();
            let list = if cells.is_empty() { NO_FEED.to_owned() } else { cells.join(separator) };
            if list.len() <= LONGEST_SUMMARY {
                all.entry(key.to_owned()).or_insert(list);
            }
        }
        Ok(all)
    }

    pub(super) fn storage<'a>(&self, of: &'a Binding) -> Option<&'a Storage> {
        of.port.feed.cluster(&self.cluster.name).ok().map(|it| &it.storage)
    }

    fn paths(&self, of: &Binding, times: &[Timestamp], partition: &str) -> String {
        if times.is_empty() && of.port.is_optional {
            return self.spelt(self.empty_directory(of));
        }
        let slash = if partition.is_empty() { "" } else { "/" };
        let path = |time: &Timestamp| format!("{}{slash}{partition}", of.shelf.depot.url(*time));
        times.iter().map(|time| self.spelt(path(time))).collect::<Vec<_>>().join(",")
    }

    /// Below the cluster's staging directory, or else among our own files.
    pub(super) fn empty_directory(&self, input: &Binding) -> String {
        let parent = staging(&self.cluster)
            .unwrap_or(format!("{}/{OWN_DIRECTORY}", input.shelf.depot.root()));
        format!("{}/{EMPTY_DIRECTORY}", parent.trim_end_matches('/'))
    }

    /// A command gets plain paths for local disk, which any program can open.
    pub(super) fn spelt(&self, url: String) -> String {
        match url.strip_prefix("file://") {
            Some(path) if self.process.workflow.engine == Engine::Command => path.to_owned(),
            _ => url,
        }
    }
}

fn is_secret(name: &str, value: &str) -> bool {
    may_be_secret(name) || (value.contains(['=', '@']) && may_be_secret(value))
}
