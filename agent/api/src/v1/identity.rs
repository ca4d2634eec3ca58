//! Who the agent takes the caller for.

use axum::Json;
use serde::Serialize;
use utoipa::ToSchema;

use crate::{Guard, Role};

#[derive(Serialize, ToSchema)]
pub(super) struct Identity {
    user: String,
    /// `read-only`, `trigger` or `admin`.
    role: &'static str,
}

/// The caller's user and role; for every role
#[utoipa::path(get, path = "/api/v1/whoami",
    responses((status = 200, description = "The caller", body = Identity)))]
pub(super) async fn whoami(guard: Guard) -> Json<Identity> {
    let role = match guard.role() {
        Role::ReadOnly => "read-only",
        Role::Trigger { .. } => "trigger",
        Role::Admin => "admin",
    };
    Json(Identity { user: guard.user().to_owned(), role })
}
