use jiff::Timestamp;

use super::rows::{self, keyed};
use super::{JobKey, JobRecord, Status, rivals, successes};
use crate::database::Transaction;
use crate::lease::end_lease;
use crate::{
    Busy, Journal, Lease, Links, NewEvent, Result, State, TimelineChange, lineage, timelines,
};

#[derive(Debug)]
pub enum Claim {
    Granted(Box<Claimed>),
    Busy(Busy),
    /// Somebody else has acted on it since its record was read. This is its record now.
    Changed(Option<JobRecord>),
}

/// A job that this process is running.
#[derive(Debug)]
pub struct Claimed {
    pub key: JobKey,
    pub lease: Lease,
    /// Counted from 0.
    pub attempt: i64,
    pub journal: Journal,
    /// Since it last succeeded, a holder has lost it in a shared state, and may only be frozen.
    pub is_taken_over: bool,
}

/// All that the end of an attempt stores, in one transaction.
#[derive(Debug)]
pub struct Ending {
    pub job: JobRecord,
    /// `None` for a look that found nothing to do, which leaves no attempt in the history.
    pub attempt: Option<AttemptResult>,

    pub timelines: Vec<TimelineChange>,
    pub events: Vec<NewEvent>,
    /// What a success that is news read and wrote.
    pub lineage: Option<Links>,
}

#[derive(Debug, Default)]
pub struct AttemptResult {
    pub source_fingerprint: Option<String>,
    pub files: u64,
    pub bytes: u64,
    pub rows: u64,
}

impl State {
    /// Takes the lease on `job.resource`, stores `job` as running and begins an attempt.
    /// `still_due` is asked about the job's present record. It is also busy while the agents of a
    /// shared state run `parallel` jobs of the series between them.
    pub async fn claim(
        &self,
        parallel: Option<usize>,
        key: &JobKey,
        still_due: impl FnOnce(Option<&JobRecord>) -> bool,
        job: &JobRecord,
        now: Timestamp,
    ) -> Result<Claim> {
        let (mut transaction, name) = (self.begin().await?, key.to_string());
        let (current, attempt) = rows::read_one(&mut transaction, key).await?;
        if !still_due(current.as_ref()) {
            return Ok(Claim::Changed(current));
        }
        if let Some(most) = parallel.filter(|_| self.is_shared())
            && Box::pin(rivals::running(&mut *transaction, &key.series)).await?.len() >= most
        {
            return Ok(Claim::Busy(Busy { same_purpose: true }));
        }
        let lease = match self.take_lease(&mut transaction, &job.resource, &name).await? {
            Ok(lease) => lease,
            Err(busy) => return Ok(Claim::Busy(busy)),
        };
        let mut is_taken_over = false;
        if attempt > 0 {
            let interrupted = AttemptResult::default();
            let outcome = (Status::Failed, "its process ended before it did");
            let was_open =
                end_attempt(&mut transaction, key, attempt - 1, outcome, &interrupted, now).await?;
            is_taken_over =
                mark_taken_over(&mut transaction, key, was_open.then_some(true)).await?;
        }
        let record = JobRecord { status: Status::Running, ..job.clone() };
        rows::write(&mut transaction, &key.series, key.nominal_time, &record, attempt + 1).await?;
        let sql = "INSERT INTO attempts (entity_kind, entity_name, lifecycle, cluster, source,
                       nominal_time, number, epoch, definition_version, started_at, status, detail,
                       files, bytes)
                   VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, 'RUNNING', '', 0, 0)";
        keyed(sql, &key.series, key.nominal_time)
            .bind(attempt)
            .bind(lease.epoch)
            .bind(&job.definition_version)
            .bind(now.as_millisecond())
            .execute(&mut *transaction)
            .await?;
        let journal = self.open_journal(&mut transaction, &lease, &name, now).await?;
        transaction.commit().await?;
        let claimed = Claimed { key: key.clone(), lease, attempt, journal, is_taken_over };
        Ok(Claim::Granted(Box::new(claimed)))
    }

    /// Stores the result with its events and ends the lease. If the lease has passed to another
    /// holder, it stores nothing. A job that succeeded also loses its journal.
    ///
    /// It returns the job's record. That is not the ending's if somebody has asked for the job anew
    /// meanwhile, or has stopped it in time.
    pub async fn finish(
        &self,
        claimed: &Claimed,
        ending: &Ending,
        now: Timestamp,
    ) -> Result<JobRecord> {
        let Claimed { key, attempt, .. } = claimed;
        let mut transaction = self.begin_under(&claimed.lease).await?;
        end_lease(&mut transaction, &claimed.lease).await?;
        let attempts = attempt + i64::from(ending.attempt.is_some());
        let has_succeeded = ending.job.status == Status::Succeeded;
        let (current, _) = rows::read_one(&mut transaction, key).await?;
        let is_stopped =
            current.as_ref().is_some_and(|it| it.status.is_stopped()) && !has_succeeded;
        let overruling = current.filter(|it| is_stopped || it.status == Status::Ready);
        let record = overruling.unwrap_or_else(|| ending.job.clone());
        rows::write(&mut transaction, &key.series, key.nominal_time, &record, attempts).await?;
        if let Some(result) = &ending.attempt {
            let ended = if is_stopped { &record } else { &ending.job };
            let outcome = (ended.status, ended.detail.as_str());
            end_attempt(&mut transaction, key, *attempt, outcome, result, now).await?;
            if has_succeeded {
                successes::record(&mut transaction, &key.series, now).await?;
            }
        } else {
            let sql = "DELETE FROM attempts
                       WHERE entity_kind = $1 AND entity_name = $2 AND lifecycle = $3
                         AND cluster = $4 AND source = $5 AND nominal_time = $6 AND number = $7";
            keyed(sql, &key.series, key.nominal_time)
                .bind(attempt)
                .execute(&mut *transaction)
                .await?;
        }

        timelines::apply(&mut transaction, &ending.timelines).await?;
        self.add_events(&mut transaction, &key.series, &ending.events, now).await?;
        if let Some(links) = &ending.lineage {
            lineage::record(&mut transaction, key, links, now).await?;
        }
        if has_succeeded {
            claimed.journal.discard_pairs(&mut transaction).await?;
        }
        if has_succeeded && claimed.is_taken_over {
            mark_taken_over(&mut transaction, key, Some(false)).await?;
        }
        transaction.commit().await?;
        Ok(record)
    }
}

