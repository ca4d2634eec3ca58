//! Trying the databases of a feed's import and export.

use tiercel_core::Result;
use tiercel_entities::{Access, Export, Feed, FeedCluster, Import};
use tiercel_tables::{FeedExport, FeedImport};

use super::needs::Needs;
use super::stores::Need;
use super::{Area, Doctor, Finding, Trial};

impl Needs<'_> {
    pub(super) fn transfers(&mut self, feed: &Feed, here: &FeedCluster) {
        if let Some(import) = &here.import {
            self.data(feed, here, Access::Write, Need::writer());
            let outcome = self.import(feed, here, import);
            self.note(Area::Database, &here.name, outcome);
        }
        if let Some(export) = &here.export {
            let outcome = self.export(feed, here, export);
            self.note(Area::Database, &here.name, outcome);
        }
    }

    fn import(&mut self, feed: &Feed, here: &FeedCluster, import: &Import) -> Result<()> {
        let Doctor { stores, metastores, context, .. } = self.doctor.clone();
        let job = FeedImport::new(self.catalog, (&stores, &metastores), feed, here, import)?;
        let (datasource, table) = (&import.source.datasource, &import.source.table);
        let probe = async move { Ok(format!("log in to {}, read", job.probe(&context).await?)) };
        let trial =
            self.doctor.trial(Area::Database, format_args!("{datasource}, table {table}"), probe);
        self.add(trial.on_server(format_args!("reading {datasource}")));
        Ok(())
    }

    fn export(&mut self, feed: &Feed, here: &FeedCluster, export: &Export) -> Result<()> {
        let doctor = self.doctor.clone();
        let job = FeedExport::new(
            self.catalog,
            (&doctor.stores, &doctor.metastores),
            feed,
            here,
            export,
        )?;
        let need = Need { keeps_records: job.needs_receipts(), ..Need::reader() };
        self.data(feed, here, Access::Write, need);
        let datasource = &export.target.datasource;
        let subject = format!("{datasource}, table {}", export.target.table);
        let trial = Trial::new(async move {
            let (database, rehearsal) = match doctor.in_time(job.probe(&doctor.context)).await {
                Ok(found) => found,
                Err(error) => return vec![Finding::of_error(Area::Database, subject, &error)],
            };
            let ledger = rehearsal.untried_ledger.map(|statement| {
                let detail = "there is no ledger yet, and the right to create it cannot be tried";
                let fix =
                    format!("see that this user may create tables, or have this run: {statement}");
                Finding::warning(Area::Database, &subject, detail, fix)
            });
            let allowed =
                Finding::ok(Area::Database, subject, format_args!("log in to {database}, write"));
            [allowed].into_iter().chain(ledger).collect()
        });
        self.add(trial.on_server(format_args!("writing {datasource}")));
        Ok(())
    }
}
