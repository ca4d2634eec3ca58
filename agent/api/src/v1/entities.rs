//! Clusters, datasources, feeds and processes. A definition is sent as its XML.

use axum::Json;
use bytes::Bytes;
use http::StatusCode;
use serde::{Deserialize, Serialize};
use tiercel_entities::{Keyword, Kind, format_time};
use tiercel_runner::{Checked, EntityInfo, VersionInfo};
use utoipa::{IntoParams, ToSchema};

use super::input::{Path, Query, optional_time};
use super::problem::{Finding, findings};
use crate::guard::Answer;
use crate::{ApiError, Guard};

#[derive(Serialize, ToSchema)]
pub(super) struct Entity {
    kind: &'static str,
    name: String,
    /// `SUBMITTED`, `RUNNING`, `SUSPENDED` or `COMPLETED`.
    status: &'static str,
    /// Null if it came over the API.
    file: Option<String>,
    submitter: String,
    version: Version,
}

#[derive(Serialize, ToSchema)]
struct Version {
    number: u32,
    hash: String,
    author: String,
    #[schema(format = DateTime)]
    created: String,
    /// The first instance that uses it; null for all.
    effective_from: Option<String>,
}

impl From<EntityInfo> for Entity {
    fn from(EntityInfo { kind, name, status, file, submitter, version, .. }: EntityInfo) -> Self {
        let (kind, status) = (kind.word(), status.as_str());
        Self { kind, name, status, file, submitter, version: version.into() }
    }
}

impl From<VersionInfo> for Version {
    fn from(VersionInfo { number, hash, author, created_at, effective_from }: VersionInfo) -> Self {
        let effective_from = effective_from.map(format_time);
        Self { number, hash, author, created: created_at.to_string(), effective_from }
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub(super) struct Key {
    /// `cluster`, `datasource`, `feed` or `process`.
    kind: String,
    name: String,
}

fn kind(word: &str) -> Answer<Kind> {
    let found = Kind::ALL.iter().find(|kind| kind.word().eq_ignore_ascii_case(word));
    found
        .copied()
        .ok_or_else(|| ApiError::invalid("a kind is cluster, datasource, feed or process"))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct OfKind {
    kind: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Entities {
    entities: Vec<Entity>,
}

/// List entities, by kind and name
#[utoipa::path(get, path = "/api/v1/entities", params(OfKind),
    responses((status = 200, description = "All of them", body = Entities)))]
pub(super) async fn list_entities(
    guard: Guard,
    Query(of): Query<OfKind>,
) -> Answer<Json<Entities>> {
    let wanted = of.kind.as_deref().map(kind).transpose()?;
    let all = guard.entities()?.into_iter().filter(|it| wanted.is_none_or(|kind| it.kind == kind));
    Ok(Json(Entities { entities: all.map(Into::into).collect() }))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct AndSchedule {
    /// Also schedule it, if it is a feed or a process.
    schedule: Option<bool>,
}

/// Submit an entity; the same definition may be sent again
#[utoipa::path(post, path = "/api/v1/entities", params(AndSchedule),
    request_body(content = String, content_type = "application/xml"),
    responses((status = 200, description = "It is stored", body = Entity)))]
pub(super) async fn submit(
    guard: Guard,
    Query(and): Query<AndSchedule>,
    xml: Bytes,
) -> Answer<Json<Entity>> {
    let mut entity = guard.submit(guard.submission(xml, None)).await?;
    if and.schedule == Some(true) && matches!(entity.kind, Kind::Feed | Kind::Process) {
        entity = guard.schedule(entity.kind, &entity.name).await?;
    }
    Ok(Json(entity.into()))
}

#[derive(Serialize, ToSchema)]
pub(super) struct Validation {
    kind: &'static str,
    name: String,
    /// Its warnings.
    findings: Vec<Finding>,
}

/// Check an entity as a submission would, and store nothing
#[utoipa::path(post, path = "/api/v1/validate",
    request_body(content = String, content_type = "application/xml"),
    responses((status = 200, description = "It is valid", body = Validation)))]
