//! The entities whose needs are tried: the folder's, and what came over the API and may run.

use std::collections::BTreeSet;

use jiff::Timestamp;
use tiercel_api::Rules;
use tiercel_entities::{Catalog, Confinement, FileReport, Kind, Loaded, Schedulable, Severity};
use tiercel_runner::{Area, Finding};

use crate::commands::definitions::check_names;
use crate::config::Config;
use crate::entity_files;
use crate::outcome::{Outcome, counted};

pub struct Jobs {
    pub catalog: Catalog,
    pub entities: Vec<Schedulable>,
    /// The served clusters whose brokers may be contacted.
    pub with_brokers: Vec<String>,
    pub findings: Vec<Finding>,
    pub broken_files: u64,
}

impl Jobs {
    /// Without `rules`, nothing that was `sent` is allowed anywhere, so it is left out.
    pub fn find(
        config: &Config,
        sent: Catalog,
        rules: Option<&Rules>,
        only: Option<&str>,
    ) -> Outcome<Self> {
        let Loaded { catalog, reports } = entity_files::load_folder(config.entities.as_deref());
        let findings = Vec::from_iter(reports.iter().filter_map(first_error));
        let (broken_files, with_brokers) = (findings.len() as u64, config.cluster.clone());
        let mut jobs = Self { catalog, entities: Vec::new(), with_brokers, findings, broken_files };
        if let Some(rules) = rules {
            jobs.add_sent(&sent, rules);
        }
        let is_empty = jobs.catalog.clusters().next().is_none();
        if broken_files == 0 && (!is_empty || only.is_some()) {
            check_names(&jobs.catalog, &config.cluster, only)?;
        }
        let is_served = |it: &Schedulable| {
            it.validities().iter().any(|(cluster, _)| config.cluster.iter().any(|it| it == cluster))
        };
        let is_wanted =
            |it: &Schedulable| is_served(it) && only.is_none_or(|name| name == it.name());
        jobs.entities = jobs.catalog.schedulables().filter(is_wanted).collect();
        if let Some(rules) = rules {
            jobs.drop_forbidden(rules);
        }
        jobs.sum_up(config, &reports);
        Ok(jobs)
    }

    fn add_sent(&mut self, sent: &Catalog, rules: &Rules) {
        let clusters = sent.clusters().map(|it| (Kind::Cluster, it.name.clone()));
        let datasources = sent.datasources().map(|it| (Kind::Datasource, it.name.clone()));
        let scheduled = sent.schedulables().map(|it| (it.kind(), it.name().to_owned()));
        let mut entities = BTreeSet::from_iter(clusters.chain(datasources).chain(scheduled));
        entities.retain(|(kind, name)| self.catalog.entity(*kind, name).is_err());
        for entity in entities.iter().filter_map(|(kind, name)| sent.entity(*kind, name).ok()) {
            self.catalog.insert(entity);
        }
        self.catalog.confine(Confinement { entities, bounds: rules.bounds() });
    }

    /// What the allow list keeps the agent from, it keeps this command from too.
    fn drop_forbidden(&mut self, rules: &Rules) {
        let Self { catalog, entities, with_brokers, findings, .. } = self;
        let was_sent = |kind, name: &str| catalog.is_confined(kind, name);
        let mut passes = |subject: String, verdict: Result<(), String>| {
            let fix = "add the place to `allow` in the [api] table, or change the entity";
            verdict
                .map_err(|why| findings.push(Finding::failed(Area::Entities, subject, why, fix)))
                .is_ok()
        };
        let (gate, broker_gate) = (rules.gate(), rules.broker_gate());
        entities.retain(|it| {
            passes(
                format!("{} {}", it.kind(), it.name()),
                gate(catalog, it, Timestamp::now(), &was_sent),
            )
        });
        with_brokers.retain(|name| {
            let sent = catalog.cluster(name).ok().filter(|_| was_sent(Kind::Cluster, name));
            sent.is_none_or(|cluster| passes(format!("cluster {name}"), broker_gate(cluster)))
        });
    }

    fn sum_up(&mut self, config: &Config, reports: &[FileReport]) {
        let subject =
            config.entities.as_ref().map_or("the state".to_owned(), |it| it.display().to_string());
        let feeds = self.entities.iter().filter(|it| it.kind() == Kind::Feed).count();
        let processes = counted((self.entities.len() - feeds) as u64, "process");
        let mut detail = format!("{} and {processes} to try", counted(feeds as u64, "feed"));
        match reports.iter().map(|it| it.count(Severity::Warning) as u64).sum() {
            0 => {}
            warnings => {
                detail += &format!("; `tiercel validate` shows {}", counted(warnings, "warning"))
            }
        }
        if !self.entities.is_empty() {
            self.findings.push(Finding::ok(Area::Entities, subject, detail));
        } else if self.findings.is_empty() {
            let fix = match config.entities {
                Some(_) => "run `tiercel init`, or serve a cluster that a feed or a process names",
                None => "give --config FILE or --entities DIR, or start with `tiercel init`",
            };
            self.findings.push(Finding::warning(
                Area::Entities,
                subject,
                "there is no job to try",
                fix,
            ));
        }
    }
}

fn first_error(report: &FileReport) -> Option<Finding> {
    let error = report.diagnostics.iter().find(|it| it.severity == Severity::Error)?;
    let line = error.position.as_ref().map(|at| format!(":{}", at.line)).unwrap_or_default();
    let subject = format!("{}{line}", report.file);
    Some(Finding::failed(Area::Entities, subject, &error.message, &error.fix))
}
