use std::time::Duration;

use crate::{Error, ErrorKind, Result};

/// Jittered exponential backoff for transient errors.
///
/// Connectors never retry by themselves; they classify, and callers loop with this.
#[derive(Debug, Clone, Copy)]
pub struct RetryPolicy {
    pub attempts: u32,
    pub first_delay: Duration,
    pub longest_delay: Duration,
}

impl Default for RetryPolicy {
    /// About 20 seconds of waiting in all: enough for a fail-over or a server's restart.
    fn default() -> Self {
        Self {
            attempts: 10,
            first_delay: Duration::from_millis(100),
            longest_delay: Duration::from_secs(8),
        }
    }
}

impl RetryPolicy {
    pub fn backoff(&self) -> Backoff {
        Backoff { policy: *self, failures: 0 }
    }

    /// Runs `operation` until it works, fails for good or has used its attempts.
    pub async fn run<T, F>(&self, mut operation: impl FnMut() -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        let mut backoff = self.backoff();
        loop {
            match operation().await {
                Ok(value) => return Ok(value),
                Err(error) => backoff.wait_after(error).await?,
            }
        }
    }

    fn attempts_for(&self, kind: ErrorKind) -> u32 {
        match kind {
            // The server is alive and asks for patience.
            ErrorKind::Throttled => self.attempts.saturating_mul(2),
            // Each of these attempts has already cost a whole timeout or a whole transfer.
            ErrorKind::TimedOut | ErrorKind::Corrupt => self.attempts.min(3),
            _ => self.attempts,
        }
    }
}

/// The state of one retry loop, for loops that do not fit [`RetryPolicy::run`].
#[derive(Debug)]
pub struct Backoff {
    policy: RetryPolicy,
    failures: u32,
}

impl Backoff {
    /// Waits if `error` deserves another attempt, and otherwise returns it.
    pub async fn wait_after(&mut self, error: Error) -> Result<()> {
        if !error.is_transient() {
            return Err(error);
        }
        self.failures += 1;
        if self.failures >= self.policy.attempts_for(error.kind()) {
            return Err(error.after_attempts(self.failures));
        }
        let doubled = self.policy.first_delay.saturating_mul(1 << (self.failures - 1).min(20));
        let delay = doubled.min(self.policy.longest_delay).mul_f64(0.5 + fastrand::f64() / 2.0);
        tracing::debug!("{error}; trying again in {delay:.1?}");
        tokio::time::sleep(delay).await;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn calls_until_given_up(kind: ErrorKind) -> (u32, Error) {
        let mut calls = 0;
        let failing = || {
            calls += 1;
            std::future::ready(Err::<(), _>(Error::new(kind, "no")))
        };
        let error = RetryPolicy::default().run(failing).await.unwrap_err();
        (calls, error)
    }

    #[tokio::test(start_paused = true)]
    async fn attempts_depend_on_the_kind() {
        assert_eq!(calls_until_given_up(ErrorKind::PermissionDenied).await.0, 1);
        assert_eq!(calls_until_given_up(ErrorKind::Cancelled).await.0, 1);
        assert_eq!(calls_until_given_up(ErrorKind::TimedOut).await.0, 3);
        assert_eq!(calls_until_given_up(ErrorKind::Unavailable).await.0, 10);
        assert_eq!(calls_until_given_up(ErrorKind::Throttled).await.0, 20);
    }

    #[tokio::test(start_paused = true)]
    async fn a_spent_error_is_not_retried_by_an_outer_loop() {
        let (_, error) = calls_until_given_up(ErrorKind::Unavailable).await;
        assert!(!error.is_transient());
        assert_eq!(error.to_string(), "no (tried 10 times)");
    }
}
