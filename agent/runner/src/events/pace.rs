//! When to look for events, and when to try a delivery again.

use std::time::Duration;

use tiercel_state::State;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

/// Another process's events give no signal.
pub(super) const POLL: Duration = Duration::from_secs(1);
const FIRST_DELAY: Duration = Duration::from_millis(100);

/// Signs that there may be new events. Make it before the first look.
pub(super) struct News(watch::Receiver<()>);

impl News {
    pub fn of(state: &State) -> Self {
        Self(state.watch_events())
    }

    pub async fn wait(&mut self) {
        let _ = tokio::time::timeout(POLL, self.0.changed()).await;
    }
}

/// The two steps in which deliveries end.
#[derive(Clone, Default)]
pub(super) struct Stop {
    /// No more events will come: send what is owed, but do not wait out an outage.
    pub soon: CancellationToken,
    pub now: CancellationToken,
}

impl Stop {
    /// The same, but its `now` can also be cancelled by itself.
    pub fn child(&self) -> Self {
        Self { soon: self.soon.clone(), now: self.now.child_token() }
    }

    /// Waits for `wait`, or until the next step after the one that the caller has seen.
    pub async fn unless_due(&self, has_seen_soon: bool, wait: impl Future<Output = ()>) {
        tokio::select! {
            () = wait => {}
            () = self.soon.cancelled(), if !has_seen_soon => {}
            () = self.now.cancelled() => {}
        }
    }
}

pub(super) fn delay_after(failures: u32, longest: Duration) -> Duration {
    let doubled = FIRST_DELAY.saturating_mul(1 << failures.saturating_sub(1).min(20));
    doubled.min(longest).mul_f64(0.75 + fastrand::f64() / 4.0)
}
