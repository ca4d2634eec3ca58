//! Every change is recorded before it is made. One that cannot be recorded is not made.

use std::fmt::Display;

use jiff::Timestamp;
use serde::Serialize;
use tiercel_state::{AuditOutcome, AuditRecord, Author, Change, State};
use utoipa::ToSchema;

use crate::own_user;

/// Callers choose some of the text.
const LONGEST_TEXT: usize = 500;

/// One attempt at a change.
#[derive(Debug, Serialize, ToSchema)]
pub struct AuditEntry {
    pub number: i64,
    #[schema(format = DateTime)]
    pub time: String,
    pub user: String,
    /// Who acted as the user, with `doAs`.
    pub proxy: Option<String>,
    /// The token's name.
    pub token: Option<String>,
    /// Null for a command or a signal on the agent's machine.
    pub address: Option<String>,
    pub action: String,
    pub subject: String,
    pub detail: String,
    /// `done`, `refused`, `failed`, or `started` if it is under way or a crash cut it off.
    pub outcome: String,
    pub message: String,
}

impl From<AuditRecord> for AuditEntry {
    fn from(AuditRecord { number, time, author, change, outcome, message }: AuditRecord) -> Self {
        let Author { user, proxy, token, address } = author;
        let Change { action, subject, detail } = change;
        let (time, outcome) = (time.to_string(), outcome.word().to_owned());
        Self {
            number,
            time,
            user,
            proxy,
            token,
            address,
            action,
            subject,
            detail,
            outcome,
            message,
        }
    }
}

/// Makes and records a change that a command or a signal on this machine asked for.
pub async fn audited<T, E: Display>(
    state: &State,
    change: Change,
    work: impl Future<Output = Result<T, E>>,
) -> tiercel_state::Result<Result<T, E>> {
    let author = Author { user: own_user(), ..Author::default() };
    record(state, author, change, work, |_| AuditOutcome::Failed).await
}

pub(crate) async fn record<T, E: Display>(
    state: &State,
    author: Author,
    Change { action, subject, detail }: Change,
    work: impl Future<Output = Result<T, E>>,
    judge: fn(&E) -> AuditOutcome,
) -> tiercel_state::Result<Result<T, E>> {
    let change = Change { action, subject: clipped(subject), detail: clipped(detail) };
    let number = state.begin_audit(&author, &change, Timestamp::now()).await?;
    let result = work.await;
    let (outcome, message) = match &result {
        Ok(_) => (AuditOutcome::Done, String::new()),
        Err(error) => (judge(error), clipped(error.to_string())),
    };
    if let Err(error) = state.end_audit(number, outcome, &message).await {
        tracing::error!("audit record {number} has no outcome: {error}");
    }
    let Change { action, subject, .. } = change;
    tracing::info!(audit = number, user = author.user, "{action} {subject}: {}", outcome.word());
    Ok(result)
}

fn clipped(mut text: String) -> String {
    text.truncate(text.floor_char_boundary(LONGEST_TEXT));
    text
}
