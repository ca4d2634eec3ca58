//! The changes that are owed to peers, and those that have come from them.

use jiff::Timestamp;

use crate::database::{next, time};
use crate::{Error, Result, State, sql};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ErrandStatus {
    /// The change is being made here. After a crash, only the entities tell whether it was.
    Tentative,
    Queued,
    Applied,
    Refused,
}

impl ErrandStatus {
    const ALL: [Self; 4] = [Self::Tentative, Self::Queued, Self::Applied, Self::Refused];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Tentative => "TENTATIVE",
            Self::Queued => "QUEUED",
            Self::Applied => "APPLIED",
            Self::Refused => "REFUSED",
        }
    }
}

/// One change for one peer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Errand {
    pub number: i64,
    pub peer: String,
    pub summary: String,
    pub status: ErrandStatus,
    /// The peer's answer.
    pub message: String,
    pub created_at: Timestamp,
}

/// A change of an entity, wherever it was first made.
#[derive(Debug, Clone)]
pub struct Arrival {
    pub id: String,
    pub origin: String,
    /// Changes of one subject undo each other.
    pub subject: String,
    pub made_at: Timestamp,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Novelty {
    New,
    /// It was made here already.
    Repeat,
    /// A change of this time, from another origin, was made here first.
    Overtaken(Timestamp),
}

type Row = (i64, String, String, String, String, i64);

impl State {
    /// Adds a tentative errand for each peer, and gives their numbers.
    pub async fn add_errands(
        &self,
        peers: &[&str],
        summary: &str,
        body: &str,
        now: Timestamp,
    ) -> Result<Vec<i64>> {
        let (mut transaction, mut numbers) = (self.begin().await?, Vec::new());
        for peer in peers {
            let number = next(&mut transaction, "errand").await?;
            let sql =
                "INSERT INTO errands (number, peer, summary, body, status, message, created_at)
                       VALUES ($1, $2, $3, $4, 'TENTATIVE', '', $5)";
            let adding = sql::query(sql).bind(number).bind(peer).bind(summary).bind(body);
            adding.bind(now.as_millisecond()).execute(&mut *transaction).await?;
            numbers.push(number);
        }
        transaction.commit().await?;
        Ok(numbers)
    }

    /// Queues a tentative errand, and notes which entities its peer then has and has no longer.
    pub async fn confirm_errand(
        &self,
        number: i64,
        given: &[(&str, &str)],
        taken: Option<(&str, &str)>,
    ) -> Result<()> {
        let mut transaction = self.begin().await?;
        let sql = "UPDATE errands SET status = 'QUEUED' WHERE number = $1 RETURNING peer";
        let peer: String = sql::query_scalar(sql).bind(number).fetch_one(&mut *transaction).await?;
        let give = "INSERT INTO peer_copies (kind, name, peer) VALUES ($1, $2, $3)
                    ON CONFLICT DO NOTHING";
        let take = "DELETE FROM peer_copies WHERE kind = $1 AND name = $2 AND peer = $3";
        let changes = given.iter().map(|it| (give, *it)).chain(taken.map(|it| (take, it)));
        for (sql, (kind, name)) in Vec::from_iter(changes) {
            sql::query(sql).bind(kind).bind(name).bind(&peer).execute(&mut *transaction).await?;
        }
        Ok(transaction.commit().await?)
    }

    pub async fn withdraw_errand(&self, number: i64) -> Result<()> {
        sql::query("DELETE FROM errands WHERE number = $1")
            .bind(number)
            .execute(&self.pool)
            .await?;
        Ok(())
    }

    /// Stores the peer's final answer.
    pub async fn end_errand(
        &self,
        number: i64,
        status: ErrandStatus,
        message: &str,
        now: Timestamp,
    ) -> Result<()> {
        let sql = "UPDATE errands SET status = $2, message = $3, ended_at = $4, body = ''
                   WHERE number = $1";
        let ending = sql::query(sql).bind(number).bind(status.as_str()).bind(message);
        ending.bind(now.as_millisecond()).execute(&self.pool).await?;
        Ok(())
    }

