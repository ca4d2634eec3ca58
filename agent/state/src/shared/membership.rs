//! Keeps this process among the holders: it renews its term, and begins another after a lapse.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use sqlx::PgConnection;
use tokio::task::AbortHandle;
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::server::{Reply, send, silence};
use super::term::uptime;
use super::{Server, ServerAddress, Term};
use crate::backup::WHOLE_STATE;
use crate::sql::{self, Bind, Executor, Pool, Statement};

const RENEWALS_IN_A_LEASE: u32 = 10;
const PAUSE_AFTER_TROUBLE: Duration = Duration::from_millis(250);
const PATIENCE_TO_LEAVE: Duration = Duration::from_secs(2);

/// The database's clock, in milliseconds.
macro_rules! now {
    () => {
        "CAST(EXTRACT(EPOCH FROM clock_timestamp()) * 1000 AS BIGINT)"
    };
}

pub(crate) const NOW: &str = now!();

#[derive(Debug)]
pub(crate) struct Membership {
    pub server: Arc<Server>,
    /// The state was restored or moved while this process was away, so what it knows is void.
    pub outdated: CancellationToken,
    tasks: [AbortHandle; 2],
}

/// The holders whose leases have not expired.
pub(crate) async fn living(on: impl Executor) -> sqlx::Result<HashSet<String>> {
    let sql = concat!("SELECT id FROM holders WHERE expires_at > ", now!());
    Ok(sql::query_scalar::<String>(sql).fetch_all(on).await?.into_iter().collect())
}

impl Membership {
    pub async fn join(address: &ServerAddress, connection: PgConnection) -> sqlx::Result<Self> {
        let mut link = Link { address: address.clone(), connection: Some(connection) };
        let (term, generation, _) = link.register().await?;
        let first = link.connection.take().ok_or_else(silence)?;
        let (server, outdated) =
            (Server::new(address.clone(), term, first), CancellationToken::new());
        let renewing = tokio::spawn(stay(server.clone(), link, generation, outdated.clone()));
        let disowning = tokio::spawn(disown_regularly(server.clone()));
        Ok(Self { server, outdated, tasks: [renewing.abort_handle(), disowning.abort_handle()] })
    }

    /// Frees its leases at once, if the database can be told.
    pub async fn leave(&self) {
        let term = self.stop();
        let connection = self.server.idle().pop();
        let mut link = Link { address: self.server.address.clone(), connection };
        let _ = timeout(PATIENCE_TO_LEAVE, link.withdraw(&term)).await;
        self.server.idle().extend(link.connection);
        self.server.disconnect().await;
    }

    fn stop(&self) -> Arc<Term> {
        self.tasks.iter().for_each(AbortHandle::abort);
        let term = self.server.term();
        term.lapsed.cancel();
        term
    }
}

impl Drop for Membership {
    fn drop(&mut self) {
        self.stop();
    }
}

/// A connection of its own, outside the write lock, so that no other work delays a renewal.
struct Link {
    address: ServerAddress,
    connection: Option<PgConnection>,
}

impl Link {
    async fn ask(&mut self, sql: &'static str, id: &str, number: i64) -> sqlx::Result<Reply> {
        let statement =
            Statement { values: vec![id.value(), number.value()], ..Statement::new(sql) };
        let patience = self.address.lease_time / 3;
        let mut connection = match self.connection.take() {
            Some(connection) => connection,
            None => self.address.connect().await?,
        };
        let reply = timeout(patience, send(&mut connection, &statement, true)).await;
        let reply = reply.unwrap_or_else(|_| Err(silence()))?;
        self.connection = Some(connection);
        Ok(reply)
    }

    fn lease_time(&self) -> i64 {
        self.address.lease_time.as_millis() as i64
    }

    /// A new term, the state's generation, and whether a restore or a migration wants it alone.
    /// That one takes its lease and then looks for holders, so one of the two sees the other.
    async fn register(&mut self) -> sqlx::Result<(Arc<Term>, i64, bool)> {
        let term = Term::begin(self.address.lease_time);
        let sql = concat!(
            "WITH forgotten AS (DELETE FROM holders WHERE expires_at < ",
            now!(),
            " - $2) INSERT INTO holders (id, expires_at) VALUES ($1, ",
            now!(),
            " + $2)"
        );
        self.ask(sql, &term.id, self.lease_time()).await?;
        let sql = concat!(
            "SELECT value, (SELECT COUNT(*) FROM leases JOIN holders ON holder = id
                            WHERE resource = $1 AND expires_at > ",
            now!(),
            ") FROM counters WHERE name = 'generation'"
        );
        let row = self.ask(sql, WHOLE_STATE, 0).await?.first().ok_or(sqlx::Error::RowNotFound)?;
        Ok((term, row.try_get(0_usize)?, row.try_get::<i64, usize>(1)? > 0))
    }

