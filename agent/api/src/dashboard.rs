//! The dashboard's files. They are the same for everyone and tell nothing about this agent's
//! entities, so they need no token; all that the page shows comes from the API.

use axum::Router;
use axum::extract::State;
use axum::response::IntoResponse;
use axum::routing::get;
use http::header;

use crate::Api;

const PAGE: &str = include_str!("../dashboard/index.html");
const ASSET_PREFIX: &str = "/assets/";
/// Nothing inline, nothing from elsewhere, and no way to turn a string into markup or code.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
                      connect-src 'self'; base-uri 'none'; form-action 'none'; \
                      frame-ancestors 'none'; require-trusted-types-for 'script'; \
                      trusted-types 'none'";

macro_rules! embedded {
    ($($name:literal,)*) => { &[$(($name, include_str!(concat!("../dashboard/", $name)))),*] };
}

const ASSETS: &[(&str, &str)] = embedded![
    "icon.svg",
    "lib/api.js",
    "lib/diff.js",
    "lib/dom.js",
    "lib/format.js",
    "lib/health.js",
    "lib/layers.js",
    "lib/route.js",
    "lib/session.js",
    "lib/sources.js",
    "lib/store.js",
    "lib/time.js",
    "main.js",
    "styles/charts.css",
    "styles/controls.css",
    "styles/layout.css",
    "styles/tables.css",
    "styles/theme.css",
    "views/agent.js",
    "views/calendar.js",
    "views/causes.js",
    "views/changes.js",
    "views/confirm.js",
    "views/definition.js",
    "views/entity.js",
    "views/frame.js",
    "views/graph.js",
    "views/inspection.js",
    "views/instances.js",
    "views/lineage.js",
    "views/login.js",
    "views/overview.js",
    "views/parts.js",
    "views/retention.js",
    "views/strip.js",
    "views/timeline.js",
    "views/transfers.js",
    "views/trouble.js",
];

pub(crate) fn serves(path: &str) -> bool {
    let is_asset = |name: &str| ASSETS.iter().any(|asset| asset.0 == name);
    path == "/" || path.strip_prefix(ASSET_PREFIX).is_some_and(is_asset)
}

pub(crate) fn routes() -> Router<Api> {
    ASSETS.iter().fold(Router::new().route("/", get(page)), |router, &(name, text)| {
        let asset = move || async move { ([(header::CONTENT_TYPE, media_type(name))], text) };
        router.route(&format!("{ASSET_PREFIX}{name}"), get(asset))
    })
}

async fn page(State(api): State<Api>) -> impl IntoResponse {
    let headers = [
        (header::CONTENT_TYPE, "text/html; charset=utf-8"),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::REFERRER_POLICY, "same-origin"),
    ];
    (headers, PAGE.replace("{auth}", api.authenticator.auth.word()))
}

fn media_type(name: &str) -> &'static str {
    match name.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    }
}
