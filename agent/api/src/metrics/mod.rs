//! The text of `/metrics`. It is made anew from the entities at each scrape, so a deleted feed
//! leaves no series. No label names an instance.

mod families;

use std::fmt;
use std::sync::Arc;

use axum::body::Body;
use futures::stream;
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, prometheus_text};
use prometheus_client::registry::Registry;
use tiercel_runner::{Agent, Figures};
use tiercel_state::{SinkRecord, SlaCount};
use tokio::sync::Mutex;

use self::families::{Family, OF_SERIES, gauge};
use crate::ApiSettings;
use crate::guard::Answer;

pub(crate) const PATH: &str = "/metrics";
const SERIES_IN_A_PART: usize = 128;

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
        let figures = Arc::new(agent.figures().await?);
        let firsts = (0..figures.series.len().max(1)).step_by(SERIES_IN_A_PART);
        let of_series = OF_SERIES
            .iter()
            .flat_map(move |family| firsts.clone().map(move |first| Piece::Series(family, first)));
        let parts = of_series.chain([Piece::Rest]).map(move |it| Part(figures.clone(), it).text());
        Ok(Body::from_stream(stream::iter(parts)))
    }
}

#[derive(Debug)]
struct Part(Arc<Figures>, Piece);

#[derive(Debug)]
enum Piece {
    /// A family's samples from this series on.
    Series(&'static Family, usize),
    Rest,
}

impl Part {
    fn text(self) -> Result<String, fmt::Error> {
        let is_continuation = matches!(self.1, Piece::Series(_, 1..));
        let (mut registry, mut text) = (Registry::with_prefix("tiercel"), String::new());
        registry.register_collector(Box::new(self));
        prometheus_text::encode(&mut text, &registry)?;
        // A family has its HELP and TYPE lines only once.
        Ok(match is_continuation {
            true => text.split_inclusive('\n').filter(|line| !line.starts_with('#')).collect(),
            false => text,
        })
    }
}

impl Collector for Part {
    fn encode(&self, mut out: DescriptorEncoder<'_>) -> fmt::Result {
        let Self(figures, piece) = self;
        match *piece {
            Piece::Series(family, first) => {
                let end = figures.series.len().min(first + SERIES_IN_A_PART);
                family.write(&mut out, &figures.series[first..end], figures.now)
            }
            Piece::Rest => write_rest(&mut out, figures),
        }
    }
}

fn write_rest(out: &mut DescriptorEncoder<'_>, figures: &Figures) -> fmt::Result {
    let Figures { sla_misses, sinks, started, is_in_safe_mode, broken_files, .. } = figures;
    let misses = sla_misses.iter().map(|SlaCount { name, cluster, sla, open, .. }| {
        (vec![("feed", &**name), ("cluster", &**cluster), ("sla", sla.as_str())], *open)
    });
    gauge(out, "sla_misses", "Instances that are past an SLA now.", misses)?;
    let each_sink = |value: fn(&SinkRecord) -> u64| {
        sinks.iter().map(move |it| (vec![("sink", it.name.as_str())], value(it)))
    };
    let help = "Events that a sink has not been sent yet.";
    gauge(out, "outbox_backlog", help, each_sink(|it| it.backlog))?;
    let help = "1 if the last attempt to reach a sink failed.";
    gauge(out, "outbox_failing", help, each_sink(|it| it.failure.is_some().into()))?;
    let help = "Files in the entities folder that did not load.";
    gauge(out, "broken_entity_files", help, [(vec![], *broken_files)])?;
    let help = "1 while safe mode stops all work.";
    gauge(out, "safe_mode", help, [(vec![], u64::from(*is_in_safe_mode))])?;
    let help = "When the agent started, and its counters were zero.";
    gauge(out, "start_time_seconds", help, [(vec![], started.as_second())])?;
    let version = vec![("version", env!("CARGO_PKG_VERSION"))];
    gauge(out, "build_info", "Always 1, with the version as a label.", [(version, 1_u64)])
}
