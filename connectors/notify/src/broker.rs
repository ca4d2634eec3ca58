//! A sink over one or more brokers: it keeps a connection, and moves on when one fails.

use std::num::NonZeroU32;
use std::time::{Duration, SystemTime};

use async_trait::async_trait;
use tiercel_core::{Error, ErrorKind, Result, Secret};

use crate::endpoint::Protocol;
use crate::transport::Stream;
use crate::{Address, BrokerSettings, Endpoint, Message, Sink};
use crate::{openwire, settings, stomp, transport};

/// Falcon's `broker.ttlInMins`.
const USUAL_TTL_MINUTES: u32 = 4320;
const FAREWELL_TIMEOUT: Duration = Duration::from_millis(500);
const LONGEST_REFUSAL: usize = 300;

/// A logged-in connection.
#[async_trait]
pub(crate) trait Session: Send {
    async fn publish(&mut self, message: &Message, life: Life) -> Result<()>;
    async fn leave(&mut self) -> Result<()>;
}

/// Milliseconds since the Unix epoch.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Life {
    pub sent: i64,
    pub expires: i64,
}

pub(crate) struct Login {
    pub user: Option<String>,
    pub password: Option<String>,
}

/// The error for a broker's own words.
pub(crate) fn refusal(words: &str) -> Error {
    let words: String = words.chars().take(LONGEST_REFUSAL).collect();
    Error::new(ErrorKind::Other, format!("the broker refused: {words}"))
}

pub struct Broker {
    /// The first is the one that worked last.
    routes: Vec<Route>,
    session: Option<Box<dyn Session>>,
}

struct Route {
    address: Address,
    settings: Option<BrokerSettings>,
    user: Option<Secret>,
    password: Option<Secret>,
}

impl Broker {
    /// Each address uses the first of `settings` that names it, and no other's login.
    pub fn new(endpoint: &Endpoint, settings: &[BrokerSettings]) -> Self {
        let route = |address: &Address| {
            let settings = settings.iter().find(|it| it.url.addresses().contains(address));
            let user = settings.and_then(|it| it.user.as_ref().or(it.url.user.as_ref()));
            let password =
                settings.and_then(|it| it.password.as_ref().or(it.url.password.as_ref()));
            Route {
                address: address.clone(),
                settings: settings.cloned(),
                user: user.or(endpoint.user.as_ref()).cloned(),
                password: password.or(endpoint.password.as_ref()).cloned(),
            }
        };
        Self { routes: endpoint.addresses().iter().map(route).collect(), session: None }
    }

    /// Logs in at each address and leaves, sending no message. Each gets `limit` at most.
    pub async fn probe(self, limit: Duration) -> Vec<(String, Result<()>)> {
        let mut outcomes = Vec::new();
        for route in self.routes {
            let outcome = match within(limit.min(route.timeout()), route.open()).await {
                Ok(session) => {
                    part_from(session).await;
                    Ok(())
                }
                Err(error) => Err(error),
            };
            outcomes.push((route.address.to_string(), outcome));
        }
        outcomes
    }
}

#[async_trait]
impl Sink for Broker {
    async fn send(&mut self, message: &Message) -> Result<()> {
        // Taken out, so that a send that is dropped halfway leaves no half-used connection.
        let mut kept = self.session.take();
        let (mut failures, mut kind) = (Vec::new(), ErrorKind::Unavailable);
        while let Some(route) = self.routes.first().filter(|_| failures.len() < self.routes.len()) {
            let was_kept = kept.is_some();
            match route.send(kept.take(), message).await {
                Ok(session) => {
                    self.session = Some(session);
                    return Ok(());
                }
                // The broker may only have restarted since.
                Err(error) if was_kept && error.is(ErrorKind::Unavailable) => {}
                Err(error) => {
                    kind = error.kind();
                    failures.push(format!("{}: {error}", route.address));
                    self.routes.rotate_left(1);
                }
            }
        }
        Err(Error::new(kind, failures.join("; ")))
    }

    async fn close(&mut self) {
        if let Some(session) = self.session.take() {
            part_from(session).await;
        }
    }
}

async fn within<T>(limit: Duration, work: impl Future<Output = Result<T>>) -> Result<T> {
    let late = || Error::new(ErrorKind::TimedOut, format!("no answer in {limit:?}"));
    tokio::time::timeout(limit, work).await.map_err(|_| late())?
}

/// It only spares the broker's log a warning.
async fn part_from(mut session: Box<dyn Session>) {
    let _ = tokio::time::timeout(FAREWELL_TIMEOUT, session.leave()).await;
}

impl Route {
    async fn send(
        &self,
        session: Option<Box<dyn Session>>,
        message: &Message,
    ) -> Result<Box<dyn Session>> {
        let sending = async {
            let mut session = match session {
                Some(session) => session,
                None => self.open().await?,
            };
            session.publish(message, self.life()).await?;
            Ok(session)
        };
        within(self.timeout(), sending).await
    }

    fn timeout(&self) -> Duration {
        settings::timeout(self.settings.as_ref().and_then(|it| it.timeout))
    }

    async fn open(&self) -> Result<Box<dyn Session>> {
        let reveal = |secret: &Option<Secret>| secret.as_ref().map(Secret::reveal).transpose();
        let login = Login { user: reveal(&self.user)?, password: reveal(&self.password)? };
        let stream = transport::connect(&self.address, self.settings.as_ref()).await?;
        // A broker may hang up at once on a protocol that it does not speak.
        self.log_in(stream, &login).await.map_err(|error| match error.kind() {
            kind @ ErrorKind::Unavailable => {
                Error::new(kind, format!("{error}; if it is up, check the scheme and the port"))
            }
            _ => error,
        })
    }

    async fn log_in(&self, stream: Stream, login: &Login) -> Result<Box<dyn Session>> {
        Ok(match self.address.protocol {
            Protocol::OpenWire => Box::new(openwire::Producer::open(stream, login).await?),
            Protocol::Stomp => {
                let host = self.settings.as_ref().and_then(|it| it.virtual_host.clone());
                let host = host.unwrap_or_else(|| self.address.bare_host());
                Box::new(stomp::Producer::open(stream, login, &host).await?)
            }
        })
    }

    /// It starts now, so that an event which has waited out a long outage does not arrive expired.
    fn life(&self) -> Life {
        let minutes = self.settings.as_ref().and_then(|it| it.ttl_minutes);
        let minutes = minutes.map_or(USUAL_TTL_MINUTES, NonZeroU32::get);
        let sent = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as i64;
        Life { sent, expires: sent + i64::from(minutes) * 60_000 }
    }
}
