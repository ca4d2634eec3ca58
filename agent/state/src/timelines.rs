//! Timelines: the ranges of time in which every instance of a feed is available on a cluster.

use std::collections::HashMap;
use std::ops::Range;

use jiff::Timestamp;

use crate::database::{Transaction, optional_time, time};
use crate::lease::end_lease;
use crate::{Lease, Result, RetentionJob, State, sql};

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct TimelineKey {
    pub feed: String,
    pub cluster: String,
    /// Empty except on a target.
    pub source: String,
    /// Stands for all that decides what an instance is and where it lies.
    pub basis: String,
}

/// Every instance in `times` has come, or gone.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TimelineChange {
    pub key: TimelineKey,
    pub times: Range<Timestamp>,
    pub is_available: bool,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct StoredTimeline {
    /// Oldest first. No two touch.
    pub ranges: Vec<Range<Timestamp>>,
    /// When its newest instances were last looked for in storage.
    pub checked_at: Option<Timestamp>,
    /// When all of them were.
    pub synced_at: Option<Timestamp>,
}

/// A look at a timeline's storage.
#[derive(Debug, Clone)]
pub struct TimelineSurvey {
    pub key: TimelineKey,
    /// The scope of a retention job that would evict the same paths by their template alone.
    pub template_scope: String,
    pub at: Timestamp,
    pub is_whole: bool,
}

type Keyed<Last> = Vec<(String, String, String, String, i64, Last)>;

impl State {
    /// How many feeds' timelines to ask for together, so that memory does not follow all their holes.
    pub const TIMELINES_AT_ONCE: usize = 32;

    pub async fn timelines(&self, feeds: &[&str]) -> Result<HashMap<TimelineKey, StoredTimeline>> {
        if feeds.is_empty() {
            return Ok(HashMap::new());
        }
        let select = |rest: &str| {
            let select = format!("SELECT feed, cluster, source, basis, {rest} WHERE feed");
            let mut query = sql::QueryBuilder::new(select);
            query.push_in(feeds.iter().copied());
            query
        };
        let ranges = select("start_time, end_time FROM timeline_ranges").build_query_as();
        let surveys = select("checked_at, synced_at FROM timeline_surveys").build_query_as();
        let ranges: Keyed<i64> = ranges.fetch_all(&self.pool).await?;
        let surveys: Keyed<Option<i64>> = surveys.fetch_all(&self.pool).await?;
        let mut all = HashMap::<_, StoredTimeline>::new();
        for (feed, cluster, source, basis, start, end) in ranges {
            let timeline = all.entry(TimelineKey { feed, cluster, source, basis }).or_default();
            timeline.ranges.push(time(start)?..time(end)?);
        }
        for (feed, cluster, source, basis, checked_at, synced_at) in surveys {
            let timeline = all.entry(TimelineKey { feed, cluster, source, basis }).or_default();
            timeline.checked_at = Some(time(checked_at)?);
            timeline.synced_at = optional_time(synced_at)?;
        }
        all.values_mut().for_each(|it| it.ranges.sort_by_key(|range| range.start));
        Ok(all)
    }

    pub async fn timeline(&self, key: &TimelineKey) -> Result<StoredTimeline> {
        Ok(self.timelines(&[&key.feed]).await?.remove(key).unwrap_or_default())
    }

    /// For what comes before a job's result, which carries changes of its own.
    pub async fn change_timelines(&self, changes: &[TimelineChange]) -> Result<()> {
        let mut transaction = self.begin().await?;
        apply(&mut transaction, changes).await?;
        Ok(transaction.commit().await?)
    }

    /// Ends a lease together with what was done under it.
    pub async fn release_changing(&self, lease: &Lease, changes: &[TimelineChange]) -> Result<()> {
        let mut transaction = self.begin_under(lease).await?;
        end_lease(&mut transaction, lease).await?;
        apply(&mut transaction, changes).await?;
        Ok(transaction.commit().await?)
    }

