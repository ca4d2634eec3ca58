//! Retention for one path template, with no feed.

use std::sync::Arc;

use jiff::Timestamp;
use tiercel_core::Result;
use tiercel_entities::{Expiry, PathTemplate};
use tiercel_retention::{Archive, Eviction, Holds, Listener, Neighbour, Pins, Policy};
use tiercel_state::RetentionJob;
use tiercel_storage::Preserve;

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

        let below: String = levels.iter().map(|level| format!("/{level}")).collect();
        let series = series("path", &format!("{base}{below}"), "");
        let retaining = Retaining {
            subject: series.entity_name.clone(),
            ledger: Arc::new(StateLedger {
                runner: self.clone(),
                announcer: Announcer::of_series(&series),
                job: RetentionJob {
                    scope: format!("retention of {}{below}", base.place()),
                    series,
                },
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
