//! One feed's retention on one cluster: its data first, then its other locations.

use std::sync::Arc;

use futures::FutureExt;
use jiff::Timestamp;
use tiercel_copy::Context;
use tiercel_core::{ErrorKind, Result};
use tiercel_entities::{
    Access, Age, Expiry, Keyword, LocationKind, PathTemplate, Period, RetentionAction, Role,
    format_time,
};
use tiercel_retention::{
    Archive, Decision, Eviction, Hold, Holds, Ledger, Listener, Periods, PinKind, Pins, Policy,
    Status,
};

use super::consumers::consumers;
use super::shelf::TableShelf;
use super::stored::{Residence, Stored};
use super::{
    Occupants, Retaining, RetentionReporter, RetentionResult, StateLedger, Swept, feed_job, holds,
};
use crate::lifecycle::Versions;
use crate::process::readers;
use crate::table_feeds::lineage_root;
use crate::timelines::Track;
use crate::{Announcer, RunOptions, Runner};

const RAISE_THE_CAP: &str = "raise the feed property tiercel.retention.maxInstances";

pub(super) struct FeedRetention<'a> {
    runner: &'a Runner,
    options: &'a RunOptions,
    at: Residence<'a>,
    occupants: &'a Occupants,
    listener: Listener,
}

impl<'a> FeedRetention<'a> {
    pub(super) fn new(
        runner: &'a Runner,
        options: &'a RunOptions,
        at: Residence<'a>,
        occupants: &'a Occupants,
        report: &RetentionReporter,
    ) -> Self {
        let (report, feed, cluster) =
            (report.clone(), at.feed.name.clone(), at.cluster.name.clone());
        let report_only = at.feed.eviction.report_only;
        let listener = Arc::new(move |decision: Decision| {
            let decision = if report_only { decision.only_reported() } else { decision };
            report(RetentionResult { feed: feed.clone(), cluster: cluster.clone(), decision });
        });
        Self { runner, options, at, occupants, listener }
    }

    pub(super) async fn apply(self, versions: Option<&Versions>) {
        let Residence { feed, cluster, .. } = self.at;
        let expiry = match self.at.expiry() {
            Ok(None) => return,
            Ok(Some(expiry)) => expiry,
            Err(error) => return self.fail(error).await,
        };
        let retaining = Retaining {
            ledger: Arc::new(self.ledger()),
            subject: format!("{} on {}", feed.name, cluster.name),
            expiry: &expiry,
            now: self.options.now,
            dry_run: self.options.dry_run,
            listener: self.listener.clone(),
        };
        let versions = versions.cloned().unwrap_or_else(|| Versions::only(Arc::new(feed.clone())));
        retaining.run(|context, ledger| self.evict_all(&expiry, &versions, context, ledger)).await;
    }

    fn ledger(&self) -> StateLedger {
        let job = feed_job(self.at.feed, self.at.cluster);
        let announcer = Announcer::new(self.at.catalog, self.at.feed, &job.series);
        let Residence { catalog, feed, cluster, .. } = self.at;
        let root = if cluster.storage.is_table() {
            self.runner
                .table_site(catalog, feed, cluster, Access::Write)
                .map(|it| lineage_root(&it))
        } else {
            let data = self.at.template(LocationKind::Data, Access::Write);
            data.and_then(|it| self.at.base_of(&it)).map(|it| it.to_string())
        };
        StateLedger {
            runner: self.runner.clone(),
            job,
            announcer: announcer.evicting_below(root.ok()),
            timing: None,
        }
    }

    /// The ledger of the data location, whose evictions the timelines follow.
    fn data_ledger(&self) -> StateLedger {
        let Residence { catalog, feed, cluster, .. } = self.at;
        let track = Track::new(catalog, feed, cluster, None).ok();
        let timing = move |start: Timestamp| {
            let track = track.as_ref()?;
            Some(start..track.snap(track.dating.period(start)?.end))
        };
        StateLedger { timing: Some(Arc::new(timing)), ..self.ledger() }
    }

