//! The events that tell of a miss, and of its end.

use jiff::Timestamp;
use tiercel_state::{NewEvent, SlaMiss};

use super::progress::{ByTime, Progress};
use crate::events::Occasion;
use crate::{Announcer, EndStatus, JobEnd};

/// For misses that have just opened or closed, by what was `found` of their instances. Those of one
/// SLA share a mail, so the end of a long stop floods nobody.
pub(super) fn events(
    announcer: &Announcer,
    misses: &[SlaMiss],
    found: &ByTime,
    now: Timestamp,
) -> Vec<NewEvent> {
    let (mut lapsed, mut news) = (Vec::new(), Vec::new());
    for miss in misses {
        let Some(progress) = found.get(&miss.instance_time) else { continue };
        let is_late = progress.misses(miss.sla);
        let is_excused = matches!(progress, Progress::Excused(_));
        let (kind, status) =
            if is_late { ("sla.missed", "MISSED") } else { ("sla.cleared", "CLEARED") };
        let reason = progress.reason().to_owned();
        let end = JobEnd { reason, ..JobEnd::new(EndStatus::Failed, miss.instance_time, now) };
        let event = (announcer.notice(kind, status, end).with("sla", miss.sla.as_str()))
            .with("tag", miss.sla.tag())
            .with("deadline", miss.due_at.to_string())
            .with("arrived", !is_late && !is_excused);
        // Only an instance that comes is good news to whoever was told of the miss.
        let events = if is_excused { &mut lapsed } else { &mut news };
        events.push(event);
    }
    announcer.mail(&mut news, Occasion::Outcome);
    lapsed.into_iter().chain(news).collect()
}
