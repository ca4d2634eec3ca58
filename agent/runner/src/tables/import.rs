//! A feed's `<import>` as a lifecycle.

use std::panic::{AssertUnwindSafe, resume_unwind};
use std::sync::Arc;

use async_trait::async_trait;
use futures::FutureExt;
use jiff::{SignedDuration, Timestamp};
use tiercel_copy::Context;
use tiercel_core::Result;
use tiercel_entities::{Access, Catalog, Feed, FeedCluster, Import, Interval, format_time};
use tiercel_feeds::Dating;
use tiercel_tables::{FeedImport, Imported, Whole};

use super::{Ends, Turn, timetable};
use crate::Runner;
use crate::lifecycle::{
    Content, Instance, Lifecycle, Mode, Moved, Outcome, Readiness, Timetable, Verdict, Work,
};
use crate::lineage::{Dataset, Trace};

/// How far ahead the clock of another scheduler may be.
const CLOCK_SKEW: SignedDuration = SignedDuration::from_secs(30);

struct Imports {
    runner: Runner,
    import: Arc<FeedImport>,
    timetable: Timetable,
    ends: Arc<Ends>,
}

struct Importing {
    runner: Runner,
    import: Arc<FeedImport>,
    turn: Turn,
    ends: Arc<Ends>,
}

pub(super) fn open(
    runner: &Runner,
    catalog: &Catalog,
    feed: &Feed,
    cluster: &FeedCluster,
    written: &Import,
) -> Result<Box<dyn Lifecycle>> {
    let stores = (&runner.stores, &*runner.metastores);
    let import = Arc::new(FeedImport::new(catalog, stores, feed, cluster, written)?);
    let timetable =
        Timetable { timeout: None, ..timetable(feed, import.site(), &written.source.datasource) };
    let table = Dataset::table(catalog, &written.source, Access::Read);
    let ends = Arc::new(Ends { feed: feed.name.clone(), table });
    Ok(Box::new(Imports { ends, runner: runner.clone(), import, timetable }))
}

impl Lifecycle for Imports {
    fn timetable(&self) -> &Timetable {
        &self.timetable
    }

    fn dating(&self) -> Option<&Dating> {
        Some(self.import.site())
    }

    fn work(&self, time: Timestamp, _now: Timestamp) -> Option<Box<dyn Work>> {
        let (runner, import) = (self.runner.clone(), self.import.clone());
        Some(Box::new(Importing {
            ends: self.ends.clone(),
            turn: Turn::at(import.slot(time)?),
            runner,
            import,
        }))
    }

    fn expired(&self, time: Timestamp, now: Timestamp) -> Option<Interval> {
        let site = self.import.site();
        site.limit().filter(|_| site.has_expired(time, now))
    }
}

impl Importing {
    /// Two processes at two instances would otherwise go on from the same watermark.
    async fn run_alone(&self, context: &Context, mode: Mode) -> Result<Imported> {
        let running = Box::pin(self.import.run(context, &self.turn.slot, self.turn.order(mode)));
        let Some(place) = self.import.chain().filter(|_| !mode.dry_run) else {
            return running.await;
        };
        let runner = Runner { cancel: context.cancel.clone(), ..self.runner.clone() };
        let lease = runner.wait_for_lease(&place, &place, "is importing this feed").await?;
        // The lease would outlast a panic.
        let imported = AssertUnwindSafe(running).catch_unwind().await;
        runner.let_go(&lease).await;
        imported.unwrap_or_else(|panic| resume_unwind(panic))
    }
}

#[async_trait]
impl Work for Importing {
    fn instance(&self) -> &Instance {
        &self.turn.instance
    }

    async fn probe(&mut self) -> Result<Readiness> {
        Ok(Readiness::Ready)
    }

    async fn perform(&mut self, context: &Context, mode: Mode) -> Outcome {
        let mut moved = Moved::default();
        if let Some(reason) = self.too_early(mode.now) {
            return Outcome { verdict: Ok(Verdict::Waiting(reason)), moved };
        }
        let verdict = self.run_alone(context, mode).await.map(|imported| match imported {
            Imported::Done(report) => {
                self.turn.tell(&report.notes, &report.warnings);
                let (files, bytes, rows) =
                    (report.files, report.bytes, report.rows + report.rows_kept);
                moved = Moved { files, deleted: report.files_deleted, bytes, rows };
                Verdict::Done(Content { files, bytes, rows, fingerprint: None })
            }
            Imported::Found(Whole { files, bytes, rows, warnings }) => {
                self.turn.remember(&warnings);
                Verdict::Unchanged(Content { files, bytes, rows, fingerprint: None })
            }
            Imported::Skipped(reason) => Verdict::Skipped(reason),
        });
        Outcome { verdict, moved }
    }

    fn resume_force(&mut self, asked_at: Timestamp) {
        self.turn.forced_since = Some(asked_at);
    }

    /// It would take the rows, and the watermark, from all the instances before it.
    fn too_early(&self, now: Timestamp) -> Option<String> {
        let time = self.turn.slot.time;
        (time.duration_since(now) > CLOCK_SKEW)
            .then(|| format!("its time has not come; import it at {} or later", format_time(time)))
    }

    fn trace(&self) -> Trace {
        let (table, instance) = self.ends.at(self.import.site(), &self.turn.instance);
        Trace { inputs: vec![table], outputs: vec![instance] }
    }

    fn remarks(&self) -> Option<String> {
        self.turn.remarks.clone()
    }
}
