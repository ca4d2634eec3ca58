use std::time::Duration;

use crate::{Lease, Result, State};

const POLL: Duration = Duration::from_millis(25);
const LONGEST_POLL: Duration = Duration::from_millis(400);

/// Keeps other agents from doing the same until it is dropped. On SQLite, which has one agent, it
/// costs nothing.
#[derive(Debug)]
pub struct Turn(Option<Box<(State, Lease)>>);

impl State {
    /// Waits for the turn to do `what`.
    pub async fn turn(&self, what: &str) -> Result<Turn> {
        let mut pause = POLL;
        while self.is_shared() {
            if let Ok(lease) = self.lease(&format!("the turn to {what}"), "turn").await? {
                return Ok(Turn(Some(Box::new((self.clone(), lease)))));
            }
            tokio::time::sleep(pause).await;
            pause = LONGEST_POLL.min(2 * pause);
        }
        Ok(Turn(None))
    }
}

impl Turn {
    /// Fails if another agent may have it by now.
    pub fn check(&self) -> Result<()> {
        self.0.as_ref().map_or(Ok(()), |it| it.1.check())
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        if let Some((held, runtime)) = self.0.take().zip(tokio::runtime::Handle::try_current().ok())
        {
            // If this fails, the lease is disowned.
            runtime.spawn(async move { drop(held.0.release(&held.1).await) });
        }
    }
}
