//! The routes that take a job's definition.

use std::convert::Infallible;

use axum::extract::{FromRequest, Request};
use bytes::Bytes;
use http::HeaderMap;
use http::header::CONTENT_TYPE;
use tiercel_entities::{Entity, Extension, Keyword, Kind};
use tiercel_runner::{Checked, Submission};
use tiercel_state::ExtensionEntity;

use super::super::Answer;
use super::super::failure::{Failure, bad, describe};
use super::super::parameters::Parameters;
use super::super::reply::Accept;
use super::{enabled, job, jobs, say};
use crate::Guard;

const MOST_PARTS: usize = 200;

/// A form's parts. A body that is no form is the properties alone, as Falcon 0.10 took them.
#[derive(Default)]
pub struct Sent {
    config: Bytes,
    /// What the client built for a registered extension, feeds first.
    entities: Vec<(Kind, Bytes)>,
}

impl<S: Send + Sync> FromRequest<S> for Sent {
    type Rejection = Failure;

    async fn from_request(request: Request, state: &S) -> Result<Self, Failure> {
        let headers = request.headers().clone();
        let body = Bytes::from_request(request, state).await.map_err(|it| bad(it.body_text()))?;
        Self::read(&headers, body).await
    }
}

impl Sent {
    async fn read(headers: &HeaderMap, body: Bytes) -> Result<Self, Failure> {
        let media_type = headers.get(CONTENT_TYPE).and_then(|it| it.to_str().ok()).unwrap_or("");
        if !media_type.to_ascii_lowercase().starts_with("multipart/") {
            return Ok(Self { config: body, ..Self::default() });
        }
        let broken = |error: multer::Error| bad(format!("The form cannot be read: {error}"));
        let boundary = multer::parse_boundary(media_type).map_err(broken)?;
        let whole = futures::stream::iter([Ok::<_, Infallible>(body)]);
        let (mut form, mut sent) = (multer::Multipart::new(whole, boundary), Self::default());
        for _ in 0..=MOST_PARTS {
            let Some(part) = form.next_field().await.map_err(broken)? else {
                sent.entities.sort_by_key(|(kind, _)| *kind);
                return Ok(sent);
            };
            let name = part.name().unwrap_or_default().to_owned();
            let bytes = part.bytes().await.map_err(broken)?;
            match name.as_str() {
                "config" => sent.config = bytes,
                "feeds" => sent.entities.push((Kind::Feed, bytes)),
                "processes" => sent.entities.push((Kind::Process, bytes)),
                _ => return Err(bad(format!("`{name}` is not config, feeds or processes"))),
            }
        }
        Err(bad(format!("The form has more than {MOST_PARTS} parts")))
    }

    /// The process of a built-in extension's job, which must be `job` if that is given.
    async fn mirror(
        &self,
        guard: &Guard,
        extension: Extension,
        job: Option<&str>,
    ) -> Result<(Submission, Checked), Failure> {
        let submission = guard.submission(extension.complete(&self.config, job), None);
        let checked = guard.check(&submission).await?;
        let Entity::Process(process) = &checked.entity else {
            return Err(bad("Send the job's properties file"));
        };
        if process.mirror.as_ref().map(|it| it.extension()) != Some(extension) {
            return Err(bad(format!("The file is not of a job of {extension}")));
        }
        match job.filter(|job| *job != process.name) {
            Some(job) => Err(bad(format!("The file's jobName is {}, not {job}", process.name))),
            None => Ok((submission, checked)),
        }
    }

