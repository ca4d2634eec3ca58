use std::collections::BTreeSet;

use serde::Serialize;
use tiercel_core::{Error, ErrorKind};

use super::advice;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(into = "&str")]
pub enum Area {
    Entities,
    State,
    Api,
    Kerberos,
    Store,
    Metastore,
    Database,
    Engine,
    Broker,
    Webhook,
    Mail,
    Peer,
}

impl From<Area> for &'static str {
    fn from(area: Area) -> Self {
        match area {
            Area::Entities => "entities",
            Area::State => "state",
            Area::Api => "api",
            Area::Kerberos => "kerberos",
            Area::Store => "store",
            Area::Metastore => "metastore",
            Area::Database => "database",
            Area::Engine => "engine",
            Area::Broker => "broker",
            Area::Webhook => "webhook",
            Area::Mail => "mail",
            Area::Peer => "peer",
        }
    }
}

/// From the best to the worst.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Health {
    #[default]
    Ok,
    Warning,
    Failed,
}

#[derive(Debug, Clone, Serialize)]
pub struct Finding {
    pub status: Health,
    pub area: Area,
    pub subject: String,
    pub detail: String,
    /// Absent only when all is well.
    pub fix: Option<String>,
    /// Such as `feed clicks`.
    pub needed_by: BTreeSet<String>,
    /// Whether any other request to that server would end the same way.
    #[serde(skip)]
    pub(super) is_outage: bool,
}

impl Finding {
    pub fn ok(area: Area, subject: impl ToString, detail: impl ToString) -> Self {
        Self {
            status: Health::Ok,
            area,
            subject: subject.to_string(),
            detail: detail.to_string(),
            fix: None,
            needed_by: BTreeSet::new(),
            is_outage: false,
        }
    }

    pub fn warning(
        area: Area,
        subject: impl ToString,
        detail: impl ToString,
        fix: impl ToString,
    ) -> Self {
        Self {
            status: Health::Warning,
            fix: Some(fix.to_string()),
            ..Self::ok(area, subject, detail)
        }
    }

    pub fn failed(
        area: Area,
        subject: impl ToString,
        detail: impl ToString,
        fix: impl ToString,
    ) -> Self {
        Self { status: Health::Failed, ..Self::warning(area, subject, detail, fix) }
    }

    /// A failure, with the usual fix for that kind of error.
    pub fn of_error(area: Area, subject: impl ToString, error: &Error) -> Self {
        let is_outage = matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::Unavailable);
        Self { is_outage, ..Self::failed(area, subject, error, advice::usual(area, error.kind())) }
    }

    pub fn of_outcome(area: Area, subject: impl ToString, outcome: Result<String, Error>) -> Self {
        match outcome {
            Ok(detail) => Self::ok(area, subject, detail),
            Err(error) => Self::of_error(area, subject, &error),
        }
    }

    /// Makes a failure a warning, and says why the work goes on.
    pub fn excused(self, why: &str) -> Self {
        match self.status {
            Health::Failed => {
                Self { status: Health::Warning, detail: format!("{} ({why})", self.detail), ..self }
            }
            _ => self,
        }
    }
}
