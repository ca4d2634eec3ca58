//! Makes the agents of a shared state answer as one.

use std::time::Duration;

use tiercel_runner::AgentResult;
use tiercel_state::{TOKENS, Turn};
use tokio::sync::MutexGuard;

use crate::Api;

/// How long a removed token still works.
const TOKENS_READ_EVERY: Duration = Duration::from_secs(1);

/// Held from the checks of a change of entities until it is made.
pub(crate) struct Editing<'a> {
    _everywhere: Turn,
    _here: MutexGuard<'a, ()>,
}

impl Api {
    /// Starts its work in the background. Call it before the first request.
    pub async fn start(&self) -> AgentResult<()> {
        if self.state.is_shared() {
            self.read_tokens().await?;
            let api = self.clone();
            self.handlers
                .spawn(async move { api.closing.run_until_cancelled(api.follow_tokens()).await });
        }
        self.federate().await
    }

    pub(crate) async fn edit(&self) -> AgentResult<Editing<'_>> {
        let here = self.editing.lock().await;
        let everywhere = self.state.turn("check and change the entities").await?;
        self.agent.catch_up().await?;
        Ok(Editing { _everywhere: everywhere, _here: here })
    }

    pub(crate) async fn read_tokens(&self) -> tiercel_state::Result<()> {
        // One at a time, so that an older answer never replaces a newer one.
        let _reading = self.reading_tokens.lock().await;
        self.authenticator.share_tokens(self.state.value(TOKENS).await?);
        Ok(())
    }

    async fn follow_tokens(&self) {
        loop {
            tokio::time::sleep(TOKENS_READ_EVERY).await;
            if let Err(error) = self.read_tokens().await {
                tracing::debug!("cannot read the tokens: {error}");
            }
        }
    }
}
