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

use axum::Router;
use axum::handler::Handler;
use axum::routing::MethodRouter;
use pastey::paste;
use utoipa::OpenApi;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::openapi::{Ref, RefOr};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::{PathItemExt, routes};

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

/// The document takes a megabyte, so it is made for each request and the routes do without it.
macro_rules! handlers {
    ($($module:ident::$handler:ident,)*) => {
        pub(crate) fn routes() -> Router<Api> {
            let router = Router::new();
            $(let router = paste! { add::<$module::[<__path_ $handler>], _>(router, $module::$handler) };)*
            router
        }

        fn document_of_routes() -> utoipa::openapi::OpenApi {
            OpenApiRouter::<Api>::with_openapi(Document::openapi())
                $(.routes(routes!($module::$handler)))*
                .into_openapi()
        }
    };
}

handlers! {
    agent::health,
    agent::readiness,
    agent::openapi,
    agent::status,
    agent::set_safe_mode,
    agent::audit,
    monitoring::scrape,
    monitoring::list_transfers,
    entities::list_entities,
    entities::submit,
    entities::validate,
    entities::show_entity,
    entities::update,
    entities::delete,
    entities::definition,
    entities::control,
    instances::list_instances,
    instances::summary,
    instances::act,
    overview::overview,
    timelines::timeline,
    holds::list_holds,
    holds::pin,
    holds::release,
    evictions::evictions,
    processes::list_runs,
    processes::count_runs,
    processes::act_on_runs,
    processes::logs,
    awaited::awaited_inputs,
    calendar::feed_calendar,
    calendar::process_calendar,
    graph::entity_graph,
    identity::whoami,
    runs::start_run,
    runs::show_run,
    runs::notify,
    events::list_events,
    events::stream_events,
    slas::list_sla_misses,
    lineage::lineage,
    peers::list_peers,
    peers::drop_queue,
    peers::take_change,
    peers::take_ready,
    peers::vouch,
}

/// `P` is what `#[utoipa::path]` made of the handler.
fn add<P: utoipa::Path, T: 'static>(
    router: Router<Api>,
    handler: impl Handler<T, Api>,
) -> Router<Api> {
    let filters = P::methods().into_iter().map(|method| method.to_method_filter());
    let route = filters.fold(MethodRouter::new(), |route, it| route.on(it, handler.clone()));
    router.route(&P::path(), route)
}

fn document() -> utoipa::openapi::OpenApi {
    let mut document = document_of_routes();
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
    document
}
