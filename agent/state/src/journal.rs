//! What one job remembers of its transfers. Uploads and parts are JSON that only movers read.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use jiff::Timestamp;

use crate::database::{Transaction, next, time};
use crate::sql::{self, QueryBuilder};
use crate::{Error, Lease, Result, State};

const PAIRS_IN_A_PAGE: i64 = 2000;
const PAIRS_IN_A_STATEMENT: usize = 100;
/// Most jobs are short and never write to their journal, so it has no row until they do.
const NO_ROW: i64 = 0;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PairRow {
    pub path: String,
    pub size: u64,
    pub source_version: String,
    pub target_version: String,
}

/// The journal of one scope, for as long as its lease is held.
#[derive(Debug, Clone)]
pub struct Journal {
    state: State,
    scope: String,
    lease: Lease,
    opened_at: Timestamp,
    id: Arc<AtomicI64>,
}

/// A journal that no job has opened for some time.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct IdleJournal {
    pub scope: String,
    pub resource: String,
    pub used_at: Timestamp,
}

impl State {
    pub async fn journal(&self, lease: &Lease, scope: &str, now: Timestamp) -> Result<Journal> {
        let mut transaction = self.begin().await?;
        let journal = self.open_journal(&mut transaction, lease, scope, now).await?;
        transaction.commit().await?;
        Ok(journal)
    }

    pub(crate) async fn open_journal(
        &self,
        transaction: &mut Transaction,
        lease: &Lease,
        scope: &str,
        now: Timestamp,
    ) -> Result<Journal> {
        let id =
            sql::query_scalar("UPDATE journals SET used_at = $2 WHERE scope = $1 RETURNING id")
                .bind(scope)
                .bind(now.as_millisecond())
                .fetch_optional(&mut **transaction)
                .await?;
        Ok(Journal {
            state: self.clone(),
            scope: scope.to_owned(),
            lease: lease.clone(),
            opened_at: now,
            id: Arc::new(AtomicI64::new(id.unwrap_or(NO_ROW))),
        })
    }

    /// Journals last used before `any`, and those with an upload last used before `with_uploads`.
    pub async fn idle_journals(
        &self,
        with_uploads: Timestamp,
        any: Timestamp,
    ) -> Result<Vec<IdleJournal>> {
        let rows: Vec<(String, String, i64)> = sql::query_as(
            "SELECT scope, resource, used_at FROM journals
             WHERE used_at < $2 OR (used_at < $1 AND id IN (SELECT journal FROM journal_uploads))
             ORDER BY used_at DESC LIMIT 100",
        )
        .bind(with_uploads.as_millisecond())
        .bind(any.as_millisecond())
        .fetch_all(&self.pool)
        .await?;
        let idle =
            |(scope, resource, used)| Ok(IdleJournal { scope, resource, used_at: time(used)? });
        rows.into_iter().map(idle).collect()
    }
}

impl Journal {
    pub async fn uploads(&self) -> Result<Vec<String>> {
        let Some(id) = self.id() else { return Ok(Vec::new()) };
        let sql = "SELECT record FROM journal_uploads WHERE journal = $1";
        Ok(sql::query_scalar(sql).bind(id).fetch_all(&self.state.pool).await?)
    }

    /// An upload's record, and its parts' in order.
    pub async fn upload(&self, path: &str) -> Result<Option<(String, Vec<String>)>> {
        let (Some(id), pool) = (self.id(), &self.state.pool) else { return Ok(None) };
        let sql = "SELECT record FROM journal_uploads WHERE journal = $1 AND path = $2";
        let upload = sql::query_scalar(sql).bind(id).bind(path).fetch_optional(pool).await?;
        let Some(upload) = upload else { return Ok(None) };
        let sql =
            "SELECT record FROM journal_parts WHERE journal = $1 AND path = $2 ORDER BY number";
        Ok(Some((upload, sql::query_scalar(sql).bind(id).bind(path).fetch_all(pool).await?)))
    }

    /// Replaces or removes an upload's record. Its parts go either way.
    pub async fn set_upload(&self, path: &str, record: Option<&str>) -> Result<()> {
        let (mut transaction, id) = self.begin().await?;
        for sql in [
            "DELETE FROM journal_parts WHERE journal = $1 AND path = $2",
            "DELETE FROM journal_uploads WHERE journal = $1 AND path = $2",
        ] {
            sql::query(sql).bind(id).bind(path).execute(&mut *transaction).await?;
        }
        if let Some(record) = record {
            let sql = "INSERT INTO journal_uploads (journal, path, record) VALUES ($1, $2, $3)";
            sql::query(sql).bind(id).bind(path).bind(record).execute(&mut *transaction).await?;
        }
        self.commit(transaction, id).await
    }

    /// Call after [`set_upload`](Self::set_upload), here or in an earlier run.
    pub async fn set_part(&self, path: &str, number: u32, record: &str) -> Result<()> {
        let insert = sql::query(
            "INSERT INTO journal_parts (journal, path, number, record) VALUES ($1, $2, $3, $4)
             ON CONFLICT (journal, path, number) DO UPDATE SET record = $4",
        )
        .bind(self.id())
        .bind(path)
        .bind(i64::from(number))
        .bind(record);
        if !self.state.is_shared() {
            insert.execute(&self.state.pool).await?;
            return Ok(());
        }
        let mut transaction = self.begin_fenced().await?;
        insert.execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }

