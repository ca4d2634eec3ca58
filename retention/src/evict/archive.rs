use futures::stream;
use jiff::tz::TimeZone;
use tiercel_copy::Request;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{PathTemplate, Period};
use tiercel_storage::{Location, Preserve};

use super::Eviction;
use crate::contents::Part;
use crate::deposit::finish_directories;
use crate::{Contents, Instance, deposit};

/// Where expired instances are copied before they go.
#[derive(Debug, Clone)]
pub struct Archive {
    base: Location,
    template: PathTemplate,
    zone: TimeZone,
    preserve: Preserve,
    /// The folder, inside an instance, of one partition of a table.
    partition: String,
}

impl Archive {
    /// For the instances of `data`. `base` is that of `template`, which must keep them apart.
    pub fn new(
        base: Location,
        template: PathTemplate,
        data: &PathTemplate,
        zone: TimeZone,
        preserve: Preserve,
    ) -> Result<Self> {
        template.check().map_err(config)?;
        let fields = template.date_fields();
        match data.date_fields().iter().find(|field| !fields.contains(field)) {
            Some(field) => Err(config(format_args!(
                "instances would share a path in the archive {template}; add {field} to it"
            ))),
            None => Ok(Self { base, template, zone, preserve, partition: String::new() }),
        }
    }

    /// The place in the same archive for a feed's other location: `_stats/2024-01-31`, for one.
    pub fn annex(&self, name: &str, template: &PathTemplate) -> Self {
        let label: Vec<_> = template.date_fields().iter().map(ToString::to_string).collect();
        Self {
            base: self.base.join(format!("_{name}")),
            template: PathTemplate::new(&label.join("-")),
            zone: self.zone.clone(),
            preserve: self.preserve,
            partition: String::new(),
        }
    }

    /// The place in each instance for one of its partitions.
    pub(super) fn inside(&self, partition: &str) -> Self {
        Self { partition: partition.to_owned(), ..self.clone() }
    }

    pub fn location(&self, period: Period) -> Result<Location> {
        let instance = self.template.below_base(period.start, &self.zone).map_err(config)?;
        Ok(self.base.join(instance).join(&self.partition))
    }

    /// The flags go in last, so the archive too never shows half an instance as whole.
    pub(super) async fn store(
        &self,
        of: &Eviction,
        instance: &Instance,
        contents: &Contents,
    ) -> Result<()> {
        let (from, to) = (of.base.join(&instance.path), self.location(instance.period)?);
        let trees = Request {
            preserve: self.preserve,
            own_base: Some(self.base.clone()),
            ..Request::new(from, to)?
        };
        for wanted in [Part::Data, Part::Flag] {
            let files = contents.files_that(move |part| part == wanted);
            deposit(&of.context, &trees, stream::iter(files)).await?;
        }
        finish_directories(&of.context, &trees).await
    }
}

fn config(problem: impl ToString) -> Error {
    Error::new(ErrorKind::Config, problem.to_string())
}
