//! `/api/extension`. Where an answer has a structure, it is JSON text inside the message.

mod about;
mod jobs;
mod sending;

use axum::Router;
use axum::routing::{get, post};
use http::StatusCode;
use tiercel_state::ExtensionRecord;

use super::Answer;
use super::failure::{Failure, bad};
use super::reply::{Accept, Message};
use crate::guard::ExtensionJob;
use crate::{Api, Guard, Refusal};

pub(super) fn routes() -> Router<Api> {
    Router::new()
        .route("/enumerate", get(about::enumerate))
        .route("/detail/{name}", get(about::detail))
        .route("/describe/{name}", get(about::describe))
        .route("/definition/{name}", get(about::definition))
        .route("/register/{name}", post(about::register))
        .route("/unregister/{name}", post(about::unregister))
        .route("/enable/{name}", post(about::enable))
        .route("/disable/{name}", post(about::disable))
        .route("/list", get(jobs::list))
        .route("/list/{name}", get(jobs::list))
        .route("/extensionJobDetails/{name}", get(jobs::details))
        .route("/instances/{name}", get(jobs::instances))
        .route("/schedule/{name}", post(jobs::schedule))
        .route("/suspend/{name}", post(jobs::suspend))
        .route("/resume/{name}", post(jobs::resume))
        .route("/delete/{name}", post(jobs::delete))
        .route("/submit/{name}", post(sending::submit))
        .route("/submitAndSchedule/{name}", post(sending::submit_and_schedule))
        .route("/update/{name}", post(sending::update))
        .route("/validate/{name}", post(sending::validate))
}

fn say(accept: &Accept, text: impl ToString) -> Answer {
    Ok(accept.for_message()?.message(Message::bare(text)))
}

/// Unlike a missing entity, a missing extension or job is a 404.
async fn extension(guard: &Guard, name: &str) -> Result<ExtensionRecord, Failure> {
    guard.extension(name).await.map_err(|error| match error.refusal {
        Refusal::NotFound => Failure::new(StatusCode::NOT_FOUND, error),
        _ => error.into(),
    })
}

async fn enabled(guard: &Guard, name: &str) -> Result<ExtensionRecord, Failure> {
    let record = extension(guard, name).await?;
    let refusal = || bad(format_args!("Extension: {name} is in disabled state."));
    if record.is_enabled { Ok(record) } else { Err(refusal()) }
}

async fn job(guard: &Guard, name: &str) -> Result<ExtensionJob, Failure> {
    let missing = || Failure::new(StatusCode::NOT_FOUND, format_args!("Job name not found:{name}"));
    guard.extension_jobs().await?.remove(name).ok_or_else(missing)
}
