//! Running the trials side by side.

use std::collections::{BTreeMap, BTreeSet};

use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt, stream};
use tiercel_core::Result;

use super::{Area, Doctor, Finding};

const SERVERS_AT_ONCE: usize = 32;
const TRIALS_OF_A_SERVER: usize = 8;

/// Something to try. Nothing happens until it is [run](Doctor::run).
pub struct Trial {
    /// Equal for trials that one outage would fail. Empty if it stands alone.
    server: String,
    needed_by: BTreeSet<String>,
    work: BoxFuture<'static, Vec<Finding>>,
}

impl Trial {
    pub fn new(work: impl Future<Output = Vec<Finding>> + Send + 'static) -> Self {
        Self { server: String::new(), needed_by: BTreeSet::new(), work: work.boxed() }
    }

    pub fn on_server(self, server: impl ToString) -> Self {
        Self { server: server.to_string(), ..self }
    }

    pub fn needed_by(mut self, users: impl IntoIterator<Item = String>) -> Self {
        self.needed_by.extend(users);
        self
    }

    async fn run(self) -> Vec<Finding> {
        let mut findings = self.work.await;
        findings.iter_mut().for_each(|it| it.needed_by.extend(self.needed_by.iter().cloned()));
        findings
    }
}

impl From<Finding> for Trial {
    fn from(finding: Finding) -> Self {
        Self::new(std::future::ready(vec![finding]))
    }
}

impl Doctor {
    /// One request, whose success says what was learnt.
    pub fn trial(
        &self,
        area: Area,
        subject: impl ToString,
        request: impl Future<Output = Result<String>> + Send + 'static,
    ) -> Trial {
        let (doctor, subject) = (self.clone(), subject.to_string());
        Trial::new(async move {
            vec![Finding::of_outcome(area, subject, doctor.in_time(request).await)]
        })
    }

    /// The findings in order, with equal ones merged. Cancelling starts no more trials, and lets
    /// the others remove their files.
    pub async fn run(&self, trials: Vec<Trial>) -> Vec<Finding> {
        let (mut groups, mut by_server) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
        for trial in trials {
            match trial.server.is_empty() {
                true => groups.push(vec![trial]),
                false => by_server.entry(trial.server.clone()).or_default().push(trial),
            }
        }
        groups.extend(by_server.into_values());
        let groups =
            Vec::from_iter(groups.into_iter().map(|it| self.clone().run_group(it).boxed()));
        merged(self.side_by_side(groups, SERVERS_AT_ONCE).await)
    }

    /// The first goes alone, so that a dead server costs one time-out.
    async fn run_group(self, trials: Vec<Trial>) -> Vec<Finding> {
        let mut trials = trials.into_iter();
        let Some(first) = trials.next() else { return Vec::new() };
        let mut findings = first.run().await;
        match findings.first_mut().filter(|it| it.is_outage && trials.len() > 0) {
            Some(outage) => {
                outage.detail += &format!("; so {} more there went untried", trials.len());
                outage.needed_by.extend(trials.flat_map(|it| it.needed_by));
            }
            None => {
                let others = Vec::from_iter(trials.map(|it| it.run().boxed()));
                findings.extend(self.side_by_side(others, TRIALS_OF_A_SERVER).await);
            }
        }
        findings
    }

    async fn side_by_side(
        &self,
        work: Vec<BoxFuture<'static, Vec<Finding>>>,
        at_once: usize,
    ) -> Vec<Finding> {
        let work = stream::iter(work).take_until(self.context.cancel.clone().cancelled_owned());
        work.buffer_unordered(at_once).concat().boxed().await
    }
}

fn merged(findings: Vec<Finding>) -> Vec<Finding> {
    let mut all = BTreeMap::<_, Finding>::new();
    for finding in findings {
        let key = (finding.area, finding.subject.clone(), finding.status, finding.detail.clone());
        let users = finding.needed_by.clone();
        all.entry(key).or_insert(finding).needed_by.extend(users);
    }
    all.into_values().collect()
}
