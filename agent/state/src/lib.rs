//! The state database: jobs and their attempts, leases, journals, timelines, evictions and
//! events.
//!
//! Each call is one whole transaction, in SQL that SQLite and PostgreSQL both run. Losing the
//! database costs history and time, never data: what must outlive it is kept beside the data.

mod adoptions;
mod audit;
mod backup;
mod callbacks;
mod database;
mod entities;
mod errands;
mod error;
mod events;
mod evictions;
mod extensions;
mod holder;
mod holds;
mod jobs;
mod journal;
mod lease;
mod lineage;
mod lock_file;
mod mail;
mod outbox;
mod place;
mod prune;
mod retention_summaries;
mod runs;
mod shared;
mod slas;
mod sql;
mod tenure;
mod timelines;
mod transaction;

pub use audit::{AuditOutcome, AuditRecord, Author, Change};
pub use backup::{Contents, Replacing};
pub use callbacks::Callback;
pub use database::State;
pub use entities::{EntityChange, EntityRecord, Standing, StoredEntity, VersionRecord};
pub use errands::{Arrival, Errand, ErrandStatus, Novelty};
pub use error::{Error, Result};
pub use events::{Event, NewEvent};
pub use evictions::{EvictionRecord, Leases, RetentionJob};
pub use extensions::{ExtensionEntity, ExtensionRecord};
pub use jobs::{
    Appointment, AttemptRecord, AttemptResult, Claim, Claimed, Ending, JobFilter, JobGroup,
    JobHistory, JobKey, JobRecord, JobSpan, JobStretch, Note, Request, Revision, Series, Status,
};
pub use journal::{IdleJournal, Journal, PairRow};
pub use lease::{Busy, Lease};
pub use lineage::{DataRef, Derivation, LineageFilter, Links};
pub use mail::PostponedMail;
pub use outbox::SinkRecord;
pub use place::StatePlace;
pub use retention_summaries::{RetentionPass, RetentionSummary};
pub use runs::RunRecord;
pub use shared::{CALLBACKS_KEY, Pulse, ServerAddress, TOKENS, Turn};
pub use slas::{Sla, SlaCount, SlaMiss, SlaWatch};
pub use tenure::Tenure;
pub use timelines::{StoredTimeline, TimelineChange, TimelineKey, TimelineSurvey};