    async fn withdraw(&mut self, term: &Term) -> sqlx::Result<()> {
        self.ask("DELETE FROM holders WHERE id = $1", &term.id, 0).await.map(drop)
    }

    /// Ends when the term has lapsed.
    async fn renew_regularly(&mut self, term: &Term) {
        let sql = concat!(
            "UPDATE holders SET expires_at = ",
            now!(),
            " + $2 WHERE id = $1 AND expires_at > ",
            now!(),
            " RETURNING id"
        );
        let (usual, lease_time) =
            (self.address.lease_time / RENEWALS_IN_A_LEASE, self.lease_time());
        let (mut pause, mut is_failing) = (usual, false);
        while let Some(left) = term.time_left() {
            let renewing = async {
                sleep(pause).await;
                (uptime(), self.ask(sql, &term.id, lease_time).await)
            };
            let renewing = term.lapsed.run_until_cancelled(timeout(left, renewing));
            let Some(Ok((asked_at, reply))) = renewing.await else { continue };
            let was_failing = std::mem::replace(&mut is_failing, reply.is_err());
            pause = if is_failing { PAUSE_AFTER_TROUBLE.min(usual) } else { usual };
            match reply.map(Reply::first) {
                Ok(Some(_)) => term.renew(asked_at),
                Ok(None) => term.lapsed.cancel(),
                Err(error) if !was_failing => {
                    tracing::warn!("the state in {} does not answer: {error}", self.address);
                }
                Err(_) => {}
            }
        }
    }
}

async fn stay(server: Arc<Server>, mut link: Link, generation: i64, outdated: CancellationToken) {
    loop {
        let term = server.term();
        link.renew_regularly(&term).await;
        tracing::warn!(
            "this process has lost its leases, having been frozen or cut off from the state; its \
             work is paused"
        );
        // Until then no call succeeds, so those who held the leases cannot write by mistake.
        let patience = Instant::now() + server.lease_time() / 3;
        while !term.holds.is_empty() && Instant::now() < patience {
            sleep(PAUSE_AFTER_TROUBLE / 10).await;
        }
        server.idle().clear();
        let term = loop {
            match link.register().await {
                Ok((term, found, false)) if found == generation && term.is_valid() => break term,
                Ok((term, found, _)) => {
                    let _ = link.withdraw(&term).await;
                    if found != generation {
                        return outdated.cancel();
                    }
                }
                Err(error) => tracing::debug!("{error}"),
            }
            sleep(PAUSE_AFTER_TROUBLE).await;
        };
        server.term.send_replace(term);
        tracing::warn!("the state answers again, and work goes on");
    }
}

async fn disown_regularly(server: Arc<Server>) {
    let pool = Pool::Postgres(server.clone());
    loop {
        sleep(server.lease_time() / RENEWALS_IN_A_LEASE).await;
        if let Err(error) = disown(&pool, &server.term()).await {
            tracing::debug!("{error}");
        }
    }
}

/// Leaves as a crash would the leases that nobody here answers for: a release did not get through,
/// or the reply to a claim was lost.
async fn disown(pool: &Pool, term: &Term) -> sqlx::Result<()> {
    let ours = || {
        sql::query_scalar::<i64>("SELECT DISTINCT epoch FROM leases WHERE holder = $1")
            .bind(&term.id)
    };
    let is_held = |epoch: &i64| term.holds.has(*epoch);
    if ours().fetch_all(pool).await?.iter().all(is_held) {
        return Ok(());
    }
    let mut transaction = pool.begin().await?;
    let mut epochs = ours().fetch_all(&mut transaction).await?;
    epochs.retain(|epoch| !is_held(epoch));
    for epoch in epochs {
        let sql = "UPDATE leases SET holder = '' WHERE holder = $1 AND epoch = $2";
        sql::query(sql).bind(&term.id).bind(epoch).execute(&mut transaction).await?;
    }
    transaction.commit().await
}