    async fn evict_all(
        &self,
        expiry: &Expiry,
        versions: &Versions,
        context: Context,
        ledger: Arc<dyn Ledger>,
    ) -> Result<Swept> {
        let (at, options) = (self.at, self.options);
        let report_only = at.feed.eviction.report_only;
        let dry_run = options.dry_run || report_only;
        let context = if report_only { self.runner.reading_context() } else { context };
        let (data, shelf) = match at.cluster.storage.is_table() {
            true => match TableShelf::open(self.runner, at, self.occupants, &context).await? {
                Ok(shelf) => (shelf.stored()?, Some(shelf)),
                Err(absence) => {
                    self.say(Status::Ignored, "", absence);
                    return Ok(Swept { oldest_awaited: None, has_used_limit: false });
                }
            },
            false => (self.runner.data_of(at, Access::Write).await?, None),
        };
        let archives = at.cluster.retention.is_some_and(|it| it.action == RetentionAction::Archive);
        let archive = archives.then(|| at.archive(&data.template)).transpose()?;
        let pins = Arc::new(Pins::below(&data.base));
        let data_ledger: Arc<dyn Ledger> = Arc::new(self.data_ledger());
        let evict = |kind, stored: &Stored, standing, archive: Option<Archive>| Eviction {
            context: context.clone(),
            base: stored.base.clone(),
            policy: self.policy(expiry, kind, stored),
            holds: Holds { standing, waivers: Vec::new() },
            pins: pins.clone(),
            feed: Some(at.feed.name.clone()),
            consumers: match kind {
                LocationKind::Data => {
                    let (cluster, now) = (&at.cluster.name, options.now);
                    let mut all = consumers(self.runner, at, versions, &context, now);
                    all.extend(readers(self.runner, at.catalog, at.feed, cluster, now));
                    all
                }
                _ => Vec::new(),
            },
            ledger: match kind {
                LocationKind::Data => data_ledger.clone(),
                _ => ledger.clone(),
            },
            archive,
            trash: at.feed.eviction.trash,
            cap: at.feed.eviction.max_instances.map(|most| (most, RAISE_THE_CAP)),
            dry_run,
        };

        let mut standing = Vec::from_iter(self.doubt());
        standing.extend(self.not_yet_in_force());
        let is_paused = report_only || !standing.is_empty();
        standing.extend(holds::standing(at, options.now));
        let mut swept = Swept { oldest_awaited: None, has_used_limit: true };
        if data.template.is_datable() {
            let eviction = evict(LocationKind::Data, &data, standing.clone(), archive.clone());
            let summary = match &shelf {
                Some(shelf) => eviction.run_on_table(shelf, self.listener.clone()).boxed().await?,
                None => eviction.run(self.listener.clone()).await?,
            };
            if !dry_run && options.unloaded.is_empty() {
                self.tidy(&context, &data, &pins, expiry, &summary.remaining).await?;
                if let Some(shelf) = &shelf {
                    shelf.remove_replaced().boxed().await?;
                }
            }
            let reason = "the feed's data of this time has not been evicted".to_owned();
            standing.push(Hold::firm(summary.remaining.clone(), reason));
            swept = summary.into();
        } else {
            self.say_undated(&data.template);
        }

        let mut done = vec![data.template];
        for &kind in LocationKind::ALL.iter().filter(|it| at.cluster.storage.path(**it).is_some()) {
            let outcome = async {
                let Some(stored) = self.other_location(kind, &mut done)? else { return Ok(()) };
                let annex = archive.as_ref().map(|it| it.annex(kind.word(), &stored.template));
                let eviction = evict(kind, &stored, standing.clone(), annex);
                eviction.run(self.listener.clone()).await.map(drop)
            };
            match outcome.await {
                Err(error) if error.is(ErrorKind::Cancelled) => return Err(error),
                Err(error) => self.fail(format!("{kind}: {error}")).await,
                Ok(()) => {}
            }
        }
        Ok(Swept { has_used_limit: swept.has_used_limit && !is_paused, ..swept })
    }

    /// `None` if it has no date, or is among those that are `done`.
    fn other_location(
        &self,
        kind: LocationKind,
        done: &mut Vec<PathTemplate>,
    ) -> Result<Option<Stored>> {
        let template = self.at.template(kind, Access::Write)?;
        if done.contains(&template) || template.date_fields().is_empty() {
            return Ok(None);
        }
        done.push(template.clone());
        if !template.is_datable() {
            self.say_undated(&template);
            return Ok(None);
        }
        self.at.open(template).map(Some)
    }

    fn policy(&self, expiry: &Expiry, kind: LocationKind, stored: &Stored) -> Policy {
        Policy {
            levels: stored.template.levels().to_vec(),
            expiry: expiry.clone(),
            now: self.options.now,
            valid_from: Some(self.at.cluster.validity.start()),
            neighbours: self.occupants.around(self.at, kind, stored),
            flag: self.at.feed.flag_name().to_owned(),
        }
    }

    fn doubt(&self) -> Option<Hold> {
        let file = self.options.unloaded.first()?;
        let reason = format!(
            "{file} has errors, and may define data in this tree or a reader of it; \
             mend it or move it away"
        );
        Some(Hold::firm(Periods::ALWAYS.into(), reason))
    }

    /// The version before it, which is not known here, may keep more.
    fn not_yet_in_force(&self) -> Option<Hold> {
        let from = self.at.feed.schedule.effective_from.filter(|it| *it > self.options.now)?;
        let reason = format!("this version of the feed counts only from {}", format_time(from));
        Some(Hold::firm(Periods::ALWAYS.into(), reason))
    }

    /// Removes our own files about instances that have expired and are gone, in this run or before.
    async fn tidy(
        &self,
        context: &Context,
        data: &Stored,
        pins: &Pins,
        expiry: &Expiry,
        remaining: &Periods,
    ) -> Result<()> {
        let (Residence { feed, cluster, .. }, now) = (self.at, self.options.now);
        let is_gone = |label: &str| {
            let date = data.template.date_of_label(label);
            let date = date.filter(|date| expiry.age(*date, now) == Age::Expired);
            let is_left = |it: Period| remaining.overlaps(it) || it.end <= cluster.validity.start();
            date.and_then(|date| date.period(&data.zone)).is_some_and(|period| !is_left(period))
        };
        if cluster.role == Some(Role::Target) {
            tiercel_feeds::forget_evicted(context, feed, &data.base, is_gone).await?;
        }
        tiercel_tables::forget_evicted(context, feed, cluster, &data.base, is_gone).await?;
        let mut spent = pins.list(context).await?;
        self.runner.note_pins((&feed.name, &cluster.name), &spent).await;
        spent.retain(|it| it.kind == PinKind::Waiver && it.feed == feed.name && is_gone(&it.label));
        pins.remove(&spent).await
    }

    async fn fail(&self, reason: impl ToString) {
        let failure = Decision::new(Status::Failed, "", reason, self.options.now);
        self.ledger().fail(failure, &self.listener, self.options.dry_run).await;
    }

    fn say_undated(&self, template: &PathTemplate) {
        let reason = "its paths have no whole date that starts with ${YEAR}, so none is evicted";
        self.say(Status::Ignored, template, reason);
    }

    fn say(&self, status: Status, location: impl ToString, reason: impl ToString) {
        (self.listener)(Decision::new(status, location, reason, self.options.now));
    }
}