pub(super) async fn validate(guard: Guard, xml: Bytes) -> Answer<Json<Validation>> {
    let Checked { entity, report, .. } = guard.check(&guard.submission(xml, None)).await?;
    let (kind, name) = (entity.kind().word(), entity.name().to_owned());
    Ok(Json(Validation { kind, name, findings: findings(&report) }))
}

#[derive(Serialize, ToSchema)]
pub(super) struct EntityHistory {
    #[serde(flatten)]
    entity: Entity,
    /// Oldest first.
    versions: Vec<Version>,
}

/// An entity with its versions
#[utoipa::path(get, path = "/api/v1/entities/{kind}/{name}", params(Key),
    responses((status = 200, description = "The entity", body = EntityHistory)))]
pub(super) async fn show_entity(guard: Guard, Path(key): Path<Key>) -> Answer<Json<EntityHistory>> {
    let kind = kind(&key.kind)?;
    let entity = guard.entity(kind, &key.name)?.into();
    let versions = guard.versions(kind, &key.name).await?.into_iter().map(Into::into).collect();
    Ok(Json(EntityHistory { entity, versions }))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Effective {
    /// A feed's instances from this time on use the new version. Now unless given.
    effective_from: Option<String>,
}

/// Store a new version of an entity
#[utoipa::path(put, path = "/api/v1/entities/{kind}/{name}", params(Key, Effective),
    request_body(content = String, content_type = "application/xml"),
    responses((status = 200, description = "It is stored", body = Entity)))]
pub(super) async fn update(
    guard: Guard,
    Path(key): Path<Key>,
    Query(effective): Query<Effective>,
    xml: Bytes,
) -> Answer<Json<Entity>> {
    let from = optional_time(effective.effective_from.as_deref())?;
    let submission = guard.submission(xml, Some(kind(&key.kind)?));
    Ok(Json(guard.update(&key.name, submission, from).await?.into()))
}

/// Delete an entity, leaving its data
#[utoipa::path(delete, path = "/api/v1/entities/{kind}/{name}", params(Key),
    responses((status = 204, description = "It is gone")))]
pub(super) async fn delete(guard: Guard, Path(key): Path<Key>) -> Answer<StatusCode> {
    guard.delete(kind(&key.kind)?, &key.name).await.map(|()| StatusCode::NO_CONTENT)
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct OfVersion {
    /// The newest unless given.
    version: Option<u32>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Definition {
    /// As it was sent, with secrets as `***`.
    xml: String,
}

/// An entity's XML
#[utoipa::path(get, path = "/api/v1/entities/{kind}/{name}/definition", params(Key, OfVersion),
    responses((status = 200, description = "The definition", body = Definition)))]
pub(super) async fn definition(
    guard: Guard,
    Path(key): Path<Key>,
    Query(of): Query<OfVersion>,
) -> Answer<Json<Definition>> {
    Ok(Json(Definition { xml: guard.definition(kind(&key.kind)?, &key.name, of.version).await? }))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Verb {
    Schedule,
    Suspend,
    Resume,
    Touch,
}

/// Schedule, suspend or resume an entity, or have its instances looked at anew
#[utoipa::path(post, path = "/api/v1/entities/{kind}/{name}/{action}",
    params(Key, ("action" = Verb, Path)),
    responses((status = 200, description = "The entity now", body = Entity)))]
pub(super) async fn control(
    guard: Guard,
    Path((word, name, verb)): Path<(String, String, Verb)>,
) -> Answer<Json<Entity>> {
    let kind = kind(&word)?;
    let entity = match verb {
        Verb::Schedule => guard.schedule(kind, &name).await,
        Verb::Suspend => guard.suspend(kind, &name).await,
        Verb::Resume => guard.resume(kind, &name).await,
        Verb::Touch => guard.touch(kind, &name).await,
    };
    Ok(Json(entity?.into()))
}
