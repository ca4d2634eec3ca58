//! A feed's instances on the clusters that the agent serves.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::str::FromStr;

use axum::Json;
use serde::{Deserialize, Serialize};
use tiercel_entities::{Kind, format_time};
use tiercel_runner::{Action, AttemptRecord, InstanceInfo, LifecycleKind, Page, Selection};
use utoipa::{IntoParams, ToSchema};

use super::input::{JsonBody, Path, Query, limit, optional_time};
use crate::guard::Answer;
use crate::{ApiError, Guard};

/// One job: an instance's lifecycle on one cluster, from one source.
#[derive(Serialize, ToSchema)]
pub(super) struct Instance {
    /// The feed's name, or the process's.
    feed: String,
    lifecycle: &'static str,
    cluster: String,
    source: Option<String>,
    instance: String,
    /// The instance's time plus its source's delay.
    nominal_time: String,
    /// `WAITING`, `READY`, `RUNNING`, `SUSPENDED`, `SUCCEEDED`, `FAILED`, `KILLED`, `TIMEDOUT` or
    /// `SKIPPED`.
    status: &'static str,
    /// What it waits for, or why it failed.
    reason: Option<String>,
    location: Option<String>,
    #[schema(format = DateTime)]
    next_check: Option<String>,
    attempts: Vec<Attempt>,
}

#[derive(Serialize, ToSchema)]
struct Attempt {
    number: u32,
    status: &'static str,
    reason: Option<String>,
    #[schema(format = DateTime)]
    started: String,
    #[schema(format = DateTime)]
    ended: Option<String>,
    files: u64,
    bytes: u64,
    rows: u64,
}

impl From<InstanceInfo> for Instance {
    fn from(info: InstanceInfo) -> Self {
        Self {
            feed: info.feed,
            lifecycle: info.lifecycle.as_str(),
            cluster: info.cluster,
            source: info.source,
            instance: format_time(info.instance_time),
            nominal_time: format_time(info.nominal_time),
            status: info.status.as_str(),
            reason: reason(info.detail),
            location: info.location,
            next_check: info.next_check_at.map(|time| time.to_string()),
            attempts: info.attempts.into_iter().map(Into::into).collect(),
        }
    }
}

impl From<AttemptRecord> for Attempt {
    fn from(record: AttemptRecord) -> Self {
        let AttemptRecord { number, status, detail, started, ended, files, bytes, rows, .. } =
            record;
        let (started, ended) = (started.to_string(), ended.map(|time| time.to_string()));
        let (status, reason) = (status.as_str(), reason(detail));
        Self { number, status, reason, started, ended, files, bytes, rows }
    }
}

pub(super) fn reason(detail: String) -> Option<String> {
    Some(detail).filter(|detail| !detail.is_empty())
}

#[derive(Serialize, ToSchema)]
pub(super) struct Instances {
    instances: Vec<Instance>,
}

fn listed(instances: Vec<InstanceInfo>) -> Json<Instances> {
    Json(Instances { instances: instances.into_iter().map(Into::into).collect() })
}

/// Lists have commas between their items.
#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Filter {
    /// The first nominal time.
    start: Option<String>,
    /// The nominal time to stop before.
    end: Option<String>,
    lifecycle: Option<String>,
    cluster: Option<String>,
    source: Option<String>,
    status: Option<String>,
    oldest_first: Option<bool>,
    offset: Option<u32>,
    /// 100 unless given, and 1000 at most.
    limit: Option<u32>,
    /// Every attempt, and not only the last.
    all_attempts: Option<bool>,
}

/// List a feed's instances, newest first
#[utoipa::path(get, path = "/api/v1/feeds/{feed}/instances", params(("feed" = String, Path), Filter),
    responses((status = 200, description = "One page", body = Instances)))]
pub(super) async fn list_instances(
    guard: Guard,
    Path(feed): Path<String>,
    Query(filter): Query<Filter>,
) -> Answer<Json<Instances>> {
    filter.list(&guard, Kind::Feed, &feed).await
}

