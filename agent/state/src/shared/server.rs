//! The connections to PostgreSQL.
//!
//! A call waits out an outage for as long as this process's term lasts. sqlx's pool is not used,
//! since it pings each connection that comes back, and waits for ever on a silent one. Here a
//! connection is used again only after a whole answer.

use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{fmt, io};

use sqlx::postgres::{PgDatabaseError, PgRow};
use sqlx::{AssertSqlSafe, Connection as _, Error, Executor as _, PgConnection, Result};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};
use tokio::time::{sleep, timeout};

use super::{ServerAddress, Term};
use crate::sql::{Row, Statement};

const READERS: usize = 4;
/// The advisory lock that each writing transaction takes: "tiercel" in ASCII.
const WRITE_LOCK: i64 = 0x0074_6965_7263_656c;
/// For one statement, while the database answers others.
const PATIENCE: Duration = Duration::from_secs(120);
const PAUSE: Duration = Duration::from_millis(200);

/// Boxed, so that the callers on SQLite stay small.
type Call<'a, T> = Pin<Box<dyn Future<Output = Result<T>> + Send + 'a>>;

pub(crate) struct Server {
    pub(super) address: ServerAddress,
    pub(super) term: watch::Sender<Arc<Term>>,
    idle: Mutex<Vec<PgConnection>>,
    readers: Arc<Semaphore>,
    /// One place, so that a frozen process has at most one request for the write lock.
    writer: Arc<Semaphore>,
}

#[derive(Default)]
pub(crate) struct Reply {
    pub rows: Vec<PgRow>,
    pub count: u64,
}

pub(crate) struct ServerTransaction {
    server: Arc<Server>,
    pub term: Arc<Term>,
    /// Taken for the length of a statement, so a failed or dropped one leaves none.
    connection: Option<PgConnection>,
    place: Option<OwnedSemaphorePermit>,
}

impl Server {
    pub(super) fn new(address: ServerAddress, term: Arc<Term>, first: PgConnection) -> Arc<Self> {
        Arc::new(Self {
            address,
            term: watch::Sender::new(term),
            idle: Mutex::new(vec![first]),
            readers: Arc::new(Semaphore::new(READERS)),
            writer: Arc::new(Semaphore::new(1)),
        })
    }

    pub fn term(&self) -> Arc<Term> {
        self.term.borrow().clone()
    }

    pub fn lease_time(&self) -> Duration {
        self.address.lease_time
    }

    pub fn is_idle(&self) -> bool {
        self.readers.available_permits() + self.writer.available_permits() == READERS + 1
    }

    /// A statement that writes takes its turn like any transaction.
    pub fn run(self: &Arc<Self>, statement: Statement, wants_rows: bool) -> Call<'_, Reply> {
        Box::pin(async move {
            if statement.only_reads() {
                let (mut reading, reply) = self.start(&self.readers, statement, wants_rows).await?;
                self.idle().extend(reading.connection.take());
                return Ok(reply);
            }
            let mut transaction = self.begin().await?;
            let reply = transaction.run(statement, wants_rows).await?;
            transaction.commit().await.map(|()| reply)
        })
    }

    /// The server ends the transaction of a process that stalls, and so frees the lock.
    pub fn begin(self: &Arc<Self>) -> Call<'_, Box<ServerTransaction>> {
        let stall = (self.lease_time() / 3).as_millis();
        let begin = Statement::new(AssertSqlSafe(format!(
            "BEGIN ISOLATION LEVEL READ COMMITTED READ WRITE;
             SET LOCAL idle_in_transaction_session_timeout = {stall};
             SET LOCAL tcp_user_timeout = {stall};
             SELECT pg_advisory_xact_lock({WRITE_LOCK})"
        )));
        Box::pin(async { Ok(self.start(&self.writer, begin, false).await?.0) })
    }

    pub fn begin_reading(self: &Arc<Self>) -> Call<'_, Box<ServerTransaction>> {
        let begin = Statement::new("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY");
        Box::pin(async { Ok(self.start(&self.readers, begin, false).await?.0) })
    }

    /// Takes a place and a connection, and runs a first statement that is safe to repeat.
    async fn start(
        self: &Arc<Self>,
        places: &Arc<Semaphore>,
        first: Statement,
        wants_rows: bool,
    ) -> Result<(Box<ServerTransaction>, Reply)> {
        let term = self.term();
        let place = term.lapsed.run_until_cancelled(places.clone().acquire_owned()).await;
        let place = place.and_then(|it| it.ok());
        let (connection, reply) = loop {
            let idle = self.idle().pop();
            let attempt = async {
                let mut connection = match idle {
                    Some(connection) => connection,
                    None => self.address.connect().await?,
                };
                let reply = send(&mut connection, &first, wants_rows).await?;
                Ok((connection, reply))
            };
            match within(&term, attempt).await {
                Err(error) if is_outage(&error) && term.is_valid() => {
                    self.idle().clear();
                    sleep(PAUSE).await;
                }
                outcome => break outcome?,
            }
        };
        let (server, connection) = (self.clone(), Some(connection));
        Ok((Box::new(ServerTransaction { server, term, connection, place }), reply))
    }

    pub(super) async fn disconnect(&self) {
        let idle = std::mem::take(&mut *self.idle());
        for connection in idle {
            let _ = timeout(PAUSE, connection.close()).await;
        }
    }

    pub(super) fn idle(&self) -> MutexGuard<'_, Vec<PgConnection>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl ServerTransaction {
    pub fn run(&mut self, statement: Statement, wants_rows: bool) -> Call<'_, Reply> {
        Box::pin(async move {
            let mut connection = self.connection.take().ok_or_else(silence)?;
            let reply = within(&self.term, send(&mut connection, &statement, wants_rows)).await?;
            self.connection = Some(connection);
            Ok(reply)
        })
    }

    pub async fn commit(mut self: Box<Self>) -> Result<()> {
        self.run(Statement::new("COMMIT"), false).await?;
        self.server.idle().extend(self.connection.take());
        Ok(())
    }
}

