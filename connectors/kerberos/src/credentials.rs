//! One principal's tickets, as the rest of the process sees them.

use std::collections::HashMap;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::mpsc::Sender;
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use tiercel_core::{Error, ErrorKind, Result};
use tokio::sync::oneshot;
use tokio::time::timeout;

use crate::keeper::{Holdings, Keeper, Request};
use crate::library::{Context, Credential, Mechanism};
use crate::{Login, Service};

/// The library moves to a realm's next KDC after a second, and gives up only after half a minute.
const PATIENCE: Duration = Duration::from_secs(10);

/// Who a cluster's servers take us for.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Account {
    pub credentials: Credentials,
    /// The user that the principal acts for, as one of Hadoop's proxy users.
    pub acting_as: Option<String>,
}

/// Tickets in a cache of their own, in memory. From their first use on, they are kept fresh.
#[derive(Clone)]
pub struct Credentials(Arc<Shared>);

struct Shared {
    login: Login,
    cache: String,
    holdings: Arc<Holdings>,
    keeper: OnceLock<Result<Sender<Request>>>,
}

impl Credentials {
    /// Equal logins share their tickets. It reads no file and contacts nobody.
    pub fn of(login: Login) -> Self {
        static ALL: LazyLock<Mutex<HashMap<Login, Credentials>>> = LazyLock::new(Mutex::default);
        let mut all = ALL.lock().unwrap_or_else(PoisonError::into_inner);
        let cache = format!("MEMORY:tiercel-{}", all.len());
        let (holdings, keeper) = Default::default();
        let make = |login: &Login| {
            Self(Arc::new(Shared { login: login.clone(), cache, holdings, keeper }))
        };
        all.entry(login).or_insert_with_key(make).clone()
    }

    /// The cache's name, for another user of the same library in this process.
    pub fn cache(&self) -> &str {
        &self.0.cache
    }

    /// Gives the principal, once the cache holds a valid ticket-granting ticket.
    pub async fn principal(&self) -> Result<String> {
        self.ensure(None).await
    }

    /// Gives the principal, once the cache holds a valid ticket for `service`.
    pub async fn prepare(&self, service: &Service) -> Result<String> {
        self.ensure(Some(service)).await
    }

    /// A conversation with `service`, and its first token.
    pub(crate) async fn initiate(
        &self,
        service: &Service,
        mechanism: Mechanism,
    ) -> Result<(Context, Vec<u8>)> {
        self.prepare(service).await?;
        let (cache, name) = (self.0.cache.clone(), service.host_based_name());
        // The ticket is at hand, but the library may still look up the host's name.
        let start =
            blocking(move || Context::start(Credential::in_cache(&cache, mechanism)?, &name));
        timeout(PATIENCE, start).await.unwrap_or_else(|_| Err(self.too_slow()))
    }

    async fn ensure(&self, service: Option<&Service>) -> Result<String> {
        let Shared { login, cache, holdings, keeper } = &*self.0;
        if let Some(principal) = holdings.valid_for(service) {
            return Ok(principal);
        }
        let keeper = keeper.get_or_init(|| Keeper::start(login, cache, holdings.clone()));
        let (reply, answer) = oneshot::channel();
        let request = Request { service: service.cloned(), reply };
        keeper.as_ref().map_err(Clone::clone)?.send(request).map_err(|_| stopped())?;
        match timeout(PATIENCE, answer).await {
            Ok(answer) => answer.unwrap_or_else(|_| Err(stopped())),
            Err(_) => Err(self.too_slow()),
        }
    }

    fn too_slow(&self) -> Error {
        let (kdc, seconds) = (self.0.holdings.kdc(), PATIENCE.as_secs());
        Error::new(ErrorKind::TimedOut, format!("{kdc} gave no ticket within {seconds} s"))
    }
}

/// Runs calls of the library where they hold up no other task.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work).await.unwrap_or_else(|_| Err(stopped()))
}

fn stopped() -> Error {
    Error::new(ErrorKind::Other, "a Kerberos call ended without an answer")
}

impl PartialEq for Credentials {
    fn eq(&self, other: &Self) -> bool {
        self.0.login == other.0.login
    }
}

impl Eq for Credentials {}

impl Hash for Credentials {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.login.hash(state);
    }
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.login.fmt(f)
    }
}
