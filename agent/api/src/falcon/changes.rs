//! The routes that change entities.

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http::{HeaderMap, StatusCode};
use tiercel_entities::{Kind, LoadOptions, Scope, SourceFile, format_time, load};
use tiercel_runner::{AgentError, EntityInfo, EntityStatus, Submission};

use super::failure::{Failure, bad, describe, invalid};
use super::parameters::Parameters;
use super::reply::{Accept, Format, Message};
use super::shape::Dialect;
use super::{Answer, upper};
use crate::{ApiError, Guard};

/// A definition that was sent.
struct Upload<'a> {
    guard: &'a Guard,
    kind: Kind,
    body: Bytes,
}

impl<'a> Upload<'a> {
    /// Falcon wanted `text/xml` or `text/plain`. Here only what cannot be one XML file is refused.
    fn new(
        guard: &'a Guard,
        given: &Parameters,
        headers: &HeaderMap,
        body: Bytes,
    ) -> Result<Self, Failure> {
        let media_type = headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok());
        if media_type.is_some_and(|it| it.starts_with("multipart/") || it.contains("json")) {
            let fix = "Send the entity's XML as the body, with Content-Type: text/xml";
            return Err(Failure::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, fix));
        }
        Ok(Self { guard, kind: given.kind()?, body })
    }

    fn submission(&self) -> Submission {
        self.guard.submission(self.body.to_vec(), Some(self.kind))
    }

    async fn submit(&self, given: &Parameters) -> Result<(EntityInfo, Message), Failure> {
        let stored = self.guard.submit(self.submission()).await.map_err(|it| self.explain(it))?;
        let text = format!("Submit successful ({}) {}", given.required("type")?, stored.name);
        Ok((stored, Message::new(text).via("falcon")))
    }

    /// Falcon had words of its own for a reference to nothing.
    fn explain(&self, error: ApiError) -> Failure {
        let Some(AgentError::Definition(report)) = error.cause.as_deref() else {
            return error.into();
        };
        match self.unknown_reference(report.name.as_deref().unwrap_or_default()) {
            Some(headline) => invalid(&headline, &report.diagnostics),
            None => error.into(),
        }
    }

    fn unknown_reference(&self, name: &str) -> Option<String> {
        let file = SourceFile { name: name.into(), folder: "/".into(), bytes: self.body.to_vec() };
        let (user, now) = (self.guard.user(), self.guard.now());
        let alone = load(&[file], &LoadOptions { user, now, scope: Scope::Alone });
        let entity = alone.catalog.entity(self.kind, name).ok()?;
        let mut references = entity.references().into_iter();
        let (kind, name) =
            references.find(|(kind, name)| self.guard.entity(*kind, name).is_err())?;
        Some(format!("Referenced {} {name} is not registered", upper(kind)))
    }
}

pub async fn submit(
    guard: Guard,
    given: Parameters,
    accept: Accept,
    headers: HeaderMap,
    body: Bytes,
) -> Answer {
    let format = accept.for_message()?;
    let (_, message) = Upload::new(&guard, &given, &headers, body)?.submit(&given).await?;
    Ok(format.message(message))
}

pub async fn submit_and_schedule(
    guard: Guard,
    given: Parameters,
    accept: Accept,
    headers: HeaderMap,
    body: Bytes,
) -> Answer {
    let format = accept.for_message()?;
    let (stored, submitted) = Upload::new(&guard, &given, &headers, body)?.submit(&given).await?;
    guard.schedule(runnable(&given)?, &stored.name).await?;
    let scheduled = done(&given, &stored.name, "scheduled")?;
    Ok(format.message(scheduled.via("schedule").then(submitted.via("submit"))))
}

pub async fn validate(
    guard: Guard,
    given: Parameters,
    accept: Accept,
    headers: HeaderMap,
    body: Bytes,
) -> Answer {
    let format = accept.for_message()?;
    let upload = Upload::new(&guard, &given, &headers, body)?;
    let checked = guard.check(&upload.submission()).await.map_err(|it| upload.explain(it))?;
    let (kind, name) = (upper(upload.kind), checked.entity.name());
    let message = Message::new(format_args!("Validated successfully ({kind}) {name}"));
    if format == Format::Text {
        return Ok(format.message(message));
    }
    let warnings = checked.report.diagnostics.iter().map(describe);
    Ok(format.record("result", Dialect::Natural, message.succeeded().list("warnings", warnings)))
}

