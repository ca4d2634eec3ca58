//! A feed's pins, waivers and held instances.

use axum::Json;
use serde::{Deserialize, Serialize};
use tiercel_entities::format_time;
use tiercel_runner::{Decision, DecisionStatus, Outlook, Pin, PinKind};
use utoipa::ToSchema;

use super::input::{JsonBody, Path, optional_time, time};
use crate::guard::{Answer, HoldChange, HoldVerb};
use crate::{ApiError, Guard};

#[derive(Default, Serialize, ToSchema)]
pub(super) struct Holds {
    holds: Vec<Hold>,
    /// More may be held than are listed.
    truncated: bool,
    /// What could not be read, so that the list may lack some.
    failures: Vec<HoldFailure>,
}

#[derive(Serialize, ToSchema)]
struct Hold {
    cluster: String,
    instance: Option<String>,
    /// `pin`, `waiver`, or `held` for an instance that has expired and is kept.
    kind: &'static str,
    reason: String,
    by: Option<String>,
    #[schema(format = DateTime)]
    written: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct HoldFailure {
    cluster: String,
    reason: String,
}

impl Holds {
    fn add_records(&mut self, cluster: &str, records: Vec<Pin>) {
        self.holds.extend(records.into_iter().map(|record| Hold {
            cluster: cluster.to_owned(),
            instance: Some(format_time(record.start)),
            kind: if record.kind == PinKind::Pin { "pin" } else { "waiver" },
            reason: record.reason,
            by: Some(record.by),
            written: Some(record.written.to_string()),
        }));
    }

    fn add_decision(&mut self, cluster: &str, Decision { status, instance, reason, .. }: Decision) {
        let (cluster, instance) = (cluster.to_owned(), instance.map(format_time));
        match status {
            DecisionStatus::Held => {
                let (kind, by, written) = ("held", None, None);
                self.holds.push(Hold { cluster, instance, kind, reason, by, written });
            }
            DecisionStatus::Failed => self.failures.push(HoldFailure { cluster, reason }),
            _ => {}
        }
    }
}

/// Pins, waivers and each expired instance that is held, on the agent's clusters; it reads storage
#[utoipa::path(get, path = "/api/v1/feeds/{feed}/holds", params(("feed" = String, Path)),
    responses((status = 200, description = "As they are now", body = Holds)))]
pub(super) async fn list_holds(guard: Guard, Path(feed): Path<String>) -> Answer<Json<Holds>> {
    let mut all = Holds::default();
    for Outlook { cluster, decisions, is_truncated, .. } in guard.outlooks(&feed).await? {
        match guard.pins(&feed, &cluster).await {
            Ok(records) => all.add_records(&cluster, records),
            Err(ApiError { message: reason, .. }) => {
                all.failures.push(HoldFailure { cluster: cluster.clone(), reason });
            }
        }
        decisions.into_iter().for_each(|decision| all.add_decision(&cluster, decision));
        all.truncated |= is_truncated;
    }
    Ok(Json(all))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct HeldInstances {
    /// Needed if the agent serves several of the feed's clusters.
    cluster: Option<String>,
    /// The first instance.
    start: String,
    /// The time to stop before. Without it, there is just the one instance.
    end: Option<String>,
    /// Needed for a pin, and with `force`.
    reason: Option<String>,
    /// For a release: evict them when they expire though a target, an export or a process needs them.
    force: Option<bool>,
}

impl HeldInstances {
    async fn change(self, guard: &Guard, feed: &str, verb: HoldVerb) -> Answer<Json<Holds>> {
        let start = time(&self.start)?;
        let end = optional_time(self.end.as_deref())?.unwrap_or(start);
        if end < start {
            return Err(ApiError::invalid("`end` is before `start`; swap them"));
        }
        let given = self.reason.as_deref().map(str::trim).filter(|it| !it.is_empty());
        let reason = given.or(matches!(verb, HoldVerb::Release).then_some("no reason given"));
        let reason = reason.ok_or_else(|| ApiError::invalid("give a `reason`, in a few words"))?;
        let (cluster, reason) = (self.cluster.clone(), reason.to_owned());
        let change = HoldChange { verb, cluster, start, end, reason };
        let ((cluster, records), mut all) =
            (guard.change_holds(feed, change).await?, Holds::default());
        all.add_records(&cluster, records);
        Ok(Json(all))
    }
}

/// Keep instances, whatever their age, until they are released
#[utoipa::path(post, path = "/api/v1/feeds/{feed}/holds/pin", request_body = HeldInstances,
    params(("feed" = String, Path)),
    responses((status = 200, description = "The pins that were written", body = Holds)))]
pub(super) async fn pin(
    guard: Guard,
    Path(feed): Path<String>,
    JsonBody(chosen): JsonBody<HeldInstances>,
) -> Answer<Json<Holds>> {
    if chosen.force == Some(true) {
        return Err(ApiError::invalid("`force` is for a release; leave it out"));
    }
    chosen.change(&guard, &feed, HoldVerb::Pin).await
}

/// Take pins and waivers away, or with `force` write waivers
#[utoipa::path(post, path = "/api/v1/feeds/{feed}/holds/release", request_body = HeldInstances,
    params(("feed" = String, Path)),
    responses((status = 200, description = "The records that were removed or written", body = Holds)))]
pub(super) async fn release(
    guard: Guard,
    Path(feed): Path<String>,
    JsonBody(chosen): JsonBody<HeldInstances>,
) -> Answer<Json<Holds>> {
    let verb = if chosen.force == Some(true) { HoldVerb::Waive } else { HoldVerb::Release };
    chosen.change(&guard, &feed, verb).await
}
