//! Retention for one path template, with no feed.

use std::sync::Arc;

use jiff::Timestamp;
use tiercel_core::Result;
use tiercel_entities::{Expiry, PathTemplate, Segment};
use tiercel_retention::{Archive, Eviction, Holds, Listener, Neighbour, Pins, Policy};
use tiercel_state::RetentionJob;
use tiercel_storage::{Location, Preserve};

use super::{Retaining, StateLedger, invalid, series};
use crate::{Announcer, Runner};

pub struct EvictRequest {
    pub template: PathTemplate,
    pub expiry: Expiry,
    pub now: Timestamp,
    pub archive: Option<PathTemplate>,
    /// What the archive keeps.
    pub preserve: Preserve,
    pub flag: String,
    pub trash: bool,
    pub max_instances: Option<u64>,
    pub dry_run: bool,
}

/// Names the retention of the paths at these `levels` below `base`, whoever's they are.
pub(crate) fn template_scope(base: &Location, levels: &[Segment]) -> String {
    format!("retention of {}{}", base.place(), spelt(levels))
}

fn spelt(levels: &[Segment]) -> String {
    levels.iter().map(|level| format!("/{level}")).collect()
}

impl Runner {
    /// An error is one of the request. What fails in the work is a decision.
    pub async fn evict(&self, request: EvictRequest, listener: Listener) -> Result<()> {
        let EvictRequest {
            template,
            expiry,
            now,
            archive,
            preserve,
            flag,
            trash,
            max_instances,
            dry_run,
        } = request;
        template.check().map_err(invalid)?;
        if !template.is_datable() {
            return Err(invalid(format_args!(
                "{template} has no whole date; it needs ${{YEAR}} and then, with none skipped, \
                 any of ${{MONTH}}, ${{DAY}}, ${{HOUR}}, ${{MINUTE}} (in a shell, use single quotes)"
            )));
        }
        let (base, levels) = (self.stores.locate(&template.base())?, template.levels().to_vec());
        let mut neighbours = Vec::new();
        let open_archive = |theirs: PathTemplate| {
            let there = self.stores.locate(&theirs.base())?;
            if there.store.identity().place == base.store.identity().place {
                let owner = "the archive".to_owned();
                neighbours.extend(Neighbour::new(owner, &there.path, theirs.levels(), &base.path));
            }
            Archive::new(there, theirs, &template, expiry.zone().clone(), preserve)
        };
        let archive = archive.map(open_archive).transpose()?;

        let series = series("path", &format!("{base}{}", spelt(&levels)), "");
        let (dated, zone) = (template.clone(), expiry.zone().clone());
        let timing = move |start: Timestamp| {
            dated.date_at(start, &zone)?.period(&zone).map(|it| it.start..it.end)
        };
        let retaining = Retaining {
            subject: series.entity_name.clone(),
            ledger: Arc::new(StateLedger {
                runner: self.clone(),
                announcer: Announcer::of_series(&series),
                job: RetentionJob { scope: template_scope(&base, &levels), series },
                timing: Some(Arc::new(timing)),
            }),
            expiry: &expiry,
            now,
            dry_run,
            listener: listener.clone(),
        };
        let policy =
            Policy { levels, expiry: expiry.clone(), now, valid_from: None, neighbours, flag };
        let work = |context, ledger| async move {
            let eviction = Eviction {
                context,
                pins: Arc::new(Pins::below(&base)),
                base,
                policy,
                holds: Holds::default(),
                feed: None,
                consumers: Vec::new(),
                ledger,
                archive,
                trash,
                cap: max_instances.map(|most| (most, "raise --max-instances")),
                dry_run,
            };
            Ok(eviction.run(listener).await?.into())
        };
        retaining.run(work).await;
        Ok(())
    }
}
