//! What processes will read of a feed's expired instances. Earlier runs are asked as consumers.

use jiff::Timestamp;
use tiercel_entities::{Input, Period, Process};
use tiercel_retention::{Hold, Periods};

use super::stored::Residence;

/// The holds that follow from the definitions alone.
pub(super) fn standing(at: Residence<'_>, now: Timestamp) -> Vec<Hold> {
    let mut holds = Vec::new();
    if !at.feed.eviction.holds {
        return holds;
    }
    for process in at.catalog.processes() {
        let inputs = process.inputs.iter().filter(|input| input.feed == at.feed.name);
        for start in inputs.filter_map(|input| oldest_input(at, process, input, now)) {
            let reason = format!("process `{}` reads it", process.name);
            holds.push(Hold::automatic(Period { start, ..Periods::ALWAYS }.into(), reason));
        }
    }
    holds
}

/// The oldest instance that the process's latest run reads, or its first if none is due yet.
/// `None` if it never runs here again. Where its calendar cannot be worked out, it is all of them.
fn oldest_input(
    at: Residence<'_>,
    process: &Process,
    input: &Input,
    now: Timestamp,
) -> Option<Timestamp> {
    let cluster = process.clusters.iter().find(|it| it.name == at.cluster.name)?;
    let reach = || {
        let run = process.calendar(cluster).ok()?.previous(now);
        let run = run.unwrap_or(cluster.validity.start());
        let time = input.start.evaluate(run, at.feed.zone.rules().ok()?)?;
        at.feed.calendar(at.cluster).ok()?.previous(time)
    };
    (now < cluster.validity.end()).then(|| reach().unwrap_or(Timestamp::MIN))
}
