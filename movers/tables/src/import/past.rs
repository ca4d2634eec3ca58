//! What a command's import builds on: the files and the receipt that its directory has.

use tiercel_core::Result;

use super::guards::{self, refusal};
use super::receipt::Layout;
use super::{Basis, Earlier, Fate, Header, Home, Receipt, Watermark, Window};
use crate::files::Files;
use crate::{Existing, ImportRequest, Increment};

/// What the directory holds.
pub(super) struct Past<'a> {
    pub request: &'a ImportRequest,
    pub home: &'a Home,
    pub found: &'a Files,
    pub receipt: Option<Receipt>,
    pub database: &'a str,
}

impl Past<'_> {
    pub(super) fn basis(&self) -> Result<Basis> {
        let ImportRequest { increment, existing, output, .. } = self.request;
        let merges = increment.as_ref().is_some_and(|it| it.merge_key.is_some());
        let fate = match existing {
            Existing::Replace => Fate::AllReplaced,
            _ if merges => Fate::DataReplaced,
            _ if increment.is_some() => Fate::Kept,
            Existing::Append => Fate::Kept,
            Existing::Refuse | Existing::ReplaceOwn => {
                self.check_replaceable().map(|()| Fate::DataReplaced)?
            }
        };
        let header = self.receipt.as_ref().map(|receipt| &receipt.header);
        // A table says for itself what its files must be like.
        let is_table = self.request.hive.is_some();
        let builds_on_files = !is_table
            && self.has_data()
            && (fate == Fate::Kept || merges && fate != Fate::AllReplaced);
        let mut basis = Basis::new(fate);
        basis.is_schema_binding = builds_on_files;
        basis.has_mixed_fields = header.is_some_and(|it| it.has_mixed_fields);
        basis.columns = header
            .filter(|it| builds_on_files || !is_table && self.is_of_this_source(it))
            .map(|it| it.columns.clone());
        if fate == Fate::Kept || increment.is_some() && fate != Fate::AllReplaced {
            basis.watermarks = header.map(|it| it.watermarks.clone()).unwrap_or_default();
        }
        if builds_on_files && merges {
            guards::check_mergeable(&self.home.directory, self.found, self.receipt.as_ref())?;
            basis.earlier = Some(Earlier {
                directory: self.home.directory.clone(),
                files: self.found.data.clone(),
                options: header.map_or_else(|| output.reading(), |it| it.layout.reading(output)),
                columns: basis.columns.clone(),
            });
        } else if builds_on_files && header.is_some_and(|it| it.layout != Layout::of(output)) {
            let problem = "its files have another format or other delimiters; use the same options";
            return Err(refusal(&self.home.directory, problem));
        } else if builds_on_files && header.is_none() {
            guards::check_same_format(&self.home.directory, self.found, output.format)?;
        }
        if let Some(increment) = increment {
            self.set_window(increment, &mut basis)?;
        }
        Ok(basis)
    }

    fn set_window(&self, increment: &Increment, basis: &mut Basis) -> Result<()> {
        let key = self.request.watermark_key(increment)?;
        let stored = self.receipt.as_ref().and_then(|it| it.header.watermarks.get(&key));
        let given = increment.last_value.as_ref();
        let stored = stored.filter(|stored| match given {
            _ if increment.job.is_some() => true,
            _ if basis.fate == Fate::AllReplaced => false,
            // The same command again must not add the same rows again, even if the files have been
            // taken away to be used.
            Some(_) => stored.given.as_ref() == given || stored.value().as_ref() == given,
            None => true,
        });
        let merges = basis.fate == Fate::DataReplaced;
        let merged = self.receipt.as_ref().filter(|receipt| {
            merges && (stored.is_some() || self.is_of_this_source(&receipt.header))
        });
        let lost = merged.and_then(|receipt| guards::first_lost(self.found, receipt));
        let after = match (stored, lost) {
            (_, Some(lost)) => {
                let warning = format!("the whole table was read, since {lost} is gone or changed");
                basis.warnings.push(warning);
                let first = stored.map_or(given, |stored| stored.given.as_ref());
                let given = given.filter(|_| increment.job.is_none()).or(first);
                Watermark { given: given.cloned(), ..Watermark::default() }
            }
            (Some(stored), None) => {
                let given = given.filter(|_| increment.job.is_none());
                if let Some((given, value)) = given.zip(stored.value()).filter(|it| *it.0 != it.1) {
                    basis.notes.push(format!(
                        "the rows from {given} to {value} were imported already; going on from {value}"
                    ));
                }
                basis.is_current =
                    basis.fate != Fate::AllReplaced && self.home.is_flagged(self.found);
                let given = given.or(stored.given.as_ref()).cloned();
                resumed(Watermark { given, ..stored.clone() }, increment)
            }
            (None, _) if given.is_none() && basis.fate == Fate::Kept => {
                self.check_first_append(basis).map(|()| Watermark::default())?
            }
            (None, _) if given.is_none() && basis.earlier.is_some() => {
                self.check_first_merge().map(|()| Watermark::default())?
            }
            (None, _) => {
                self.check_not_repeated(increment, basis).map(|()| Watermark::starting_at(given))?
            }
        };
        let resumes = increment.job.as_ref().and_then(|job| job.reached.as_ref());
        if let Some(value) = resumes.filter(|_| merges && self.receipt.is_none()) {
            basis.warnings.push(format!(
                "the job goes on from {value}, but the directory has no receipt, so it may lack \
                 the earlier rows; to get them, run the job with an early --last-value"
            ));
        }
        basis.window = Some(Window { key, after, until: None });
        Ok(())
    }

    fn check_first_append(&self, basis: &Basis) -> Result<()> {
        if !self.has_data() || self.request.existing == Existing::Append {
            return Ok(());
        }
        let known = basis.watermarks.iter().filter_map(|(key, watermark)| {
            Some(format!(" (it has {} for {key})", watermark.value()?))
        });
        let problem = format!(
            "it has files but no watermark for this import{}; say where to go on with \
             --last-value, or add every row with --append",
            known.collect::<String>()
        );
        Err(refusal(&self.home.directory, problem))
    }

    /// The same command with another spelling of the URL, or a new host, must not start over.
    fn check_not_repeated(&self, increment: &Increment, basis: &Basis) -> Result<()> {
        if basis.fate != Fate::Kept || self.request.existing == Existing::Append {
            return Ok(());
        }
        let (subject, given) = (self.request.subject(increment) + " ", &increment.last_value);
        let same_start =
            basis.watermarks.iter().filter(|it| it.0.starts_with(&subject) && it.1.given == *given);
        let mut further = same_start.filter_map(|(key, it)| Some((key, it.value()?)));
        match further.find(|it| Some(&it.1) != given.as_ref()) {
            Some((key, value)) => {
                let problem = format!(
                    "it was given the rows from this --last-value to {value} for {key}; pass that value \
                     to go on, or --append if these are other rows"
                );
                Err(refusal(&self.home.directory, problem))
            }
            None => Ok(()),
        }
    }

    /// A mistyped directory would otherwise have another table's rows replaced.
    fn check_first_merge(&self) -> Result<()> {
        if self.receipt.as_ref().is_some_and(|it| self.is_of_this_source(&it.header)) {
            return Ok(());
        }
        let problem = "it has files that are not from an import of this table; to merge with \
                       them, say where to go on with --last-value";
        Err(refusal(&self.home.directory, problem))
    }

    fn check_replaceable(&self) -> Result<()> {
        let own = self.receipt.as_ref().filter(|receipt| {
            // What was appended or merged may hold rows that the table no longer has.
            self.request.existing == Existing::ReplaceOwn
                && !receipt.header.has_earlier_rows
                && receipt.header.watermarks.is_empty()
                && self.is_of_this_source(&receipt.header)
        });
        let is_own = |file| own.is_some_and(|receipt| receipt.lists(file));
        let Some(other) = self.found.data.iter().find(|file| !is_own(file)) else { return Ok(()) };
        let origin = match self.request.existing {
            Existing::ReplaceOwn => ", which is not from one full import of this table",
            _ => "",
        };
        let problem = format!(
            "it already has {}{origin}; replace its files with --delete-target-dir, \
             or add to them with --append",
            other.path
        );
        Err(refusal(&self.home.directory, problem))
    }

    fn is_of_this_source(&self, header: &Header) -> bool {
        header.source == self.request.source() && header.database == self.database
    }

    fn has_data(&self) -> bool {
        !self.found.data.is_empty()
    }
}

/// A saved job may have appended later rows elsewhere since. A merge needs those here too.
pub(super) fn resumed(stored: Watermark, increment: &Increment) -> Watermark {
    let job = increment.job.as_ref().filter(|_| increment.merge_key.is_none());
    stored.at_least(job.and_then(|job| job.reached.as_ref()))
}
