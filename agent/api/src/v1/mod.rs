//! `/api/v1` and the health checks. One list makes both the routes and the OpenAPI document.

mod agent;
mod awaited;
mod calendar;
mod entities;
mod events;
mod evictions;
mod graph;
mod holds;
mod identity;
mod input;
mod instances;
mod lineage;
mod merge;
mod monitoring;
mod overview;
mod peers;
mod problem;
mod processes;
mod runs;
mod slas;
mod timelines;

use axum::{Extension, Router};
use utoipa::OpenApi;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::openapi::{Ref, RefOr};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

pub(crate) use self::merge::federated;
pub use self::overview::OverviewReport;
pub use self::runs::callback_body;
pub use self::timelines::{InstanceRun, TimelineReport};
use crate::Api;

#[derive(OpenApi)]
#[openapi(
    info(title = "tiercel", description = "The agent's own API. Fields are only ever added."),
    security(("token" = [])),
    components(
        schemas(problem::Problem, entities::Verb, instances::InstanceVerb),
        responses(problem::Problem)
    )
)]
struct Document;

pub(crate) fn routes() -> Router<Api> {
    let (router, mut document) = OpenApiRouter::with_openapi(Document::openapi())
        .routes(routes!(agent::health))
        .routes(routes!(agent::readiness))
        .routes(routes!(agent::openapi))
        .routes(routes!(agent::status))
        .routes(routes!(agent::set_safe_mode))
        .routes(routes!(agent::audit))
        .routes(routes!(monitoring::scrape))
        .routes(routes!(monitoring::list_transfers))
        .routes(routes!(entities::list_entities, entities::submit))
        .routes(routes!(entities::validate))
        .routes(routes!(entities::show_entity, entities::update, entities::delete))
        .routes(routes!(entities::definition))
        .routes(routes!(entities::control))
        .routes(routes!(instances::list_instances))
        .routes(routes!(instances::summary))
        .routes(routes!(instances::act))
        .routes(routes!(overview::overview))
        .routes(routes!(timelines::timeline))
        .routes(routes!(holds::list_holds))
        .routes(routes!(holds::pin))
        .routes(routes!(holds::release))
        .routes(routes!(evictions::evictions))
        .routes(routes!(processes::list_runs))
        .routes(routes!(processes::count_runs))
        .routes(routes!(processes::act_on_runs))
        .routes(routes!(processes::logs))
        .routes(routes!(awaited::awaited_inputs))
        .routes(routes!(calendar::feed_calendar))
        .routes(routes!(calendar::process_calendar))
        .routes(routes!(graph::entity_graph))
        .routes(routes!(identity::whoami))
        .routes(routes!(runs::start_run))
        .routes(routes!(runs::show_run))
        .routes(routes!(runs::notify))
        .routes(routes!(events::list_events))
        .routes(routes!(events::stream_events))
        .routes(routes!(slas::list_sla_misses))
        .routes(routes!(lineage::lineage))
        .routes(routes!(peers::list_peers))
        .routes(routes!(peers::drop_queue))
        .routes(routes!(peers::take_change))
        .routes(routes!(peers::take_ready))
        .routes(routes!(peers::vouch))
        .split_for_parts();
    merge::describe(&mut document);

    let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    document.components.get_or_insert_default().add_security_scheme("token", bearer);
    for item in document.paths.paths.values_mut() {
        let operations = [&mut item.get, &mut item.put, &mut item.post, &mut item.delete];
        for operation in operations.into_iter().flatten() {
            let problem = RefOr::Ref(Ref::from_response_name("Problem"));
            operation.responses.responses.insert("default".to_owned(), problem);
        }
    }
    router.layer(Extension(std::sync::Arc::new(document)))
}
