//! Gets one call answered by whichever of a Metastore's servers is up.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tiercel_core::{Error, ErrorKind, Result, RetryPolicy};
use tokio::sync::Semaphore;
use tokio::time::{Instant, timeout};

use crate::thrift::{self, Fields, Reply};
use crate::transport::{Channel, Transport};
use crate::{Address, CatalogSettings};

/// A firewall may forget a quiet connection without a word, which would cost a whole time-out.
const LONGEST_IDLE: Duration = Duration::from_secs(60);
/// Such a server hangs up without a word.
const IF_SECURE: &str = "; if it wants Kerberos, set hive.metastore.kerberos.principal on the \
                         cluster, or `server_principal` in a [[catalog]]";

pub(super) struct Servers {
    addresses: Vec<Address>,
    transport: Transport,
    retry: RetryPolicy,
    timeout: Duration,
    connect_timeout: Duration,
    /// The index of the server to try first.
    preferred: AtomicUsize,
    idle: Mutex<Vec<Connection>>,
    turns: Semaphore,
    /// When no server last answered, and why.
    outage: Mutex<Option<(Instant, Error)>>,
}

struct Connection {
    server: usize,
    channel: Box<dyn Channel>,
    last_used: Instant,
}

impl Servers {
    pub(super) fn new(
        addresses: Vec<Address>,
        transport: Transport,
        settings: &CatalogSettings,
        retry: RetryPolicy,
    ) -> Self {
        Self {
            addresses,
            transport,
            retry,
            timeout: settings.timeout(),
            connect_timeout: settings.connect_timeout(),
            preferred: AtomicUsize::new(0),
            idle: Mutex::default(),
            turns: Semaphore::new(settings.connections()),
            outage: Mutex::default(),
        }
    }

    pub(super) async fn call(&self, method: &str, arguments: &Fields) -> Result<Reply> {
        let message = thrift::call(method, arguments);
        self.retry.run(|| self.attempt(method, &message)).await
    }

    async fn attempt(&self, method: &str, message: &[u8]) -> Result<Reply> {
        let asked = Instant::now();
        let _turn = self.turns.acquire().await.map_err(|_| Error::cancelled())?;
        // Else each call in a long queue would wait out the time-outs in its turn.
        if let Some((_, error)) = locked(&self.outage).as_ref().filter(|(found, _)| *found > asked)
        {
            return Err(error.clone());
        }
        if let Some(connection) = self.take_idle() {
            match self.exchange(connection, method, message).await {
                // The server may only have closed it, or restarted.
                Err(error) if error.is(ErrorKind::Unavailable) => {}
                reply => return reply,
            }
        }
        let note = |error: &Error| *locked(&self.outage) = Some((Instant::now(), error.clone()));
        self.exchange(self.connect().await.inspect_err(note)?, method, message).await
    }

    /// A connection is used again only after a whole reply, so a cancelled call leaves none behind.
    async fn exchange(&self, mut with: Connection, method: &str, message: &[u8]) -> Result<Reply> {
        let asking = ask(&mut *with.channel, method, message);
        match within(self.timeout, "timeout", asking).await {
            Ok(reply) => {
                locked(&self.idle).push(Connection { last_used: Instant::now(), ..with });
                Ok(reply)
            }
            Err(error) => {
                locked(&self.idle).retain(|other| other.server != with.server);
                self.preferred.store((with.server + 1) % self.addresses.len(), Relaxed);
                Err(Error::new(error.kind(), self.blame(with.server, &error)))
            }
        }
    }

    /// Tries each server once.
    async fn connect(&self) -> Result<Connection> {
        let (first, count) = (self.preferred.load(Relaxed), self.addresses.len());
        let (mut problems, mut kind) = (Vec::new(), ErrorKind::Unavailable);
        for server in (first..count).chain(0..first) {
            // The KDC has a time limit and an error of its own.
            let greeting = match self.transport.prepare(&self.addresses[server]).await {
                Ok(()) => within(self.connect_timeout, "connect_timeout", self.greet(server)).await,
                Err(error) if error.is_transient() => return Err(error),
                Err(error) => Err(error),
            };
            match greeting {
                Ok(channel) => {
                    if !problems.is_empty() {
                        let now = &self.addresses[server];
                        tracing::warn!("{}; using the Metastore {now}", problems.join("; "));
                    }
                    self.preferred.store(server, Relaxed);
                    return Ok(Connection { server, channel, last_used: Instant::now() });
                }
                Err(error) => {
                    // Any other kind is tried again less often, or never.
                    kind = if kind == ErrorKind::Unavailable { error.kind() } else { kind };
                    problems.push(self.blame(server, &error));
                }
            }
        }
        Err(Error::new(kind, problems.join("; ")))
    }

    /// A server that hangs still accepts connections, so only an answer shows that it is up.
    async fn greet(&self, server: usize) -> Result<Box<dyn Channel>> {
        let mut channel = self.transport.connect(&self.addresses[server]).await?;
        if let Some(user) = self.transport.claimed_user() {
            let no_groups: &[String] = &[];
            let message =
                thrift::call("set_ugi", &Fields::default().with(1, user).with(2, no_groups));
            // As Hive's own client does, we go on if it is refused.
            ask(&mut *channel, "set_ugi", &message).await.map_err(|error| match error.kind() {
                kind @ ErrorKind::Unavailable => Error::new(kind, format!("{error}{IF_SECURE}")),
                _ => error,
            })?;
        }
        Ok(channel)
    }

    /// The caller names the whole Metastore, which is enough if that is one server.
    fn blame(&self, server: usize, error: &Error) -> String {
        match &self.addresses[..] {
            [_] => error.to_string(),
            several => format!("{}: {error}", several[server]),
        }
    }

    fn take_idle(&self) -> Option<Connection> {
        let mut idle = locked(&self.idle);
        idle.retain(|connection| connection.last_used.elapsed() < LONGEST_IDLE);
        idle.pop()
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) async fn ask(channel: &mut dyn Channel, method: &str, message: &[u8]) -> Result<Reply> {
    channel.send(message).await?;
    thrift::read_reply(channel, method).await
}

async fn within<T>(limit: Duration, key: &str, work: impl Future<Output = Result<T>>) -> Result<T> {
    timeout(limit, work).await.unwrap_or_else(|_| {
        let seconds = limit.as_secs();
        let problem = format!("no answer in {seconds} s (`{key}` in a [[catalog]])");
        Err(Error::new(ErrorKind::TimedOut, problem))
    })
}
