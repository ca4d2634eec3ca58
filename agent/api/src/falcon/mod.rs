//! Apache Falcon's REST API, as its embedded server answered.
//!
//! Scripts search these replies for words and cut them at slashes, so odd spellings are kept.

mod admin;
mod changes;
mod deadlines;
mod entities;
mod extensions;
mod failure;
mod finding;
mod instances;
mod lineage;
mod metadata;
mod parameters;
mod prism;
mod query;
mod reply;
mod rows;
mod shape;
mod storage;
mod triage;
mod window;

use axum::Router;
use axum::response::{IntoResponse, Response};
use axum::routing::{delete, get, post};

use self::failure::Failure;
pub(crate) use self::prism::federated;
pub(crate) use self::reply::COLO;
use crate::{Api, ApiError};

type Answer = Result<Response, Failure>;

pub(crate) fn routes() -> Router<Api> {
    let entities = Router::new()
        .route("/submit/{type}", post(changes::submit))
        .route("/submitAndSchedule/{type}", post(changes::submit_and_schedule))
        .route("/validate/{type}", post(changes::validate))
        .route("/update/{type}/{name}", post(changes::update))
        .route("/schedule/{type}/{name}", post(changes::schedule))
        .route("/suspend/{type}/{name}", post(changes::suspend))
        .route("/resume/{type}/{name}", post(changes::resume))
        .route("/touch/{type}/{name}", post(changes::touch))
        .route("/delete/{type}/{name}", delete(changes::delete))
        .route("/updateClusterDependents/{name}", post(changes::update_cluster_dependents))
        .route("/status/{type}/{name}", get(entities::status))
        .route("/definition/{type}/{name}", get(entities::definition))
        .route("/dependencies/{type}/{name}", get(entities::dependencies))
        .route("/list", get(entities::list))
        .route("/list/{type}", get(entities::list))
        .route("/summary/{type}", get(entities::summary))
        .route("/lookup/{type}", get(entities::lookup))
        .route("/sla-alert/{type}", get(deadlines::sla_alerts));
    let instance = Router::new()
        .route("/status/{type}/{name}", get(instances::status))
        .route("/list/{type}/{name}", get(instances::status))
        .route("/running/{type}/{name}", get(instances::running))
        .route("/logs/{type}/{name}", get(instances::logs))
        .route("/summary/{type}/{name}", get(instances::summary))
        .route("/params/{type}/{name}", get(instances::params))
        .route("/search", get(instances::search))
        .route("/kill/{type}/{name}", post(instances::kill))
        .route("/suspend/{type}/{name}", post(instances::suspend))
        .route("/resume/{type}/{name}", post(instances::resume))
        .route("/rerun/{type}/{name}", post(instances::rerun))
        .route("/listing/{type}/{name}", get(storage::listing))
        .route("/triage/{type}/{name}", get(triage::triage))
        .route("/dependencies/{type}/{name}", get(lineage::dependencies));
    let admin = Router::new()
        .route("/version", get(admin::version))
        .route("/config/{name}", get(admin::config))
        .route("/setSafeMode/{mode}", get(admin::set_safe_mode))
        .route("/stack", get(admin::stack))
        .route("/getuser", get(admin::get_user))
        .route("/clearuser", get(admin::clear_user));
    Router::new()
        .nest("/api/entities", entities)
        .nest("/api/instance", instance)
        .nest("/api/admin", admin)
        .nest("/api/extension", extensions::routes())
        .nest("/api/metadata", metadata::routes())
}

/// A refusal from before the route, in Falcon's envelope.
pub(crate) fn refusal(error: &ApiError) -> Response {
    Failure::new(error.status(), error).into_response()
}

/// `FEED`, as most of Falcon's replies spell a kind.
fn upper(word: impl ToString) -> String {
    word.to_string().to_ascii_uppercase()
}
