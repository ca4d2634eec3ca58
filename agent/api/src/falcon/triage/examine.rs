//! What is the matter with one instance, and what it is made from.

use jiff::Timestamp;
use tiercel_entities::{Direction, Feed, FeedCluster, Interval, Kind, Period, Port, Role};
use tiercel_runner::{
    Availability, EntityStatus, InstanceInfo, LifecycleKind, Page, Selection, Status,
};

use super::{Finding, Walk};
use crate::falcon::failure::Failure;
use crate::falcon::lineage::Tagged;
use crate::falcon::storage::word;

/// Falcon's word for a process's instance that its scheduler does not know.
const NO_JOB: &str = " Not Available ";

impl<'a> Walk<'a> {
    pub(super) async fn examine(&mut self, vertex: Tagged<'a>) -> Result<Finding<'a>, Failure> {
        match vertex.kind {
            Kind::Feed => self.examine_data(vertex).await,
            _ => self.examine_run(vertex).await,
        }
    }

    async fn examine_data(&mut self, vertex: Tagged<'a>) -> Result<Finding<'a>, Failure> {
        let feed = self.catalog.feed(vertex.name)?;
        let found = |status: &str, trouble, upstream| {
            Ok(Finding { label: format!("{vertex}[{status}]"), trouble, upstream })
        };
        let stock = match self.inspector.look(feed, vertex.cluster, vec![vertex.time]).await {
            Err(failure) if !self.serves(vertex)? => {
                return found("UNKNOWN", Some(failure.into_message()), Vec::new());
            }
            stock => stock?.pop(),
        };
        let (availability, location) = stock
            .map_or((Availability::Missing, String::new()), |it| (it.availability, it.location));
        let lack = match availability {
            Availability::Available => return found(word(availability), None, Vec::new()),
            Availability::Missing => format!("{location} does not exist"),
            Availability::Partial => format!("{location} has no {}", feed.flag_name()),
            Availability::Empty => format!("{location} is empty"),
        };
        let here = feed.cluster(vertex.cluster)?;
        if let Some(expiry) =
            feed.expiry(here)?.filter(|it| vertex.time < it.cut_off(self.guard.now()))
        {
            let trouble = format!("{lack}, and is past the limit of {}", expiry.limit());
            return found(word(availability), Some(trouble), Vec::new());
        }

        let writers = vertex.links(self.catalog, |port| port.direction == Direction::Output)?;
        let mut upstream: Vec<_> = writers.into_iter().map(|it| (it, "produces")).collect();
        let mut reasons = Vec::from_iter(upstream.iter().map(|(process, _)| {
            format!("the process `{}` has succeeded, so rerun it", process.name)
        }));
        for (source, time, nominal_time) in sources(feed, here, vertex.time)? {
            upstream.push((Tagged { cluster: source, time, tag: "", ..vertex }, "replicated to"));
            let job =
                self.job(vertex, LifecycleKind::Replication, Some(source), nominal_time).await?;
            reasons.push(format!("its replication from {source} {}", self.standing(vertex, job)?));
        }
        if let Some(import) = &here.import {
            let job = self.job(vertex, LifecycleKind::Import, None, vertex.time).await?;
            let (table, datasource) = (&import.source.table, &import.source.datasource);
            reasons.push(format!(
                "its import of {table} from `{datasource}` {}",
                self.standing(vertex, job)?
            ));
        }
        if reasons.is_empty() {
            reasons
                .push("no process, replication or import that is known here writes it".to_owned());
        }
        found(word(availability), Some(format!("{lack}: {}", reasons.join("; "))), upstream)
    }

    async fn examine_run(&self, vertex: Tagged<'a>) -> Result<Finding<'a>, Failure> {
        let job = self.job(vertex, LifecycleKind::Execution, None, vertex.time).await?;
        let status = job.as_ref().map(|it| it.status);
        // What `latest` and `future` wait for is no single instance, and the job's own reason says it.
        let is_awaited = |port: &Port| {
            port.direction == Direction::Input && !port.is_optional && !port.counts_available()
        };
        let inputs = match status {
            None | Some(Status::Waiting | Status::TimedOut) => {
                vertex.links(self.catalog, is_awaited)?
            }
            Some(_) => Vec::new(),
        };
        let trouble = format!("it {}", self.standing(vertex, job)?);
        Ok(Finding {
            label: format!("{vertex}[{}]", status.map_or(NO_JOB, Status::as_str)),
            trouble: Some(trouble).filter(|_| status != Some(Status::Succeeded)),
            upstream: inputs.into_iter().map(|it| (it, "consumed by")).collect(),
        })
    }

    fn serves(&self, vertex: Tagged<'_>) -> Result<bool, Failure> {
        Ok(self.guard.clusters()?.iter().any(|it| it == vertex.cluster))
    }

    async fn job(
        &self,
        vertex: Tagged<'a>,
        lifecycle: LifecycleKind,
        source: Option<&str>,
        nominal_time: Timestamp,
    ) -> Result<Option<InstanceInfo>, Failure> {
        let selection = Selection {
            lifecycles: vec![lifecycle],
            clusters: vec![vertex.cluster.to_owned()],
            sources: Vec::from_iter(source.map(str::to_owned)),
            start: Some(nominal_time),
            end: Some(Period::at(nominal_time).end),
            ..Selection::of(vertex.kind, vertex.name)
        };
        Ok(self.guard.instances(&selection, &Page::default()).await?.pop())
    }

    /// The rest of a sentence about the job.
    fn standing(&self, vertex: Tagged<'_>, job: Option<InstanceInfo>) -> Result<String, Failure> {
        let Tagged { kind, name, cluster, .. } = vertex;
        let job = job.map(|it| (it.status, it.detail));
        Ok(match (self.guard.entity(kind, name)?.status, job) {
            _ if !self.serves(vertex)? => {
                format!("is for the agent of {cluster}, which has not told us")
            }
            (EntityStatus::Submitted, None | Some((Status::Waiting, _))) => {
                format!("does not run, since the {kind} `{name}` is not scheduled")
            }
            (EntityStatus::Suspended, None | Some((Status::Waiting | Status::Ready, _))) => {
                format!("does not run, since the {kind} `{name}` is suspended")
            }
            (_, None) => "is not due yet".to_owned(),
            (_, Some((status, detail))) if detail.is_empty() => format!("is {}", status.as_str()),
            (_, Some((status, detail))) => format!("is {} ({detail})", status.as_str()),
        })
    }
}

/// Each source that sends the instance at `time`: its name, its own time for it, and the job's.
fn sources<'a>(
    feed: &'a Feed,
    target: &FeedCluster,
    time: Timestamp,
) -> Result<Vec<(&'a str, Timestamp, Timestamp)>, Failure> {
    let (mut all, calendar) = (Vec::new(), feed.calendar(target)?);
    for source in feed.sources().filter(|_| target.role == Some(Role::Target)) {
        let sent = feed.window(source, target)?.and_then(|window| window.next(time));
        let Some(sent) = sent.filter(|it| calendar.previous(*it) == Some(time)) else { continue };
        let delay = source.delay.map(Interval::duration).unwrap_or_default();
        let own = feed.calendar(source)?.previous(sent).unwrap_or(sent);
        all.push((source.name.as_str(), own, sent.checked_add(delay).unwrap_or(sent)));
    }
    Ok(all)
}
