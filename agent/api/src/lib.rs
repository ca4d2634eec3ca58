//! The agent's HTTP API.
//!
//! A request passes the gate (identity, rate and size), and its route then reaches the agent only
//! through a guard, which applies roles, ACLs and the allow list, and audits every change.

mod allow;
mod api;
mod audit;
mod auth;
mod dashboard;
mod error;
mod falcon;
mod federation;
mod gate;
mod guard;
mod metrics;
mod private_file;
mod rate;
mod router;
mod server;
mod settings;
mod sharing;
mod tokens;
mod v1;

pub(crate) use allow::AllowList;
pub use api::{Api, Rules};
pub use audit::{AuditEntry, audited};
pub use auth::{KerberosSettings, is_user_name, own_user};
pub use error::StartError;
pub(crate) use error::{ApiError, Refusal};
pub(crate) use guard::Guard;
pub use server::{Listener, LocalAgent, Server, install_crypto_provider};
pub use settings::{ApiSettings, Auth, parse_listen};
pub use tokens::{Role, Token, TokenError, TokenFiles};
pub use v1::{InstanceRun, OverviewReport, TimelineReport, callback_body};
