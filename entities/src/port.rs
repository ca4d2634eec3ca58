//! Which instances of a feed the runs of a process read and write.

use std::ops::Range;
use std::sync::Arc;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::time::Counting;
use crate::{
    Calendar, Catalog, Error, Expression, Feed, Instances, Kind, Partition, Period, Process,
    Result, Validity,
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Input,
    Output,
}

/// An input or an output of a process on one cluster.
#[derive(Debug, Clone)]
pub struct Port {
    pub name: String,
    pub feed: Arc<Feed>,
    pub direction: Direction,
    pub is_optional: bool,
    /// What is read of each instance.
    pub partition: Partition,
    /// The first instance and the last.
    expressions: [Expression; 2],
    /// The feed's, in which days and months begin.
    zone: TimeZone,
    /// It goes on past the feed's validity, so that no run falls back on the last instance.
    grid: Calendar,
    runs: Calendar,
}

/// One end of the instances that a run uses.
#[derive(Debug, Clone)]
pub enum Edge {
    /// The instance at or before this time.
    Fixed(Timestamp),
    /// Of the `candidates` that are available, the one that comes after `skip` others.
    Counted { candidates: Instances, newest_first: bool, skip: usize },
}

impl Catalog {
    /// The inputs and then the outputs, each in the order of the definition.
    pub fn ports(&self, process: &Process, cluster: &str) -> Result<Vec<Port>> {
        let runs = process.calendar(process.cluster(cluster)?)?;
        let port = |name: &String, feed: &String, expressions: [&Expression; 2]| {
            let undefined = || Error::Undefined { kind: Kind::Feed, name: feed.clone() };
            let feed = self.shared_feed(feed).ok_or_else(undefined)?;
            let (validity, zone) = (feed.cluster(cluster)?.validity, feed.zone.rules()?.clone());
            let endless = Validity::new(validity.start(), Timestamp::MAX).unwrap_or(validity);
            Ok::<_, Error>(Port {
                name: name.clone(),
                direction: Direction::Output,
                is_optional: false,
                partition: Partition::default(),
                expressions: expressions.map(Clone::clone),
                grid: Calendar::new(endless, feed.frequency, zone.clone()),
                runs: runs.clone(),
                zone,
                feed,
            })
        };
        let mut ports = Vec::with_capacity(process.inputs.len() + process.outputs.len());
        for input in &process.inputs {
            let partition = input.partition.as_ref().map(|it| it.evaluate(self.cluster(cluster)?));
            ports.push(Port {
                direction: Direction::Input,
                is_optional: input.optional,
                partition: partition.transpose()?.unwrap_or_default(),
                ..port(&input.name, &input.feed, [&input.start, &input.end])?
            });
        }
        for output in &process.outputs {
            ports.push(port(&output.name, &output.feed, [&output.instance; 2])?);
        }
        Ok(ports)
    }
}

impl Port {
    /// Whether it goes by `latest` or `future`, and so by what is there.
    pub fn counts_available(&self) -> bool {
        self.direction == Direction::Input
            && self.expressions.iter().any(Expression::counts_available)
    }

    /// Whether only the instances that are there lie between its ends.
    pub fn skips_gaps(&self) -> bool {
        self.is_optional || self.expressions.iter().all(Expression::counts_available)
    }

    /// The feed's instances for the run at a nominal time, leaving out any before the feed's start.
    /// `latest` and `future` stand for the instance at that time.
    pub fn instances(&self, run: Timestamp) -> Instances {
        let [first, last] = self.expressions.each_ref().map(|it| self.evaluate(it, run));
        self.between(first, last)
    }

    /// The instances from the one at or before `first` to the one at or before `last`.
    pub fn between(&self, first: Timestamp, last: Timestamp) -> Instances {
        self.grid.between(self.grid.previous(first).unwrap_or(first), Period::at(last).end)
    }

    /// The first and the last.
    pub fn edges(&self, run: Timestamp) -> [Edge; 2] {
        self.expressions.each_ref().map(|expression| match expression.counting() {
            None => Edge::Fixed(self.evaluate(expression, run)),
            Some(Counting::Latest { skip }) => Edge::Counted {
                candidates: self.between(self.grid.validity().start(), run),
                newest_first: true,
                skip: skip as usize,
            },
            Some(Counting::Future { skip, limit }) => {
                let mut ahead = self.between(run, Timestamp::MAX);
                let last = ahead.nth(limit as usize).unwrap_or(Timestamp::MAX);
                let candidates = self.between(run, last);
                Edge::Counted { candidates, newest_first: false, skip: skip as usize }
            }
        })
    }

    /// The nominal times of the runs that may use an instance in `period`. Under `latest` that is
    /// every run from then on.
    pub fn runs(&self, period: Period) -> Range<Timestamp> {
        let reach = |edge: Edge| match edge {
            Edge::Fixed(time) => self.between(time, time),
            Edge::Counted { candidates, .. } => candidates,
        };
        let Some(oldest) = self.grid.next(period.start).filter(|it| *it < period.end) else {
            return Timestamp::MAX..Timestamp::MAX;
        };
        let start = self.first_run(|[_, last]| reach(last).next_back() >= Some(oldest));
        start..self.first_run(|[first, _]| reach(first).next() >= Some(period.end)).max(start)
    }

    /// The calendar of the process.
    pub fn all_runs(&self) -> &Calendar {
        &self.runs
    }

    /// Later runs use later instances, so the first one is found by halving.
    fn first_run(&self, has_reached: impl Fn([Edge; 2]) -> bool) -> Timestamp {
        let (mut low, mut high) = (0, self.runs.instances().len() as u64);
        while low < high {
            let middle = low.midpoint(high);
            match self.runs.nth(middle).is_none_or(|run| has_reached(self.edges(run))) {
                true => high = middle,
                false => low = middle + 1,
            }
        }
        self.runs.nth(low).unwrap_or(Timestamp::MAX)
    }

    /// The first run's times are checked on loading, so one out of range lies far ahead.
    fn evaluate(&self, expression: &Expression, run: Timestamp) -> Timestamp {
        expression.evaluate(run, &self.zone).unwrap_or(Timestamp::MAX)
    }
}