    /// Gives up all that is queued for a peer, and gives the count.
    pub async fn drop_errands(&self, peer: &str) -> Result<u64> {
        let sql = "DELETE FROM errands WHERE peer = $1 AND status = 'QUEUED'";
        Ok(sql::query(sql).bind(peer).execute(&self.pool).await?.rows_affected())
    }

    pub async fn errand(&self, number: i64) -> Result<Option<Errand>> {
        let sql = "SELECT number, peer, summary, status, message, created_at FROM errands
                   WHERE number = $1";
        sql::query_as(sql).bind(number).fetch_optional(&self.pool).await?.map(errand).transpose()
    }

    /// The newest first.
    pub async fn errands(
        &self,
        peer: &str,
        status: ErrandStatus,
        most: u32,
    ) -> Result<Vec<Errand>> {
        let sql = "SELECT number, peer, summary, status, message, created_at FROM errands
                   WHERE peer = $1 AND status = $2 ORDER BY number DESC LIMIT $3";
        let query = sql::query_as(sql).bind(peer).bind(status.as_str()).bind(i64::from(most));
        query.fetch_all(&self.pool).await?.into_iter().map(errand).collect()
    }

    /// The number and body of the peer's oldest errand with this status.
    pub async fn first_errand(
        &self,
        peer: &str,
        status: ErrandStatus,
    ) -> Result<Option<(i64, String)>> {
        let sql = "SELECT number, body FROM errands WHERE peer = $1 AND status = $2
                   ORDER BY number LIMIT 1";
        Ok(sql::query_as(sql).bind(peer).bind(status.as_str()).fetch_optional(&self.pool).await?)
    }

    /// How many errands are queued for a peer, and the number of the last, or 0.
    pub async fn backlog(&self, peer: &str) -> Result<(u64, i64)> {
        let sql = "SELECT COUNT(*), COALESCE(MAX(number), 0) FROM errands
                   WHERE peer = $1 AND status = 'QUEUED'";
        let (count, last): (i64, i64) = sql::query_as(sql).bind(peer).fetch_one(&self.pool).await?;
        Ok((count.cast_unsigned(), last))
    }

    /// The peers that have been sent an entity.
    pub async fn peers_with(&self, kind: &str, name: &str) -> Result<Vec<String>> {
        let sql = "SELECT peer FROM peer_copies WHERE kind = $1 AND name = $2";
        Ok(sql::query_scalar(sql).bind(kind).bind(name).fetch_all(&self.pool).await?)
    }

    pub async fn novelty(&self, arrival: &Arrival) -> Result<Novelty> {
        let sql = "SELECT (SELECT COUNT(*) FROM arrivals WHERE id = $1),
                          (SELECT MAX(made_at) FROM arrivals
                           WHERE subject = $2 AND origin <> $3 AND made_at > $4)";
        let Arrival { id, origin, subject, made_at } = arrival;
        let query = sql::query_as(sql).bind(id).bind(subject).bind(origin);
        let found: (i64, Option<i64>) =
            query.bind(made_at.as_millisecond()).fetch_one(&self.pool).await?;
        Ok(match found {
            (1.., _) => Novelty::Repeat,
            (_, Some(newer)) => Novelty::Overtaken(time(newer)?),
            _ => Novelty::New,
        })
    }

    pub async fn note_arrival(&self, arrival: &Arrival, now: Timestamp) -> Result<()> {
        let sql = "INSERT INTO arrivals (id, origin, subject, made_at, arrived_at)
                   VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING";
        let Arrival { id, origin, subject, made_at } = arrival;
        let query = sql::query(sql).bind(id).bind(origin).bind(subject);
        query.bind(made_at.as_millisecond()).bind(now.as_millisecond()).execute(&self.pool).await?;
        Ok(())
    }
}

fn errand((number, peer, summary, status, message, created_at): Row) -> Result<Errand> {
    let known = ErrandStatus::ALL.into_iter().find(|it| it.as_str() == status);
    let status = known.ok_or_else(|| Error::Unreadable(format!("the errand status {status}")))?;
    Ok(Errand { number, peer, summary, status, message, created_at: time(created_at)? })
}