    /// Stores the entities of a registered extension's job. One that fails leaves those before it.
    async fn store(
        &self,
        guard: &Guard,
        (extension, job): (&str, &str),
        may_replace: bool,
    ) -> Result<(), Failure> {
        if self.entities.is_empty() {
            return Err(bad(format!(
                "The agent does not run the code of {extension}; send the job's entities as the \
                 parts `feeds` and `processes`, as Falcon's client does"
            )));
        }
        guard.require_job_control(job).await?;
        for (kind, xml) in &self.entities {
            let submission = guard.submission(xml.to_vec(), Some(*kind));
            let name = guard.check(&submission).await?.entity.name().to_owned();
            let (known, key) = (guard.extension_jobs().await?, (*kind, name.clone()));
            let owner = known.iter().find(|(_, it)| it.entities.contains(&key)).map(|it| it.0);
            let exists = guard.entity(*kind, &name).is_ok();
            if owner.map_or(exists, |owner| owner != job) {
                return Err(bad(format!("Entity:{name} is already submitted, outside this job")));
            }
            match exists && may_replace {
                true => guard.update(&name, submission, None).await?,
                false => guard.submit(submission).await?,
            };
            let [kind, job, extension] = [kind.word(), job, extension].map(str::to_owned);
            guard.enrol(&ExtensionEntity { kind, name, job, extension }).await?;
        }
        Ok(())
    }
}

/// Gives the job's name.
async fn add(guard: &Guard, given: &Parameters, sent: Sent) -> Result<String, Failure> {
    let extension = enabled(guard, given.name()?).await?.name;
    let check_is_free = async |job: &str| match guard.extension_jobs().await?.get(job) {
        Some(other) if other.extension != extension => {
            Err(bad(format!("Extension job with name: {job} already exists.")))
        }
        _ => Ok(()),
    };
    let Some(built_in) = Extension::named(&extension) else {
        let job = given.required("jobName")?;
        check_is_free(job).await?;
        return sent.store(guard, (&extension, job), false).await.map(|()| job.to_owned());
    };
    let (submission, checked) = sent.mirror(guard, built_in, given.get("jobName")).await?;
    check_is_free(checked.entity.name()).await?;
    Ok(guard.submit(submission).await?.name)
}

pub async fn submit(guard: Guard, given: Parameters, accept: Accept, sent: Sent) -> Answer {
    let job = add(&guard, &given, sent).await?;
    say(&accept, format!("Extension job submitted successfully:{job}"))
}

pub async fn submit_and_schedule(
    guard: Guard,
    given: Parameters,
    accept: Accept,
    sent: Sent,
) -> Answer {
    let job = add(&guard, &given, sent).await?;
    jobs::start(&guard, &job).await?;
    say(&accept, "Extension job submitted and scheduled successfully")
}

/// Falcon 0.10 named the extension in the path, and left the job's name to the file.
pub async fn update(guard: Guard, given: Parameters, accept: Accept, sent: Sent) -> Answer {
    let mut name = given.name()?.to_owned();
    if let Some(built_in) = Extension::named(&name)
        && !guard.extension_jobs().await?.contains_key(&name)
    {
        name = sent.mirror(&guard, built_in, None).await?.1.entity.name().to_owned();
    }
    let extension = enabled(&guard, &job(&guard, &name).await?.extension).await?.name;
    match Extension::named(&extension) {
        Some(built_in) => {
            let submission = sent.mirror(&guard, built_in, Some(&name)).await?.0;
            guard.update(&name, submission, None).await?;
        }
        None => sent.store(&guard, (&extension, &name), true).await?,
    }
    say(&accept, "Updated successfully")
}

pub async fn validate(guard: Guard, given: Parameters, accept: Accept, sent: Sent) -> Answer {
    let name = enabled(&guard, given.name()?).await?.name;
    let built_in = Extension::named(&name).ok_or_else(|| {
        bad(format!("Only a built-in extension's jobs are validated, not {name}'s"))
    })?;
    let report = sent.mirror(&guard, built_in, given.get("jobName")).await?.1.report;
    let warnings = report.diagnostics.iter().map(|it| format!("\nWarning: {}", describe(it)));
    say(&accept, format!("Validated successfully{}", String::from_iter(warnings)))
}