impl Drop for ServerTransaction {
    fn drop(&mut self) {
        let open = self.connection.take().zip(tokio::runtime::Handle::try_current().ok());
        let Some((mut connection, runtime)) = open else { return };
        let (server, term, place) = (self.server.clone(), self.term.clone(), self.place.take());
        runtime.spawn(async move {
            let rollback = Statement::new("ROLLBACK");
            let is_clean = within(&term, send(&mut connection, &rollback, false)).await.is_ok();
            server.idle().extend(is_clean.then_some(connection));
            drop(place);
        });
    }
}

impl Reply {
    pub fn first(self) -> Option<Row> {
        self.rows.into_iter().next().map(Row::Postgres)
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.address, f)
    }
}

/// Text with no values, and no rows to give, may hold several statements.
pub(super) fn send<'a>(
    connection: &'a mut PgConnection,
    statement: &'a Statement,
    wants_rows: bool,
) -> Call<'a, Reply> {
    Box::pin(async move {
        let done = match (wants_rows, statement.values.is_empty()) {
            (true, _) => {
                let rows = connection.fetch_all(statement.for_postgres()).await?;
                return Ok(Reply { rows, count: 0 });
            }
            (false, true) => connection.execute(statement.text.clone()).await?,
            (false, false) => connection.execute(statement.for_postgres()).await?,
        };
        Ok(Reply { count: done.rows_affected(), ..Reply::default() })
    })
}

/// Nothing is sent, or waited for, once the term has lapsed.
async fn within<T>(term: &Term, call: impl Future<Output = Result<T>>) -> Result<T> {
    let lapsed = || Error::Io(io::Error::other("it was out of reach for too long"));
    if !term.is_valid() {
        return Err(lapsed());
    }
    tokio::select! {
        biased;
        () = term.lapsed.cancelled() => Err(lapsed()),
        answer = timeout(PATIENCE, call) => answer.unwrap_or_else(|_| Err(silence())),
    }
}

pub(super) fn silence() -> Error {
    Error::Io(io::Error::new(io::ErrorKind::TimedOut, "it gave no answer in time"))
}

/// Whether the server is away, restarting, overloaded or no longer the primary.
pub(crate) fn is_outage(error: &Error) -> bool {
    let code = match error {
        Error::Io(_) | Error::Tls(_) | Error::Protocol(_) => return true,
        Error::Database(it) => it.try_downcast_ref::<PgDatabaseError>().map(|it| it.code()),
        _ => None,
    };
    let passing = ["08", "53", "57", "25006", "25P03"];
    code.is_some_and(|code| passing.iter().any(|it| code.starts_with(it)))
}
