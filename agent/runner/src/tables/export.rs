//! A feed's `<export>` as a lifecycle.

use std::sync::Arc;

use async_trait::async_trait;
use jiff::Timestamp;
use tiercel_copy::{Clock, Context};
use tiercel_core::Result;
use tiercel_entities::{Access, Catalog, Export, Feed, FeedCluster, Frequency, Period};
use tiercel_feeds::Presence;
use tiercel_feeds::table::TableSite;
use tiercel_tables::{ExportReport, FeedExport, Seat};
use tokio::sync::OnceCell;

use super::{Ends, Turn, timetable};
use crate::Runner;
use crate::lifecycle::{
    Content, Instance, Lifecycle, Mode, Moved, Outcome, Readiness, Survey, Timetable, Verdict, Work,
};
use crate::lineage::{Dataset, Trace};

struct Exports {
    export: Arc<FeedExport>,
    clock: Clock,
    timetable: Timetable,
    ends: Arc<Ends>,
}

struct Exporting {
    export: Arc<FeedExport>,
    clock: Clock,
    turn: Turn,
    ends: Arc<Ends>,
}

struct Gaps(Presence);

/// With the periods of its instances, if they can be listed.
struct TableGaps(Arc<TableSite>, OnceCell<Option<Vec<Period>>>);

pub(super) fn open(
    runner: &Runner,
    catalog: &Catalog,
    feed: &Feed,
    cluster: &FeedCluster,
    written: &Export,
) -> Result<Box<dyn Lifecycle>> {
    let stores = (&runner.stores, &*runner.metastores);
    let export = Arc::new(FeedExport::new(catalog, stores, feed, cluster, written)?);
    let usual = timetable(feed, export.site(), &written.target.datasource);
    let timetable = Timetable {
        timeout: feed.replication.timeout.map(Frequency::duration).or(usual.timeout),
        // Retention holds the instance for as long as it takes.
        persists: true,
        keeps_order: export.may_update(),
        ..usual
    };
    let table = Dataset::table(catalog, &written.target, Access::Write);
    let ends = Arc::new(Ends { feed: feed.name.clone(), table });
    Ok(Box::new(Exports { ends, export, clock: runner.clock.clone(), timetable }))
}

impl Lifecycle for Exports {
    fn timetable(&self) -> &Timetable {
        &self.timetable
    }

    fn work(&self, time: Timestamp, _now: Timestamp) -> Option<Box<dyn Work>> {
        let (export, clock) = (self.export.clone(), self.clock.clone());
        Some(Box::new(Exporting {
            ends: self.ends.clone(),
            turn: Turn::at(export.slot(time)?),
            export,
            clock,
        }))
    }

    fn survey(&self) -> Option<Box<dyn Survey>> {
        Some(match self.export.site() {
            Seat::Files(site) => Box::new(Gaps(Presence::at(site.clone()))),
            Seat::Table(site) => Box::new(TableGaps(site.clone(), OnceCell::new())),
        })
    }
}

#[async_trait]
impl Survey for Gaps {
    async fn gap(&self, time: Timestamp) -> Option<Period> {
        self.0.gap(time).await
    }
}

#[async_trait]
impl Survey for TableGaps {
    async fn gap(&self, time: Timestamp) -> Option<Period> {
        let list = || async { self.0.periods().await.ok().flatten() };
        let present = self.1.get_or_init(list).await.as_ref()?;
        let next = present.get(present.partition_point(|period| period.end <= time));
        let end = next.map_or(Timestamp::MAX, |period| period.start);
        (end > time).then_some(Period { start: time, end })
    }
}

#[async_trait]
impl Work for Exporting {
    fn instance(&self) -> &Instance {
        &self.turn.instance
    }

    async fn probe(&mut self) -> Result<Readiness> {
        let awaited = self.export.awaited(&self.turn.slot, (self.clock)()).await?;
        Ok(awaited.map_or(Readiness::Ready, Readiness::Waiting))
    }

    async fn perform(&mut self, context: &Context, mode: Mode) -> Outcome {
        let mut moved = Moved::default();
        let running = Box::pin(self.export.run(context, &self.turn.slot, self.turn.order(mode)));
        let (mut report, mut reason) = (running.await, "it is being changed".to_owned());
        if matches!(report, Ok(None)) && self.may_have_outlived_input(mode) {
            report = Box::pin(self.export.landed(context, &self.turn.slot)).await;
            reason = self.awaited();
        }
        let verdict = report.map(|report| {
            let Some(report) = report else { return Verdict::Waiting(reason) };
            let ExportReport { files, bytes, rows, .. } = report;
            let content = Content { files, bytes, rows, fingerprint: None };
            if let Some(at) = report.landed_at {
                self.turn.remember(&[format!("it landed at {at}")]);
                return Verdict::Unchanged(content);
            }
            self.turn.tell(&report.notes, &report.warnings);
            moved = Moved { files, deleted: 0, bytes, rows };
            Verdict::Done(content)
        });
        Outcome { verdict, moved }
    }

    fn resume_force(&mut self, asked_at: Timestamp) {
        self.turn.forced_since = Some(asked_at);
    }

    fn source(&self) -> Option<String> {
        Some(self.turn.instance.resource.clone())
    }

    fn trace(&self) -> Trace {
        let (table, instance) = self.ends.at(self.export.site(), &self.turn.instance);
        Trace { inputs: vec![instance], outputs: vec![table] }
    }

    fn remarks(&self) -> Option<String> {
        self.turn.remarks.clone()
    }

    fn may_have_outlived_input(&self, mode: Mode) -> bool {
        !mode.is_forced && self.is_input_expired(mode.now)
    }

    fn awaited(&self) -> String {
        format!("{} does not exist yet", self.turn.instance.location)
    }

    fn is_input_expired(&self, now: Timestamp) -> bool {
        self.export.site().has_expired(self.turn.slot.time, now)
    }
}
