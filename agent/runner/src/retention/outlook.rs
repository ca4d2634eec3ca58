//! What retention would do now, and what it will do next. It changes nothing.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use tiercel_core::Result;
use tiercel_entities::{Age, Calendar, Catalog, Feed, FeedCluster, Retention, Validity};
use tiercel_retention::{Decision, Status};

use super::stored::Residence;
use super::{Occupants, RetentionResult};
use crate::lifecycle::{FeedVersions, shifted};
use crate::timelines::Track;
use crate::{RunOptions, Runner, invalid, lock};

const MOST_DECISIONS: usize = 1000;
const PATIENCE: Duration = Duration::from_secs(60);
/// More than a path's period and a second zone can add to a limit.
const SLACK: SignedDuration = SignedDuration::from_hours(400 * 24);

/// A feed's retention on one cluster.
#[derive(Debug, Clone)]
pub struct Outlook {
    pub cluster: String,
    pub retention: Option<Retention>,
    /// It deletes nothing, and what would go is held.
    pub report_only: bool,
    pub cut_off: Option<Timestamp>,
    /// Those of a dry run, without what is inside the limit.
    pub decisions: Vec<Decision>,
    /// There may be more.
    pub is_truncated: bool,
    pub next: Option<NextEviction>,
}

/// The oldest available instance that has not expired.
#[derive(Debug, Clone, Copy)]
pub struct NextEviction {
    pub instance: Timestamp,
    /// The first pass from then on evicts it, unless it is held.
    pub expires: Timestamp,
}

impl Runner {
    /// `options` are those of a dry run on `cluster`.
    pub(crate) async fn outlook(
        &self,
        (catalog, occupants): (&Catalog, &Occupants),
        (feed, cluster): (&Feed, &FeedCluster),
        versions: &FeedVersions,
        options: &RunOptions,
    ) -> Outlook {
        let runner = Runner { cancel: self.cancel.child_token(), ..self.clone() };
        let decisions = Arc::new(Mutex::new(Vec::new()));
        let (heard, enough) = (decisions.clone(), runner.cancel.clone());
        let report = Arc::new(move |RetentionResult { decision, .. }| match lock(&heard) {
            _ if decision.status == Status::Kept => {}
            all if all.len() == MOST_DECISIONS => enough.cancel(),
            mut all => all.push(decision),
        });
        let pass = runner.retain_feeds(catalog, occupants, vec![feed], versions, options, report);
        let is_late = tokio::time::timeout(PATIENCE, pass).await.is_err();

        // What is wrong with the definition is among the decisions.
        let at = Residence { catalog, stores: &self.stores, feed, cluster };
        let next = self.next_eviction(at, options.now).await.unwrap_or_default();
        let decisions = std::mem::take(&mut *lock(&decisions));
        Outlook {
            cluster: cluster.name.clone(),
            retention: cluster.retention,
            report_only: feed.eviction.report_only,
            cut_off: at.expiry().unwrap_or_default().map(|it| it.cut_off(options.now)),
            decisions,
            is_truncated: is_late || runner.cancel.is_cancelled(),
            next,
        }
    }

    async fn next_eviction(
        &self,
        at: Residence<'_>,
        now: Timestamp,
    ) -> Result<Option<NextEviction>> {
        let Residence { catalog, feed, cluster, .. } = at;
        let Some(expiry) = at.expiry()? else { return Ok(None) };
        let timelines = self.timelines(catalog, feed, std::slice::from_ref(&cluster.name)).await?;
        let dating = Track::new(catalog, feed, cluster, None)?.dating;
        let has_expired = |instance: Timestamp, then: Timestamp| {
            let date = dating.template.date_at(instance, &dating.path_zone);
            // The partitions that hold the cut-off stay.
            let is_past = |end| !cluster.storage.is_table() || end <= expiry.cut_off(then);
            date.is_some_and(|date| expiry.age(date, then) == Age::Expired)
                && dating.period(instance).is_some_and(|period| is_past(period.end))
        };
        let expired =
            dating.calendar.instances().count_while(|instance| has_expired(instance, now));
        let kept = dating.calendar.nth(expired as u64);
        let oldest = timelines.iter().filter_map(|timeline| timeline.next(kept?)).min();
        let Some(instance) = oldest else { return Ok(None) };

        let horizon = shifted(shifted(instance.max(now), expiry.limit().duration()), SLACK);
        let Some(ahead) = Validity::new(now, horizon) else { return Ok(None) };
        let minute = "minutes(1)".parse().map_err(invalid)?;
        let minutes = Calendar::new(ahead, minute, dating.path_zone.clone());
        let wait = minutes.instances().count_while(|then| !has_expired(instance, then));
        Ok(minutes.nth(wait as u64).map(|expires| NextEviction { instance, expires }))
    }
}
