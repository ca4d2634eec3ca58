//! What an instance's import builds on: the receipt of the newest one before it.

use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, Result};

use super::{FeedImport, IMPORTS, STAGES, Slot, Turf, labels_in};
use crate::Increment;
use crate::hive::Storage;
use crate::import::{Basis, Earlier, Fate, Header, Home, Watermark, Window};

/// An earlier instance that has a receipt.
struct Previous {
    home: Home,
    header: Header,
}

impl FeedImport {
    pub(super) async fn basis(
        &self,
        context: &Context,
        (turf, slot): (&Turf<'_>, &Slot),
        home: &Home,
        has_files: bool,
    ) -> Result<Basis> {
        let mut labels = labels_in(&turf.own(IMPORTS)).await?;
        labels.extend(labels_in(&turf.own(STAGES)).await?);
        let before = labels.iter().rev().filter(|label| **label < slot.label);
        let previous = self.first_of(context, turf, before.collect()).await?;
        let mut basis = Basis::new(Fate::AllReplaced);
        basis.notes = self.notes.clone();
        basis.awaited_file = self.awaited_file.clone();
        basis.columns = previous.as_ref().map(|it| it.header.columns.clone());
        match &self.request.increment {
            None => {}
            Some(increment) if increment.merge_key.is_some() => {
                self.merge_with(context, turf, previous, increment, &mut basis).await?;
            }
            Some(increment) => {
                let after = labels.iter().filter(|label| **label > slot.label);
                let next = self.first_of(context, turf, after.collect()).await?;
                let own = home.latest_header(context).await?;
                let mut window = self.window_after(previous.as_ref(), increment)?;
                let has_next = next.is_some_and(|it| !it.header.watermarks.is_empty());
                let old = own.iter().flat_map(|it| &it.watermarks).find(|it| *it.0 != window.key);
                if let Some((old, watermark)) = old
                    && (has_next || watermark.value() == window.after.value())
                {
                    let problem = format!(
                        "it was imported for {old}, so its rows cannot be read again for {}",
                        window.key
                    );
                    let error = Error::new(ErrorKind::Conflict, problem);
                    return Err(error.during("import to", &slot.location));
                }
                match own.and_then(|mut header| header.watermarks.remove(&window.key)) {
                    Some(own) => {
                        window.after.to = own.from.clone();
                        window.until = has_next.then_some(own);
                    }
                    None if has_next && has_files => {
                        let problem = "it has files but no receipt, and later instances hold the \
                                       table's rows; remove the files to make it an empty instance";
                        let error = Error::new(ErrorKind::Conflict, problem);
                        return Err(error.during("import to", &slot.location));
                    }
                    None if has_next => {
                        window.until = Some(window.after.clone());
                        basis.warnings.push("it is empty: a later instance has its rows".into());
                    }
                    None => {}
                }
                basis.window = Some(window);
            }
        }
        let now = (context.clock)();
        if self.end_of(slot) <= now && basis.window.as_ref().is_none_or(|it| it.until.is_none()) {
            basis.warnings.push(format!(
                "back-filled: it has the rows as of {now:.0}, not as of {:.0}",
                slot.time
            ));
        }
        Ok(basis)
    }

    fn window_after(&self, previous: Option<&Previous>, increment: &Increment) -> Result<Window> {
        let (key, given) = (self.request.watermark_key(increment)?, increment.last_value.as_ref());
        let known = previous.map(|it| &it.header.watermarks);
        let other = known.and_then(|known| known.iter().next());
        let after = match (known.and_then(|known| known.get(&key)), other) {
            (Some(watermark), _) => watermark.clone(),
            (None, Some((old, watermark)))
                if given.is_none()
                    || given == watermark.given.as_ref() && given != watermark.value().as_ref() =>
            {
                let value = watermark.value().map(|it| format!(", {it},")).unwrap_or_default();
                let problem = format!(
                    "the feed's watermark{value} is for {old}, not {key}; say where to go on with \
                     a new --last-value argument"
                );
                return Err(Error::new(ErrorKind::Conflict, problem));
            }
            (None, _) => Watermark::starting_at(given),
        };
        Ok(Window { key, after, until: None })
    }

    /// A snapshot whose predecessor cannot be used starts afresh from the whole table.
    async fn merge_with(
        &self,
        context: &Context,
        turf: &Turf<'_>,
        previous: Option<Previous>,
        increment: &Increment,
        basis: &mut Basis,
    ) -> Result<()> {
        let key = self.request.watermark_key(increment)?;
        let mut after = Watermark::starting_at(increment.last_value.as_ref());
        if let Some(Previous { home, header }) = previous {
            let files = match (&turf.table, &header.table) {
                (Some((site, _)), Some(registration)) => {
                    registration.files(&site.warehouse).await?
                }
                (Some(_), None) => Default::default(),
                (None, _) => home.files().await?,
            };
            let receipt = home.read_receipt(context).await?;
            let is_whole =
                receipt.is_some_and(|it| it.header == header && it.files == files.pairs());
            let mut options = header.layout.reading(&self.request.output);
            let mut directory = home.directory.clone();
            if let Some(((site, table), registration)) =
                turf.table.as_ref().zip(header.table.as_ref())
            {
                let name = [table.partition_name(&registration.values)];
                let partition =
                    site.warehouse.metastore.partitions(&table.name, &name).await?.pop();
                options = Storage::of(table, partition.as_ref())?.reading(&options.zone);
                directory = site.warehouse.locate(&registration.location)?;
            }
            after = Watermark::default();
            match header.watermarks.get(&key) {
                Some(watermark) if is_whole => {
                    after = watermark.clone();
                    basis.earlier = Some(Earlier {
                        directory,
                        files: files.data,
                        options,
                        columns: Some(header.columns),
                    });
                }
                Some(_) => basis.warnings.push(format!(
                    "the whole table was read, since {directory} is gone or has been changed"
                )),
                None => basis.warnings.extend(header.watermarks.keys().next().map(|old| {
                    format!(
                        "the whole table was read, since the last snapshot is by {old}, not {key}"
                    )
                })),
            }
        }
        basis.window = Some(Window { key, after, until: None });
        Ok(())
    }

    async fn first_of(
        &self,
        context: &Context,
        turf: &Turf<'_>,
        labels: Vec<&String>,
    ) -> Result<Option<Previous>> {
        let site = self.site();
        for label in labels {
            let period =
                site.template.date_of_label(label).and_then(|it| it.period(&site.path_zone));
            let Some(slot) = period.and_then(|period| self.slot(period.start)) else { continue };
            let home = self.home(turf, &slot)?;
            let mut header = home.latest_header(context).await;
            // Only an append would deliver rows twice by going on from an older receipt.
            if self.request.increment.as_ref().is_none_or(|it| it.merge_key.is_some()) {
                header = tiercel_feeds::unless_damaged(header);
            }
            if let Some(header) = header? {
                return Ok(Some(Previous { home, header }));
            }
        }
        Ok(None)
    }
}
