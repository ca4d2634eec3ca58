//! Keeps a store's credentials fresh: before they expire, and again when the server refuses them.

use std::sync::{Arc, PoisonError, RwLock};
use std::time::{Duration, SystemTime};

use tiercel_core::{Error, ErrorKind, Result};
use tokio::sync::Mutex;
use tokio::time::Instant;

/// How long before its expiry a token is renewed, and how often keys without one are read again.
const RENEWAL: Duration = Duration::from_secs(300);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(10);
const LONGEST_LOAD: Duration = Duration::from_secs(60);

/// Where one store's credentials come from.
pub(crate) trait Source: Send + Sync {
    type Value: Clone + PartialEq + Send + Sync;

    /// The credentials as they are now, and when they expire.
    fn load(&self) -> impl Future<Output = Result<(Self::Value, Option<SystemTime>)>> + Send;
}

pub(crate) struct Loaded<T> {
    pub(crate) value: T,
    expires: Option<SystemTime>,
    /// By the wall clock, which goes on while a machine sleeps.
    renew_at: SystemTime,
    /// Set on a token that was issued because the one before it was refused.
    on_trial_until: Option<SystemTime>,
}

type Shared<S> = Arc<Loaded<<S as Source>::Value>>;

pub(crate) struct Credentials<S: Source> {
    source: S,
    current: RwLock<Option<Shared<S>>>,
    /// Held while loading. It keeps the last failure for those who waited on that attempt.
    loading: Mutex<Option<(Instant, Error)>>,
}

impl<S: Source> Credentials<S> {
    pub(crate) fn new(source: S) -> Self {
        Self { source, current: RwLock::new(None), loading: Mutex::new(None) }
    }

    pub(crate) async fn get(&self) -> Result<Shared<S>> {
        match self.current() {
            Some(current) if SystemTime::now() < current.renew_at => Ok(current),
            // Boxed, or every request's future would carry the room for a token exchange.
            stale => Box::pin(self.replace(stale.as_ref(), false)).await,
        }
    }

    /// Turns the server's `refusal` of `used` into a transient error if there are new credentials.
    pub(crate) async fn after_refusal(&self, used: &Shared<S>, refusal: Error) -> Error {
        if used.on_trial_until.is_some_and(|until| SystemTime::now() < until) {
            return refusal;
        }
        match Box::pin(self.replace(Some(used), true)).await {
            Ok(fresh) if fresh.value == used.value => refusal,
            Ok(_) => Error::new(ErrorKind::Unavailable, format!("{refusal} (they were reloaded)")),
            Err(error) if error.is_transient() => error,
            Err(error) => Error::new(ErrorKind::Unauthenticated, format!("{refusal}; {error}")),
        }
    }

    fn current(&self) -> Option<Shared<S>> {
        self.current.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    async fn replace(&self, old: Option<&Shared<S>>, refused: bool) -> Result<Shared<S>> {
        let asked = Instant::now();
        let mut last_failure = self.loading.lock().await;
        if let Some(current) = self.current()
            && old.is_none_or(|old| !Arc::ptr_eq(old, &current))
        {
            return Ok(current);
        }
        if let Some((_, error)) = last_failure.as_ref().filter(|(at, _)| *at > asked) {
            return Err(error.clone());
        }
        let outcome = tokio::time::timeout(LONGEST_LOAD, self.source.load()).await;
        let timed_out = |_| Err(Error::new(ErrorKind::TimedOut, "no credentials came in time"));
        let now = SystemTime::now();
        let still_good = old.filter(|old| !refused && old.expires.is_none_or(|at| at > now));
        let loaded = match (outcome.unwrap_or_else(timed_out), still_good) {
            (Ok((value, expires)), _) => Loaded {
                value,
                expires,
                renew_at: renewal_time(now, expires),
                on_trial_until: expires.filter(|_| refused).map(|_| now + PAUSE_AFTER_FAILURE),
            },
            (Err(error), Some(old)) => {
                tracing::warn!("{error}; going on with the old credentials");
                Loaded { value: old.value.clone(), renew_at: now + PAUSE_AFTER_FAILURE, ..**old }
            }
            (Err(error), None) => {
                *last_failure = Some((Instant::now(), error.clone()));
                return Err(error);
            }
        };
        let loaded = Arc::new(loaded);
        *self.current.write().unwrap_or_else(PoisonError::into_inner) = Some(loaded.clone());
        Ok(loaded)
    }
}

fn renewal_time(now: SystemTime, expires: Option<SystemTime>) -> SystemTime {
    let Some(expires) = expires else { return now + RENEWAL };
    let life = expires.duration_since(now).unwrap_or_default();
    now + life.saturating_sub(RENEWAL).max(life / 2)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives each of its outcomes once: a token and its seconds of life, or a failure.
    struct Script(std::sync::Mutex<std::vec::IntoIter<Option<(u32, u64)>>>);

    impl Source for Script {
        type Value = u32;

        async fn load(&self) -> Result<(u32, Option<SystemTime>)> {
            let next = self.0.lock().unwrap().next().expect("loaded too often");
            let (token, life) = next.ok_or(Error::new(ErrorKind::Unavailable, "down"))?;
            Ok((token, Some(SystemTime::now() + Duration::from_secs(life))))
        }
    }

    fn scripted(outcomes: &[Option<(u32, u64)>]) -> Credentials<Script> {
        Credentials::new(Script(Vec::from(outcomes).into_iter().into()))
    }

    #[tokio::test]
    async fn a_token_is_kept_until_it_runs_out() {
        let credentials = scripted(&[Some((1, 0)), None, Some((2, 3600))]);
        assert_eq!(credentials.get().await.unwrap().value, 1);
        assert!(credentials.get().await.is_err_and(|error| error.is_transient()));
        assert_eq!(credentials.get().await.unwrap().value, 2);
        assert_eq!(credentials.get().await.unwrap().value, 2);
    }

    #[tokio::test]
    async fn many_refusals_renew_once_and_a_refused_renewal_is_final() {
        let credentials = scripted(&[Some((1, 3600)), Some((2, 3600))]);
        let refusal = || Error::new(ErrorKind::Unauthenticated, "ExpiredToken");
        let first = credentials.get().await.unwrap();
        assert!(credentials.after_refusal(&first, refusal()).await.is_transient());
        assert!(credentials.after_refusal(&first, refusal()).await.is_transient());
        let second = credentials.get().await.unwrap();
        assert!(!credentials.after_refusal(&second, refusal()).await.is_transient());
    }

    #[test]
    fn renewal_comes_well_before_expiry() {
        let at = |seconds| SystemTime::UNIX_EPOCH + Duration::from_secs(seconds);
        assert_eq!(renewal_time(at(0), Some(at(3600))), at(3300));
        assert_eq!(renewal_time(at(0), Some(at(60))), at(30));
    }
}