/// Sets the job's mark if `is_so` says how, and gives it. Only a shared state has such marks.
async fn mark_taken_over(
    transaction: &mut Transaction,
    key: &JobKey,
    is_so: Option<bool>,
) -> Result<bool> {
    if !transaction.is_shared() {
        return Ok(false);
    }
    let sql = "UPDATE jobs SET is_taken_over = COALESCE($7, is_taken_over)
               WHERE entity_kind = $1 AND entity_name = $2 AND lifecycle = $3 AND cluster = $4
                 AND source = $5 AND nominal_time = $6 RETURNING is_taken_over";
    let marking = keyed(sql, &key.series, key.nominal_time).bind(is_so.map(i64::from));
    let row = marking.fetch_optional(&mut **transaction).await?;
    Ok(row.map(|it| it.try_get::<i64, _>("is_taken_over")).transpose()? == Some(1))
}

/// False for one that has ended, which stays as it is.
async fn end_attempt(
    transaction: &mut Transaction,
    key: &JobKey,
    number: i64,
    (status, detail): (Status, &str),
    result: &AttemptResult,
    now: Timestamp,
) -> Result<bool> {
    let sql = "UPDATE attempts
               SET status = $8, detail = $9, source_fingerprint = $10, files = $11, bytes = $12,
                   ended_at = $13, row_count = $14
               WHERE entity_kind = $1 AND entity_name = $2 AND lifecycle = $3 AND cluster = $4
                 AND source = $5 AND nominal_time = $6 AND number = $7 AND ended_at IS NULL";
    let ended = keyed(sql, &key.series, key.nominal_time)
        .bind(number)
        .bind(status.as_str())
        .bind(detail)
        .bind(&result.source_fingerprint)
        .bind(result.files.cast_signed())
        .bind(result.bytes.cast_signed())
        .bind(now.as_millisecond())
        .bind(result.rows.cast_signed())
        .execute(&mut **transaction)
        .await?;
    Ok(ended.rows_affected() > 0)
}
