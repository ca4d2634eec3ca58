//! The text of `/metrics`. It is made anew from the entities at each scrape, so a deleted feed
//! leaves no series. No label names an instance.

mod families;

use std::fmt;
use std::sync::Arc;

use axum::body::Body;
use futures::stream;
use jiff::Timestamp;
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, prometheus_text};
use prometheus_client::registry::Registry;
use tiercel_runner::LifecycleKind::{Export, Import, Retention};
use tiercel_runner::{Agent, Figures, SeriesFigures};
use tiercel_state::{SinkRecord, SlaCount};
use tokio::sync::Mutex;

use self::families::{Families, Labels};
use crate::ApiSettings;
use crate::guard::Answer;

pub(crate) const PATH: &str = "/metrics";

pub(crate) struct Exporter {
    /// It answers without a token.
    pub is_public: bool,
    /// Scrapes take turns, so that many at once cannot keep the state from the jobs.
    turn: Mutex<()>,
}

impl Exporter {
    pub(crate) fn new(settings: &ApiSettings) -> Self {
        Self { is_public: settings.public_metrics, turn: Mutex::default() }
    }

    /// The text is megabytes for 1,000 feeds, so each part is written only when it can be sent.
    pub(crate) async fn text(&self, agent: &Agent) -> Answer<Body> {
        let _turn = self.turn.lock().await;
        let scrape = Arc::new(Scrape(agent.figures().await?));
        let parts = PARTS.into_iter().map(move |write| Part(scrape.clone(), write).text());
        Ok(Body::from_stream(stream::iter(parts)))
    }
}

#[derive(Debug)]
struct Scrape(Figures);

