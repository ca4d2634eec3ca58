//! The routes about the agent itself.

use std::path::Path;

use axum::response::IntoResponse;
use http::StatusCode;
use http::header::SET_COOKIE;

use super::Answer;
use super::failure::{Failure, bad};
use super::parameters::Parameters;
use super::reply::{Accept, COLO, Format};
use super::shape::{Dialect, Record};
use crate::Guard;

const VERSION: &str = concat!("tiercel-", env!("CARGO_PKG_VERSION"));
const MODE: &str = "embedded";

fn properties(accept: &Accept, pairs: &[(&str, &str)]) -> Answer {
    let pairs =
        pairs.iter().map(|(key, value)| Record::new().text("key", key).text("value", value));
    let format = accept.choose(&[Format::Xml, Format::Json])?;
    Ok(format.record("properties", Dialect::Mapped, Record::new().list("properties", pairs)))
}

pub async fn version(guard: Guard, accept: Accept) -> Answer {
    let safe_mode = guard.is_in_safe_mode()?.to_string();
    let pairs = [
        ("Version", VERSION),
        ("Mode", MODE),
        ("Hadoop", "none"),
        ("authentication", guard.auth()),
        ("safemode", safe_mode.as_str()),
    ];
    properties(&accept, &pairs)
}

/// Only what has a counterpart here, and never the configuration file, which may hold secrets.
pub async fn config(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let (safe_mode, clusters) = (guard.is_in_safe_mode()?.to_string(), guard.clusters()?.join(","));
    let pairs: &[_] = match given.name()? {
        "build" => &[("project.name", "tiercel"), ("build.version", VERSION)],
        "deploy" => &[("deploy.mode", MODE), ("current.colo", COLO)],
        "startup" => {
            &[("falcon.authentication.type", guard.auth()), ("falcon.safeMode", safe_mode.as_str())]
        }
        "runtime" => &[("all.colos", COLO), ("tiercel.clusters", clusters.as_str())],
        _ => return Ok(StatusCode::NO_CONTENT.into_response()),
    };
    properties(&accept, pairs)
}

pub async fn set_safe_mode(guard: Guard, given: Parameters) -> Answer {
    let mode = given.required("mode")?;
    let refusal = |_| bad(format_args!("Invalid value \"{mode}\" provided for safemode."));
    let is_on: bool = mode.to_ascii_lowercase().parse().map_err(refusal)?;
    guard.set_safe_mode(is_on).await?;
    Ok(Format::Text.reply(is_on.to_string()))
}

/// The threads and their states. A running Rust thread cannot be asked for its stack.
pub async fn stack(guard: Guard) -> Answer {
    guard.require_superuser().await?;
    let tasks = std::fs::read_dir("/proc/self/task")
        .map_err(|error| Failure::new(StatusCode::INTERNAL_SERVER_ERROR, error))?;
    Ok(Format::Text.reply(tasks.filter_map(|task| describe_thread(&task.ok()?.path())).collect()))
}

fn describe_thread(task: &Path) -> Option<String> {
    let status = std::fs::read_to_string(task.join("status")).ok()?;
    let field = |name: &str| status.lines().find_map(|line| line.strip_prefix(name)).map(str::trim);
    Some(format!("{}\nState: {}\n", field("Name:")?, field("State:")?))
}

pub async fn get_user(guard: Guard) -> Answer {
    Ok(Format::Text.reply(guard.user().to_owned()))
}

pub async fn clear_user() -> impl IntoResponse {
    ([(SET_COOKIE, crate::auth::expired_cookie())], "ok")
}