pub async fn update(
    guard: Guard,
    given: Parameters,
    accept: Accept,
    headers: HeaderMap,
    body: Bytes,
) -> Answer {
    let (format, name) = (accept.for_message()?, given.name()?);
    let upload = Upload::new(&guard, &given, &headers, body)?;
    let kind = guard.entity(upload.kind, name)?.kind;
    let updated = match guard.update(name, upload.submission(), given.time("effective")?).await {
        Ok(updated) => updated,
        Err(error) => {
            let sent = guard.check(&upload.submission()).await.map(|checked| checked.entity);
            return Err(match sent.as_ref().map(|entity| entity.name()) {
                Ok(other) if other != name => {
                    bad(format_args!("({kind}) {name} can't be updated with ({kind}) {other}"))
                }
                _ => upload.explain(error),
            });
        }
    };
    let rescheduled = match (updated.status, updated.version.effective_from) {
        (EntityStatus::Submitted, _) | (_, None) => String::new(),
        (_, Some(time)) => format!("({kind}) {name}/Effective Time: {}", format_time(time)),
    };
    let message = Message::new(format_args!("Updated successfully{rescheduled}"));
    Ok(format.message(message.via("falcon/update")))
}

pub async fn schedule(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let (format, name) = (accept.for_message()?, given.name()?);
    guard.schedule(runnable(&given)?, name).await?;
    Ok(format.message(done(&given, name, "scheduled")?))
}

pub async fn suspend(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let (format, name, kind) = (accept.for_message()?, given.name()?, runnable(&given)?);
    guard.suspend(kind, name).await.map_err(|error| match error.cause.as_deref() {
        Some(AgentError::NotScheduled { .. }) => bad(format_args!(
            "Status of {name}({kind}) is SUBMITTED. Only scheduled entities can be suspended."
        )),
        _ => error.into(),
    })?;
    Ok(format.message(done(&given, name, "suspended")?))
}

pub async fn resume(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let (format, name) = (accept.for_message()?, given.name()?);
    guard.resume(runnable(&given)?, name).await?;
    Ok(format.message(done(&given, name, "resumed")?))
}

pub async fn touch(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let (format, name, kind) = (accept.for_message()?, given.name()?, runnable(&given)?);
    guard.touch(kind, name).await?;
    let now = format_time(guard.now());
    Ok(format.message(Message::new(format_args!("({kind}) {name}/Effective Time: {now}"))))
}

pub async fn delete(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let (format, name, kind) = (accept.for_message()?, given.name()?, given.kind()?);
    guard.delete(kind, name).await?;
    let jobs =
        if matches!(kind, Kind::Feed | Kind::Process) { "(KILLED in WF_ENGINE)" } else { "" };
    let text = format!("{name}({}) removed successfully {jobs}", given.required("type")?);
    Ok(format.message(Message::new(text).via("falcon")))
}

/// Nothing is left to do: a cluster's update reaches its feeds at once.
pub async fn update_cluster_dependents(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let (format, name) = (accept.for_message()?, given.name()?);
    guard.require_superuser().await?;
    guard.entity(Kind::Cluster, name)?;
    let dependents = guard.catalog()?.dependents(Kind::Cluster, name);
    let names: Vec<_> = dependents.iter().map(|(kind, name)| format!("({kind}) {name}")).collect();
    let text = match names.is_empty() {
        true => format!("Cluster {name} has no dependent entities"),
        false => format!("Updating entities dependent on cluster \n{}", names.join("\n")),
    };
    Ok(format.message(Message::new(text).via("falcon/updateClusterDependents")))
}

fn runnable(given: &Parameters) -> Result<Kind, Failure> {
    match given.kind()? {
        kind @ (Kind::Feed | Kind::Process) => Ok(kind),
        kind => {
            Err(bad(format_args!("Entity type ({kind})  cannot be Scheduled/Suspended/Resumed")))
        }
    }
}

fn done(given: &Parameters, name: &str, verb: &str) -> Result<Message, Failure> {
    Ok(Message::new(format_args!("{name}({}) {verb} successfully", given.required("type")?)))
}
