//! `sla-alert`: the instances that are past an SLA.

use tiercel_entities::{Kind, Period};
use tiercel_runner::{EntityStatus, Overdue};

use super::Answer;
use super::failure::bad;
use super::lineage::Tagged;
use super::parameters::Parameters;
use super::reply::Format::{Json, Xml};
use super::reply::{Accept, Message};
use super::shape::Dialect;
use super::storage::PATIENCE;
use crate::Guard;

pub async fn sla_alerts(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let (format, kind) = (accept.choose(&[Json, Xml])?, given.kind()?);
    if !matches!(kind, Kind::Feed | Kind::Process) {
        return Err(bad(format_args!("SLA monitoring is not supported for: {kind}")));
    }
    let (start, end) = (given.required_time("start")?, given.time("end")?.unwrap_or(guard.now()));
    if start > end {
        return Err(bad("start can not be after end"));
    }
    // The last instances are due after the end of the validity.
    let is_watched = |status| matches!(status, EntityStatus::Running | EntityStatus::Completed);
    let (mut entities, message) = match given.get("name") {
        None => (guard.entities()?, "Success!".to_owned()),
        Some(name) => match guard.entity(kind, name)? {
            info if is_watched(info.status) => (vec![info], "Success!".to_owned()),
            info => (Vec::new(), format!("{name} is {}", info.status.as_str())),
        },
    };
    entities.retain(|it| it.kind == kind && is_watched(it.status));
    let names: Vec<_> = entities.into_iter().map(|it| it.name).collect();
    let looking = guard.overdue(kind, &names, start..Period::at(end).end);
    let late = |_| bad(format_args!("The clusters did not answer within {PATIENCE:?}"));
    let overdue = tokio::time::timeout(PATIENCE, looking).await.map_err(late)??;
    let row = |Overdue { name, cluster, instance_time, sla }: &Overdue| {
        Tagged { cluster, kind, name, time: *instance_time, tag: sla.tag() }.record()
    };
    let rows: Vec<_> = overdue.iter().map(row).collect();
    let result = Message::new(message).succeeded().list("instances", rows);
    Ok(format.record("instances", Dialect::Mapped, result))
}
