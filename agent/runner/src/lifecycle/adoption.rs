//! Jobs from before a move from another scheduler. The entity says which they are, so no loss of
//! state brings them back. The state remembers that it said so, so no careless edit does either.

use std::collections::HashMap;
use std::ops::Range;

use jiff::{SignedDuration, Timestamp};
use tiercel_entities::{Catalog, Keyword, Schedulable, ScheduleOptions, format_time};
use tiercel_state::{JobSpan, Result, State, Status};

use super::{Duty, LifecycleKind, Spans, shifted};
use crate::{Disposition, JobResult};

pub(crate) const ADOPTED: &str = "it was adopted as done";

/// The adoptions that a state has seen, by the entity's kind and name.
pub(crate) struct Adoptions(HashMap<(String, String), Timestamp>);

impl Adoptions {
    pub(crate) async fn read(state: &State) -> Result<Self> {
        state.adoptions().await.map(Self)
    }

    /// Stores those of the catalog that are new or changed.
    pub(crate) async fn note(&self, state: &State, catalog: &Catalog) -> Result<()> {
        let news = Vec::from_iter(catalog.schedulables().filter_map(|entity| {
            let (key, before) = (key(&entity), entity.schedule().adopted_before?);
            let known = self.0.get(&key).map(|it| it.as_millisecond());
            (known != Some(before.as_millisecond())).then_some((key.0, key.1, before))
        }));
        state.note_adoptions(&news).await
    }

    /// The problem and its fix, if a definition that counts `from` then on would do adopted jobs.
    /// That happens when the other scheduler's file is deployed again.
    pub(crate) fn loss(
        &self,
        entity: &Schedulable,
        from: Option<Timestamp>,
    ) -> Option<(String, String)> {
        let is_lost = entity.schedule().adopted_before.is_none();
        let before = self.0.get(&key(entity)).copied().filter(|it| is_lost && from < Some(*it));
        let before = format_time(before?);
        let (kind, name) = (entity.kind(), entity.name());
        let property = ScheduleOptions::ADOPTED_BEFORE;
        Some((
            format!("the {kind} `{name}` has lost {property}, and would repeat earlier work"),
            format!(
                r#"add <property name="{property}" value="{before}"/>, or give an earlier time"#
            ),
        ))
    }
}

fn key(entity: &Schedulable) -> (String, String) {
    (entity.kind().word().to_owned(), entity.name().to_owned())
}

impl LifecycleKind {
    /// Replication is not: only a target's receipt lets the source evict an instance.
    pub(crate) fn is_adoptable(self) -> bool {
        matches!(self, Self::Import | Self::Execution | Self::Export)
    }
}

impl Duty {
    /// Whether the job counts as done, and runs only when forced.
    pub(crate) fn adopts(&self, nominal_time: Timestamp) -> bool {
        Some(nominal_time) < self.end_of_adoption()
    }

    fn end_of_adoption(&self) -> Option<Timestamp> {
        self.adopted_before.filter(|_| self.kind.is_adoptable())
    }

    /// Whether it only found the other scheduler's copy whole. An event would start that
    /// instance's consumers a second time.
    pub(crate) fn is_old_news(&self, result: &JobResult) -> bool {
        self.kind == LifecycleKind::Replication
            && result.nominal_time.is_some_and(|time| Some(time) < self.adopted_before)
            && matches!(result.status, Disposition::Copied | Disposition::Unchanged)
            && result.files_copied + result.files_deleted == 0
    }
}

impl Spans {
    /// With one for the jobs in `term` that `duty` adopts. It must never be stored.
    pub(crate) fn adopting(self, duty: &Duty, term: &Range<Timestamp>) -> Self {
        let end = duty.end_of_adoption().map(|it| it.min(term.end));
        let Some(end) = end.filter(|end| term.start < *end) else { return self };
        let just_before = |time| shifted(time, SignedDuration::from_nanos(-1));
        let outside = |span: JobSpan| {
            let earlier = JobSpan { last: span.last.min(just_before(term.start)), ..span.clone() };
            [earlier, JobSpan { first: span.first.max(end), ..span }]
        };
        let mut spans: Vec<_> = self.0.into_iter().flat_map(outside).collect();
        spans.retain(|span| span.first <= span.last);
        spans.push(JobSpan {
            first: term.start,
            last: just_before(end),
            jobs: duty.timetable().times(term.start, end).map_or(0, |it| it.len() as u64),
            status: Status::Succeeded,
            last_resource: String::new(),
        });
        spans.sort_by_key(|span| span.first);
        Self(spans)
    }
}