impl Filter {
    pub(super) async fn list(
        self,
        guard: &Guard,
        kind: Kind,
        name: &str,
    ) -> Answer<Json<Instances>> {
        let page = Page {
            statuses: items(self.status)?,
            newest_first: self.oldest_first != Some(true),
            offset: self.offset.unwrap_or(0) as usize,
            limit: limit(self.limit)? as usize,
            all_attempts: self.all_attempts == Some(true),
        };
        let Filter { start, end, lifecycle, cluster, source, .. } = self;
        let of = Window { start, end, lifecycle, cluster, source }.of(kind, name)?;
        guard.instances(&of, &page).await.map(listed)
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Window {
    start: Option<String>,
    end: Option<String>,
    lifecycle: Option<String>,
    cluster: Option<String>,
    source: Option<String>,
}

impl Window {
    pub(super) fn of(self, kind: Kind, name: &str) -> Answer<Selection> {
        let (start, end) = (self.start.as_deref(), self.end.as_deref());
        let (start, end) = (optional_time(start)?, optional_time(end)?);
        if start.zip(end).is_some_and(|(start, end)| end <= start) {
            return Err(ApiError::invalid("`end` must be after `start`, and is not included"));
        }
        let (clusters, sources) = (items(self.cluster)?, items(self.source)?);
        let mut of = Selection { clusters, sources, start, end, ..Selection::of(kind, name) };
        of.lifecycles.extend(items::<LifecycleKind>(self.lifecycle)?);
        match of.lifecycles.iter().find(|it| it.entity_kind() != kind) {
            Some(other) => {
                Err(ApiError::invalid(format_args!("a {kind} has no lifecycle {other}")))
            }
            None => Ok(of),
        }
    }

    pub(super) async fn count(
        self,
        guard: &Guard,
        kind: Kind,
        name: &str,
    ) -> Answer<Json<Summary>> {
        let clusters = guard.summary(&self.of(kind, name)?).await?.into_iter().map(|summary| {
            let counts =
                summary.counts.into_iter().map(|(status, count)| (status.as_str().into(), count));
            (summary.cluster, counts.collect())
        });
        Ok(Json(Summary { clusters: clusters.collect() }))
    }
}

#[derive(Serialize, ToSchema)]
pub(super) struct Summary {
    /// The number of instances, by cluster and then by status.
    clusters: BTreeMap<String, BTreeMap<String, u64>>,
}

/// Count a feed's instances
#[utoipa::path(get, path = "/api/v1/feeds/{feed}/summary", params(("feed" = String, Path), Window),
    responses((status = 200, description = "The counts", body = Summary)))]
pub(super) async fn summary(
    guard: Guard,
    Path(feed): Path<String>,
    Query(window): Query<Window>,
) -> Answer<Json<Summary>> {
    window.count(&guard, Kind::Feed, &feed).await
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum InstanceVerb {
    Kill,
    Suspend,
    Resume,
    Rerun,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Chosen {
    /// The first nominal time.
    start: String,
    /// The nominal time to stop before.
    end: String,
    lifecycle: Option<String>,
    cluster: Option<String>,
    source: Option<String>,
    /// For a rerun: do again what is found done.
    force: Option<bool>,
}

/// Kill, suspend, resume or rerun the instances of a period
#[utoipa::path(post, path = "/api/v1/feeds/{feed}/instances/{action}", request_body = Chosen,
    params(("feed" = String, Path), ("action" = InstanceVerb, Path)),
    responses((status = 200, description = "The instances now", body = Instances)))]
pub(super) async fn act(
    guard: Guard,
    Path((feed, verb)): Path<(String, InstanceVerb)>,
    JsonBody(chosen): JsonBody<Chosen>,
) -> Answer<Json<Instances>> {
    chosen.act(&guard, Kind::Feed, &feed, verb).await
}

impl Chosen {
    pub(super) async fn act(
        self,
        guard: &Guard,
        kind: Kind,
        name: &str,
        verb: InstanceVerb,
    ) -> Answer<Json<Instances>> {
        let Self { start, end, lifecycle, cluster, source, force } = self;
        let action = match verb {
            InstanceVerb::Kill => Action::Kill,
            InstanceVerb::Suspend => Action::Suspend,
            InstanceVerb::Resume => Action::Resume,
            InstanceVerb::Rerun => Action::Rerun { force: force == Some(true) },
        };
        let window = Window { start: Some(start), end: Some(end), lifecycle, cluster, source };
        guard.act(&window.of(kind, name)?, action).await.map(listed)
    }
}

fn items<T: FromStr<Err: Display>>(list: Option<String>) -> Answer<Vec<T>> {
    let all = list.iter().flat_map(|list| list.split(','));
    all.map(|item| item.trim().parse().map_err(ApiError::invalid)).collect()
}
