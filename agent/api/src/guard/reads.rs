//! What changes nothing. A read-only or admin token sees every entity.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tiercel_entities::{Catalog, FileReport, Kind};
use tiercel_runner::{
    AgentError, ClusterSummary, EntityInfo, EventStream, InstanceInfo, Page, RunInfo, Selection,
    Start, VersionInfo,
};
use tiercel_state::{AuditRecord, SinkRecord};

use super::{Answer, Guard};
use crate::Role;

impl Guard {
    pub(crate) fn now(&self) -> Timestamp {
        self.api.agent.now()
    }

    pub(crate) fn clusters(&self) -> Answer<&[String]> {
        Ok(self.reader()?.clusters())
    }

    pub(crate) fn catalog(&self) -> Answer<Arc<Catalog>> {
        Ok(self.reader()?.catalog())
    }

    pub(crate) fn broken_files(&self) -> Answer<Vec<FileReport>> {
        Ok(self.reader()?.broken_files())
    }

    pub(crate) fn running_jobs(&self) -> Answer<usize> {
        Ok(self.reader()?.running_jobs())
    }

    pub(crate) fn is_in_safe_mode(&self) -> Answer<bool> {
        Ok(self.reader()?.is_in_safe_mode())
    }

    pub(crate) fn entities(&self) -> Answer<Vec<EntityInfo>> {
        Ok(self.reader()?.entities())
    }

    pub(crate) fn entity(&self, kind: Kind, name: &str) -> Answer<EntityInfo> {
        Ok(self.reader()?.entity(kind, name)?)
    }

    pub(crate) async fn definition(
        &self,
        kind: Kind,
        name: &str,
        version: Option<u32>,
    ) -> Answer<String> {
        Ok(self.reader()?.definition(kind, name, version).await?)
    }

    pub(crate) async fn versions(&self, kind: Kind, name: &str) -> Answer<Vec<VersionInfo>> {
        Ok(self.reader()?.versions(kind, name).await?)
    }

    pub(crate) async fn instances(&self, of: &Selection, page: &Page) -> Answer<Vec<InstanceInfo>> {
        // Rows are skipped only once those of all agents are in order.
        let skipped = if self.reach.is_merged { page.offset } else { 0 };
        let (offset, limit) = (page.offset - skipped, page.limit.saturating_add(skipped));
        Ok(self.reader()?.instances(of, &Page { offset, limit, ..page.clone() }).await?)
    }

    pub(crate) async fn summary(&self, of: &Selection) -> Answer<Vec<ClusterSummary>> {
        Ok(self.reader()?.summary(of).await?)
    }

    /// The run once it has ended, or as it is after `patience`.
    pub(crate) async fn run(&self, id: &str, patience: Duration) -> Answer<RunInfo> {
        let run = self.api.agent.run(id).await?;
        if matches!(&self.caller.role, Role::Trigger { feeds } if !feeds.contains(&run.feed)) {
            return Err(AgentError::NoSuchRun(id.to_owned()).into());
        } else if run.ended_at.is_some() || patience.is_zero() {
            return Ok(run);
        }
        tokio::select! {
            ended = self.api.agent.wait_for_run(id) => return Ok(ended?),
            () = tokio::time::sleep(patience) => {}
            () = self.parted() => {}
        }
        Ok(self.api.agent.run(id).await?)
    }

    pub(crate) async fn events(&self, start: Start) -> Answer<EventStream> {
        self.reader()?;
        Ok(EventStream::open(self.api.state.clone(), start).await?)
    }

    pub(crate) async fn sinks(&self) -> Answer<Vec<SinkRecord>> {
        self.reader()?;
        Ok(self.api.state.sinks().await?)
    }

    pub(crate) async fn audit(&self, after: i64, most: u32) -> Answer<Vec<AuditRecord>> {
        self.require_superuser().await?;
        Ok(self.api.state.audit_after(after, most).await?)
    }
}