type Write = fn(&Scrape, &mut Families<'_>) -> fmt::Result;

const PARTS: [Write; 8] = [
    Scrape::work,
    Scrape::attempts,
    Scrape::durations,
    Scrape::freshness,
    Scrape::arrears,
    Scrape::holds,
    Scrape::misses,
    Scrape::agent,
];

#[derive(Debug)]
struct Part(Arc<Scrape>, Write);

impl Part {
    fn text(self) -> Result<String, fmt::Error> {
        let (mut registry, mut text) = (Registry::with_prefix("tiercel"), String::new());
        registry.register_collector(Box::new(self));
        prometheus_text::encode(&mut text, &registry).map(|()| text)
    }
}

impl Collector for Part {
    fn encode(&self, encoder: DescriptorEncoder<'_>) -> fmt::Result {
        (self.1)(&self.0, &mut Families(encoder))
    }
}

impl Scrape {
    /// A sample for each series of jobs that has a value.
    fn each<'a, V>(
        &'a self,
        value: impl Fn(&'a SeriesFigures) -> Option<V>,
    ) -> impl Iterator<Item = (Labels<'a>, V)> {
        self.0.series.iter().filter_map(move |it| value(it).map(|value| (labels(it), value)))
    }

    fn work(&self, out: &mut Families<'_>) -> fmt::Result {
        let moved = |it: &SeriesFigures| (it.lifecycle != Retention).then_some(it.counts.moved);
        let evicted = |it: &SeriesFigures| (it.lifecycle == Retention).then_some(it.counts.moved);
        let rows = |it: &SeriesFigures| {
            matches!(it.lifecycle, Import | Export).then_some(it.counts.moved.rows)
        };
        let help = "Bytes moved, with what running jobs have sent so far.";
        out.counter("bytes", help, self.each(|it| Some(moved(it)?.bytes)))?;
        out.counter("files", "Files moved.", self.each(|it| Some(moved(it)?.files)))?;
        out.counter("rows", "Rows imported or exported.", self.each(rows))?;
        let help = "Bytes that retention has deleted or archived.";
        out.counter("evicted_bytes", help, self.each(|it| Some(evicted(it)?.bytes)))?;
        let help = "Files that retention has deleted or archived.";
        out.counter("evicted_files", help, self.each(|it| Some(evicted(it)?.files)))
    }

    fn attempts(&self, out: &mut Families<'_>) -> fmt::Result {
        let help = "Attempts that succeeded.";
        out.counter("successes", help, self.each(|it| Some(it.counts.successes)))?;
        out.counter("failures", "Attempts that failed.", self.each(|it| Some(it.counts.failures)))?;
        let help = "Attempts that followed a failure of the same instance.";
        out.counter("retries", help, self.each(|it| Some(it.counts.retries)))?;
        out.gauge("running_jobs", "Jobs that run now.", self.each(|it| Some(it.counts.running)))
    }

    fn durations(&self, out: &mut Families<'_>) -> fmt::Result {
        // Empty histograms would be half of an idle agent's metrics.
        let timed = self.each(|it| Some(&it.counts).filter(|it| it.successes + it.failures > 0));
        out.durations("attempt_duration_seconds", "How long attempts took.", timed)
    }

    fn freshness(&self, out: &mut Families<'_>) -> fmt::Result {
        let times = self.each(|it| it.last_success.map(Timestamp::as_second));
        out.gauge("last_success_timestamp_seconds", "When an attempt last succeeded.", times)?;
        let ages = self.each(|it| it.last_success.map(|time| self.age(time)));
        out.gauge("last_success_age_seconds", "How long ago an attempt last succeeded.", ages)?;
        let periods = self.each(|it| it.period.map(|period| period.as_secs()));
        out.gauge("period_seconds", "How often a success is expected, while one is.", periods)
    }

    fn arrears(&self, out: &mut Families<'_>) -> fmt::Result {
        let help = "How long the instance after the target's latest has been due.";
        let lags = self.each(|it| it.arrears.lag.map(|lag| lag.as_secs()));
        out.gauge("replication_lag_seconds", help, lags)?;
        let help = "Instances that are absent between the first and the latest.";
        out.gauge("missing_instances", help, self.each(|it| it.arrears.missing))?;
        let help = "Instances whose last attempt failed.";
        out.gauge("failed_instances", help, self.each(|it| Some(it.arrears.failed)))?;
        let help = "Instances whose input did not come in time.";
        out.gauge("timed_out_instances", help, self.each(|it| it.arrears.timed_out))
    }

    fn holds(&self, out: &mut Families<'_>) -> fmt::Result {
        let help = "Expired instances that the last retention pass kept.";
        out.gauge("held_instances", help, self.each(|it| it.arrears.held))?;
        let help = "Instances that are pinned, expired or not.";
        out.gauge("pinned_instances", help, self.each(|it| it.arrears.pinned))?;
        let help = "1 while retention deletes nothing, and counts what would go as held.";
        let reporting = self.each(|it| it.arrears.is_report_only.map(u64::from));
        out.gauge("retention_report_only", help, reporting)
    }

    fn misses(&self, out: &mut Families<'_>) -> fmt::Result {
        let misses =
            self.0.sla_misses.iter().map(|SlaCount { name, cluster, sla, open, .. }| {
                (vec![("feed", &**name), ("cluster", &**cluster), ("sla", sla.as_str())], *open)
            });
        out.gauge("sla_misses", "Instances that are past an SLA now.", misses)
    }

    fn age(&self, time: Timestamp) -> i64 {
        self.0.now.duration_since(time).as_secs().max(0)
    }

    fn agent(&self, out: &mut Families<'_>) -> fmt::Result {
        let Figures { sinks, started, is_in_safe_mode, broken_files, .. } = &self.0;
        let each_sink = |value: fn(&SinkRecord) -> u64| {
            sinks.iter().map(move |it| (vec![("sink", it.name.as_str())], value(it)))
        };
        let help = "Events that a sink has not been sent yet.";
        out.gauge("outbox_backlog", help, each_sink(|it| it.backlog))?;
        let help = "1 if the last attempt to reach a sink failed.";
        out.gauge("outbox_failing", help, each_sink(|it| it.failure.is_some().into()))?;

        let help = "Files in the entities folder that did not load.";
        out.gauge("broken_entity_files", help, [(vec![], *broken_files)])?;
        let help = "1 while safe mode stops all work.";
        out.gauge("safe_mode", help, [(vec![], u64::from(*is_in_safe_mode))])?;
        let help = "When the agent started, and its counters were zero.";
        out.gauge("start_time_seconds", help, [(vec![], started.as_second())])?;
        let version = vec![("version", env!("CARGO_PKG_VERSION"))];
        out.gauge("build_info", "Always 1, with the version as a label.", [(version, 1_u64)])
    }
}

fn labels(it: &SeriesFigures) -> Labels<'_> {
    let series = &it.series;
    let mut labels = vec![
        ("feed", series.entity_name.as_str()),
        ("lifecycle", it.lifecycle.as_str()),
        ("cluster", series.cluster.as_str()),
    ];
    labels.extend((!series.source.is_empty()).then_some(("source", series.source.as_str())));
    labels
}