    /// A page of pairs in the byte order of their paths.
    pub async fn pairs_after(&self, path: Option<&str>) -> Result<Vec<PairRow>> {
        let Some(id) = self.id() else { return Ok(Vec::new()) };
        let least = path.map_or(Vec::new(), |path| [path.as_bytes(), &[0]].concat());
        let rows: Vec<(Vec<u8>, i64, String, String)> = sql::query_as(
            "SELECT path, size, source_version, target_version FROM journal_pairs
             WHERE journal = $1 AND path >= $2 ORDER BY path LIMIT $3",
        )
        .bind(id)
        .bind(least)
        .bind(PAIRS_IN_A_PAGE)
        .fetch_all(&self.state.pool)
        .await?;
        let pair = |(path, size, source_version, target_version): (_, i64, _, _)| {
            let path = String::from_utf8(path).map_err(|_| Error::Unreadable("a path".into()))?;
            Ok(PairRow { path, size: size.cast_unsigned(), source_version, target_version })
        };
        rows.into_iter().map(pair).collect()
    }

    /// Up to `most` paths that cut the pairs into even stretches of at least `shortest`.
    pub async fn landmarks(&self, shortest: u64, most: u64) -> Result<Vec<String>> {
        let (Some(id), pool) = (self.id(), &self.state.pool) else { return Ok(Vec::new()) };
        let sql = "SELECT count(*) FROM journal_pairs WHERE journal = $1";
        let pairs: i64 = sql::query_scalar(sql).bind(id).fetch_one(pool).await?;
        let stretch = pairs.cast_unsigned().div_ceil(most + 1).max(shortest).max(1);
        let mut landmarks: Vec<String> = Vec::new();
        for _ in 0..pairs.cast_unsigned().saturating_sub(1) / stretch {
            let path = sql::query_scalar(
                "SELECT path FROM journal_pairs WHERE journal = $1 AND path > $2
                 ORDER BY path LIMIT 1 OFFSET $3",
            )
            .bind(id)
            .bind(landmarks.last().map_or(&[][..], String::as_bytes))
            .bind(stretch.cast_signed() - 1)
            .fetch_optional(pool)
            .await?;
            landmarks.extend(path.and_then(|path| String::from_utf8(path).ok()));
        }
        Ok(landmarks)
    }

    pub async fn update_pairs(&self, remember: &[PairRow], forget: &[String]) -> Result<()> {
        let (mut transaction, id) = self.begin().await?;
        for paths in forget.chunks(PAIRS_IN_A_STATEMENT) {
            let mut delete = QueryBuilder::new("DELETE FROM journal_pairs WHERE journal = ");
            delete.push_bind(id).push(" AND path").push_in(paths.iter().map(|it| it.as_bytes()));
            delete.build().execute(&mut *transaction).await?;
        }
        // PostgreSQL lets one statement change a row only once.
        let newest: BTreeMap<_, _> = remember.iter().map(|pair| (&pair.path, pair)).collect();
        for pairs in Vec::from_iter(newest.into_values()).chunks(PAIRS_IN_A_STATEMENT) {
            QueryBuilder::new(
                "INSERT INTO journal_pairs (journal, path, size, source_version, target_version) ",
            )
            .push_values(pairs, |mut row, pair| {
                row.push_bind(id).push_bind(pair.path.as_bytes()).push_bind(pair.size.cast_signed());
                row.push_bind(&pair.source_version).push_bind(&pair.target_version);
            })
            .push(
                " ON CONFLICT (journal, path) DO UPDATE SET size = excluded.size,
                  source_version = excluded.source_version, target_version = excluded.target_version",
            )
            .build()
            .execute(&mut *transaction)
            .await?;
        }
        self.commit(transaction, id).await
    }

    /// Forgets every pair, and the journal itself unless it still has an upload to clear.
    pub async fn discard(self) -> Result<()> {
        let mut transaction = self.begin_fenced().await?;
        self.discard_pairs(&mut transaction).await?;
        Ok(transaction.commit().await?)
    }

    pub(crate) async fn discard_pairs(&self, transaction: &mut Transaction) -> Result<()> {
        let Some(id) = self.id() else { return Ok(()) };
        for sql in [
            "DELETE FROM journal_pairs WHERE journal = $1",
            "DELETE FROM journals WHERE id = $1 AND id NOT IN (SELECT journal FROM journal_uploads)",
        ] {
            sql::query(sql).bind(id).execute(&mut **transaction).await?;
        }
        Ok(())
    }

    fn id(&self) -> Option<i64> {
        Some(self.id.load(Relaxed)).filter(|&id| id != NO_ROW)
    }

    async fn begin_fenced(&self) -> Result<Transaction> {
        let mut transaction = self.state.begin_under(&self.lease).await?;
        self.lease.confirm(&mut transaction).await?;
        Ok(transaction)
    }

    async fn begin(&self) -> Result<(Transaction, i64)> {
        let mut transaction = self.begin_fenced().await?;
        if let Some(id) = self.id() {
            return Ok((transaction, id));
        }
        let fresh = next(&mut transaction, "journal").await?;
        let id = sql::query_scalar(
            "INSERT INTO journals (id, scope, resource, used_at) VALUES ($1, $2, $3, $4)
             ON CONFLICT (scope) DO UPDATE SET used_at = $4 RETURNING id",
        )
        .bind(fresh)
        .bind(&self.scope)
        .bind(&self.lease.resource)
        .bind(self.opened_at.as_millisecond())
        .fetch_one(&mut *transaction)
        .await?;
        Ok((transaction, id))
    }

    async fn commit(&self, transaction: Transaction, id: i64) -> Result<()> {
        transaction.commit().await?;
        self.id.store(id, Relaxed);
        Ok(())
    }
}
