//! Missed SLAs.

use std::ops::Range;

use jiff::Timestamp;
use tiercel_entities::Kind;
use tiercel_runner::Overdue;
use tiercel_state::{SlaCount, SlaMiss};

use super::{Answer, Guard};

impl Guard {
    /// The open ones, newest first. `entity` is a kind and a name.
    pub(crate) async fn sla_misses(
        &self,
        entity: Option<(&str, &str)>,
        most: u32,
    ) -> Answer<Vec<SlaMiss>> {
        Ok(self.reader()?.sla_misses(entity, most).await?)
    }

    pub(crate) async fn sla_counts(&self) -> Answer<Vec<SlaCount>> {
        Ok(self.reader()?.sla_counts().await?)
    }

    /// It looks into storage, as far as the agent's gate lets it.
    pub(crate) async fn overdue(
        &self,
        kind: Kind,
        names: &[String],
        times: Range<Timestamp>,
    ) -> Answer<Vec<Overdue>> {
        Ok(self.reader()?.overdue(kind, names, times).await?)
    }
}