    /// Stores what a survey has found. A whole one also forgets the timeline's other bases.
    pub async fn note_survey(
        &self,
        survey: &TimelineSurvey,
        changes: &[TimelineChange],
    ) -> Result<()> {
        let TimelineSurvey { key, template_scope, at, is_whole } = survey;
        let mut transaction = self.begin().await?;
        apply(&mut transaction, changes).await?;
        let sql = "INSERT INTO timeline_surveys
                       (feed, cluster, source, basis, template_scope, checked_at, synced_at)
                   VALUES ($1, $2, $3, $4, $5, $6, $7)
                   ON CONFLICT (feed, cluster, source, basis)
                   DO UPDATE SET template_scope = $5, checked_at = $6,
                       synced_at = COALESCE($7, timeline_surveys.synced_at)";
        keyed(sql, key)
            .bind(template_scope)
            .bind(at.as_millisecond())
            .bind(is_whole.then(|| at.as_millisecond()))
            .execute(&mut *transaction)
            .await?;
        if *is_whole {
            for sql in [
                "DELETE FROM timeline_ranges
                 WHERE feed = $1 AND cluster = $2 AND source = $3 AND basis <> $4",
                "DELETE FROM timeline_surveys
                 WHERE feed = $1 AND cluster = $2 AND source = $3 AND basis <> $4",
            ] {
                keyed(sql, key).execute(&mut *transaction).await?;
            }
        }
        Ok(transaction.commit().await?)
    }
}

fn keyed(sql: &'static str, key: &TimelineKey) -> sql::Query {
    sql::query(sql).bind(&key.feed).bind(&key.cluster).bind(&key.source).bind(&key.basis)
}

pub(crate) async fn apply(transaction: &mut Transaction, changes: &[TimelineChange]) -> Result<()> {
    for TimelineChange { key, times, is_available } in changes {
        change(transaction, key, times, *is_available).await?;
    }
    Ok(())
}

async fn change(
    transaction: &mut Transaction,
    key: &TimelineKey,
    times: &Range<Timestamp>,
    is_available: bool,
) -> Result<()> {
    let (start, end) = (times.start.as_millisecond(), times.end.as_millisecond());
    if start >= end {
        return Ok(());
    }
    let sql = "DELETE FROM timeline_ranges
               WHERE feed = $1 AND cluster = $2 AND source = $3 AND basis = $4
                 AND end_time >= $5 AND start_time <= $6
               RETURNING start_time, end_time";
    let touched: Vec<(i64, i64)> = sql::query_as(sql)
        .bind(&key.feed)
        .bind(&key.cluster)
        .bind(&key.source)
        .bind(&key.basis)
        .bind(start)
        .bind(end)
        .fetch_all(&mut **transaction)
        .await?;
    let earliest = touched.iter().map(|it| it.0).fold(start, i64::min);
    let latest = touched.iter().map(|it| it.1).fold(end, i64::max);
    let pieces = match is_available {
        true => vec![(earliest, latest)],
        false => vec![(earliest, start), (end, latest)],
    };
    for (start, end) in pieces.into_iter().filter(|(start, end)| start < end) {
        let sql = "INSERT INTO timeline_ranges (feed, cluster, source, basis, start_time, end_time)
                   VALUES ($1, $2, $3, $4, $5, $6)";
        keyed(sql, key).bind(start).bind(end).execute(&mut **transaction).await?;
    }
    Ok(())
}

/// Takes `times` out of every timeline of the paths that `job` evicts.
pub(crate) async fn withdraw(
    transaction: &mut Transaction,
    job: &RetentionJob,
    mut times: Vec<Range<Timestamp>>,
) -> Result<()> {
    if times.is_empty() {
        return Ok(());
    }
    // A batch is mostly one unbroken run, which then costs no more than one instance.
    times.sort_by_key(|it| it.start);
    times.dedup_by(|next, run| {
        let touches = next.start <= run.end;
        if touches {
            run.end = run.end.max(next.end);
        }
        touches
    });
    let sql = "SELECT feed, cluster, source, basis FROM timeline_ranges
               WHERE feed = $1 AND cluster = $2
               UNION
               SELECT feed, cluster, source, basis FROM timeline_surveys WHERE template_scope = $3";
    let keys: Vec<(String, String, String, String)> = sql::query_as(sql)
        .bind(&job.series.entity_name)
        .bind(&job.series.cluster)
        .bind(&job.scope)
        .fetch_all(&mut **transaction)
        .await?;
    for (feed, cluster, source, basis) in keys {
        let key = TimelineKey { feed, cluster, source, basis };
        for run in &times {
            change(transaction, &key, run, false).await?;
        }
    }
    Ok(())
}
