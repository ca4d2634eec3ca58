//! The families that have a sample for each series of jobs, and how any family is written.

use std::fmt;

use jiff::Timestamp;
use prometheus_client::encoding::{DescriptorEncoder, EncodeGaugeValue, NoLabelSet};
use prometheus_client::metrics::MetricType;
use tiercel_runner::LifecycleKind::{Export, Import, Retention};
use tiercel_runner::{DURATION_BOUNDS, SeriesFigures, Totals};

use self::Measure::{Age, Counter, Durations, Gauge, Seconds};

pub(super) type Labels<'a> = Vec<(&'static str, &'a str)>;

/// Its name, its help and its value.
#[derive(Debug)]
pub(super) struct Family(&'static str, &'static str, Measure);

/// `None` gives no sample.
#[derive(Debug)]
enum Measure {
    /// The name gets `_total`.
    Counter(fn(&SeriesFigures) -> Option<u64>),
    Gauge(fn(&SeriesFigures) -> Option<u64>),
    Seconds(fn(&SeriesFigures) -> Option<i64>),
    Age(fn(&SeriesFigures) -> Option<Timestamp>),
    Durations,
}

#[rustfmt::skip]
pub(super) const OF_SERIES: &[Family] = &[
    Family("bytes", "Bytes moved, with what running jobs have sent so far.",
        Counter(|it| Some(moved(it)?.bytes))),
    Family("files", "Files moved.",
        Counter(|it| Some(moved(it)?.files))),
    Family("rows", "Rows imported or exported.",
        Counter(|it| matches!(it.lifecycle, Import | Export).then_some(it.counts.moved.rows))),
    Family("evicted_bytes", "Bytes that retention has deleted or archived.",
        Counter(|it| Some(evicted(it)?.bytes))),
    Family("evicted_files", "Files that retention has deleted or archived.",
        Counter(|it| Some(evicted(it)?.files))),
    Family("successes", "Attempts that succeeded.",
        Counter(|it| Some(it.counts.successes))),
    Family("failures", "Attempts that failed.",
        Counter(|it| Some(it.counts.failures))),
    Family("retries", "Attempts that followed a failure of the same instance.",
        Counter(|it| Some(it.counts.retries))),
    Family("running_jobs", "Jobs that run now.",
        Gauge(|it| Some(it.counts.running))),
    Family("attempt_duration_seconds", "How long attempts took.",
        Durations),
    Family("last_success_timestamp_seconds", "When an attempt last succeeded.",
        Seconds(|it| Some(it.last_success?.as_second()))),
    Family("last_success_age_seconds", "How long ago an attempt last succeeded.",
        Age(|it| it.last_success)),
    Family("period_seconds", "How often a success is expected, while one is.",
        Seconds(|it| Some(it.period?.as_secs()))),
    Family("replication_lag_seconds", "How long the instance after the target's latest has been due.",
        Seconds(|it| Some(it.arrears.lag?.as_secs()))),
    Family("missing_instances", "Instances that are absent between the first and the latest.",
        Gauge(|it| it.arrears.missing)),
    Family("failed_instances", "Instances whose last attempt failed.",
        Gauge(|it| Some(it.arrears.failed))),
    Family("timed_out_instances", "Instances whose input did not come in time.",
        Gauge(|it| it.arrears.timed_out)),
    Family("held_instances", "Expired instances that the last retention pass kept.",
        Gauge(|it| it.arrears.held)),
    Family("pinned_instances", "Instances that are pinned, expired or not.",
        Gauge(|it| it.arrears.pinned)),
    Family("retention_report_only", "1 while retention deletes nothing, and counts what would go as held.",
        Gauge(|it| it.arrears.is_report_only.map(u64::from))),
];

fn moved(it: &SeriesFigures) -> Option<Totals> {
    (it.lifecycle != Retention).then_some(it.counts.moved)
}

fn evicted(it: &SeriesFigures) -> Option<Totals> {
    (it.lifecycle == Retention).then_some(it.counts.moved)
}

impl Family {
    pub(super) fn write(
        &self,
        out: &mut DescriptorEncoder<'_>,
        all: &[SeriesFigures],
        now: Timestamp,
    ) -> fmt::Result {
        let Self(name, help, measure) = self;
        match measure {
            Gauge(value) => gauge(out, name, help, each(all, value)),
            Seconds(value) => gauge(out, name, help, each(all, value)),
            Age(time) => {
                let age = |it: &SeriesFigures| Some(now.duration_since(time(it)?).as_secs().max(0));
                gauge(out, name, help, each(all, age))
            }
            Counter(value) => {
                let mut family = out.encode_descriptor(name, help, None, MetricType::Counter)?;
                for (labels, value) in each(all, value) {
                    family
                        .encode_family(&labels)?
                        .encode_counter::<NoLabelSet, _, u64>(&value, None)?;
                }
                Ok(())
            }
            Durations => {
                let mut family = out.encode_descriptor(name, help, None, MetricType::Histogram)?;
                // Empty histograms would be half of an idle agent's metrics.
                for it in all.iter().filter(|it| it.counts.successes + it.counts.failures > 0) {
                    let (labels, counts) = (labels(it), &it.counts);
                    let buckets: Vec<_> =
                        DURATION_BOUNDS.into_iter().zip(counts.durations).collect();
                    let (sum, count) = (counts.seconds, counts.durations.iter().sum());
                    let mut sample = family.encode_family(&labels)?;
                    sample.encode_histogram::<NoLabelSet>(sum, count, &buckets, None)?;
                }
                Ok(())
            }
        }
    }
}

pub(super) fn gauge<'a, V: EncodeGaugeValue>(
    out: &mut DescriptorEncoder<'_>,
    name: &str,
    help: &str,
    samples: impl IntoIterator<Item = (Labels<'a>, V)>,
) -> fmt::Result {
    let mut family = out.encode_descriptor(name, help, None, MetricType::Gauge)?;
    for (labels, value) in samples {
        family.encode_family(&labels)?.encode_gauge(&value)?;
    }
    Ok(())
}

fn each<V>(
    all: &[SeriesFigures],
    value: impl Fn(&SeriesFigures) -> Option<V>,
) -> impl Iterator<Item = (Labels<'_>, V)> {
    all.iter().filter_map(move |it| value(it).map(|value| (labels(it), value)))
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
