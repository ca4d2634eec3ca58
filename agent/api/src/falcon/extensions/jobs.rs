//! The routes about jobs that exist.

use axum::extract::RawQuery;
use serde_json::{Value, json};
use tiercel_entities::{Keyword, Kind};

use super::super::Answer;
use super::super::failure::{Failure, bad};
use super::super::parameters::{Direction, Parameters};
use super::super::reply::{Accept, Format, date_time};
use super::super::shape::{Dialect, Record};
use super::{about, enabled, extension, job, say};
use crate::Guard;
use crate::guard::ExtensionJob;

pub async fn list(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let mut jobs = Vec::from_iter(guard.extension_jobs().await?);
    if let Some(name) = given.get("name") {
        let name = extension(&guard, name).await?.name;
        jobs.retain(|(_, job)| job.extension == name);
    }
    // Falcon's client sends the user's name here, so no value is refused.
    if matches!(given.direction(), Ok(Some(Direction::Descending))) {
        jobs.reverse();
    }
    let entries = jobs
        .iter()
        .map(|(name, job)| Record::new().text("key", name).text("value", &job.extension));
    let list = Record::new().number("numJobs", jobs.len());
    let list = list.record("jobs", Record::new().list("entry", entries));
    let format = accept.choose(&[Format::Xml, Format::Json])?;
    Ok(format.record("extensionJobList", Dialect::Mapped, list))
}

pub async fn details(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let (name, catalog) = (given.name()?, guard.catalog()?);
    let job = job(&guard, name).await?;
    let (record, mut times) = (extension(&guard, &job.extension).await?, Vec::new());
    for (kind, name) in existing(&guard, &job) {
        times.extend(guard.versions(kind, name).await?.iter().map(|it| it.created_at));
    }
    let listed = |wanted: Kind| {
        let of_kind = job.entities.iter().filter(|(kind, _)| *kind == wanted);
        Value::from_iter(of_kind.map(|(kind, name)| {
            let status = if guard.entity(*kind, name).is_ok() { "EXISTS" } else { "NOT_EXISTS" };
            json!({ "name": name, "status": status })
        }))
    };
    let mirror = catalog.process(name).ok().filter(|process| process.mirror.is_some());
    let details = json!({
        "jobName": name,
        "extensionName": record.name,
        "feeds": listed(Kind::Feed),
        "processes": listed(Kind::Process),
        "config": mirror.map(|process| process.properties_file()).unwrap_or_default(),
        "creationTime": times.iter().copied().min().map(date_time),
        "lastUpdatedTime": times.iter().copied().max().map(date_time),
        "location": record.location,
        "type": about::kind(&record),
    });
    say(&accept, details)
}

/// Falcon always refused this. Here it is the instance status of the job's one entity.
pub async fn instances(
    guard: Guard,
    given: Parameters,
    accept: Accept,
    RawQuery(query): RawQuery,
) -> Answer {
    let [(kind, name)] = &job(&guard, given.name()?).await?.entities[..] else {
        return Err(bad("The job has several entities; ask /api/instance/status for each"));
    };
    let statuses =
        given.list("instanceStatus").into_iter().map(|it| ("filterBy", format!("STATUS:{it}")));
    let pairs =
        [("type", kind.word().to_owned()), ("name", name.clone())].into_iter().chain(statuses);
    let own = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
    let given = Parameters::of_query(&format!("{own}&{}", query.unwrap_or_default()));
    super::super::instances::status(guard, given, accept).await
}

fn existing<'a>(guard: &Guard, job: &'a ExtensionJob) -> Vec<(Kind, &'a str)> {
    let all = job.entities.iter().map(|(kind, name)| (*kind, name.as_str()));
    all.filter(|(kind, name)| guard.entity(*kind, name).is_ok()).collect()
}

pub(super) async fn start(guard: &Guard, name: &str) -> Result<(), Failure> {
    let job = job(guard, name).await?;
    enabled(guard, &job.extension).await?;
    for (kind, name) in existing(guard, &job) {
        guard.schedule(kind, name).await?;
    }
    Ok(())
}

pub async fn schedule(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    start(&guard, given.name()?).await?;
    done(&accept, &given, "scheduled")
}

pub async fn suspend(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let job = job(&guard, given.name()?).await?;
    for (kind, name) in existing(&guard, &job).into_iter().rev() {
        guard.suspend(kind, name).await?;
    }
    done(&accept, &given, "suspended")
}

pub async fn resume(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let job = job(&guard, given.name()?).await?;
    for (kind, name) in existing(&guard, &job) {
        guard.resume(kind, name).await?;
    }
    done(&accept, &given, "resumed")
}

pub async fn delete(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let name = given.name()?;
    let Some(job) = guard.extension_jobs().await?.remove(name) else {
        return say(&accept, format!("Extension job {name} doesn't exist. Nothing to delete."));
    };
    for (kind, name) in existing(&guard, &job).into_iter().rev() {
        guard.delete(kind, name).await?;
    }
    done(&accept, &given, "deleted")
}

fn done(accept: &Accept, given: &Parameters, verb: &str) -> Answer {
    say(accept, format!("Extension job {} {verb} successfully", given.name()?))
}
