//! Holds what executors say of one file against what the target has.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Entry, Location};

use super::format::{Fact, Finding, Item, Task, is_general};
use super::publish::{How, Ready};
use super::uploads;
use super::workplace::Workplace;
use crate::file::FileCopy;
use crate::progress::Meter;
use crate::{Context, Pair, Request, Step};

#[derive(Serialize, Deserialize)]
pub(super) struct Heard {
    pub fact: Fact,
    /// It comes from this run's executors.
    pub is_fresh: bool,
}

pub(super) enum Standing {
    /// The driver does the step as it was planned.
    Ours,
    Lacking(Vec<Item>),
    /// The step that publishes it.
    Ready(Box<Step>),
    /// It has nothing to publish, as this step says.
    Settled(Box<Step>),
}

pub(super) struct Assessor<'a> {
    pub context: &'a Context,
    pub workplace: Workplace,
    request: &'a Request,
    /// An earlier run may have left finished files in the request's stage.
    stage_exists: bool,
}

impl<'a> Assessor<'a> {
    pub(super) async fn new(context: &'a Context, request: &'a Request) -> Result<Self> {
        let stage_exists = request.has_stage().await?;
        Ok(Self { context, workplace: Workplace::of(request), request, stage_exists })
    }

    pub(super) async fn assess(&self, step: &Step, heard: &[Heard]) -> Result<Standing> {
        let (file, existing, may_be_equal) = match step {
            Step::Copy { file, replaces } => (file, replaces.as_ref(), false),
            Step::Compare { file, existing } => (file, Some(existing), true),
            _ => return Ok(Standing::Ours),
        };
        match self.of_file(file, existing, may_be_equal, heard).await {
            Err(error) if error.is(ErrorKind::Changed) => {
                tracing::warn!("{error}; the driver takes that file over");
                Ok(Standing::Ours)
            }
            Err(error) if !is_general(&error) => {
                let failed = Step::Failed { path: file.path.clone(), trouble: error.into() };
                Ok(Standing::Settled(Box::new(failed)))
            }
            standing => standing,
        }
    }

    async fn of_file(
        &self,
        file: &Entry,
        existing: Option<&Entry>,
        may_be_equal: bool,
        heard: &[Heard],
    ) -> Result<Standing> {
        let (request, meter) = (self.request, Arc::new(Meter::unwatched()));
        let target = request.target.join(&file.path);
        target.store.check_name(&target.path)?;
        let to = request.stage.as_ref().unwrap_or(&request.target).join(&file.path);
        let publish = |file: &Entry, ready| {
            let (file, replaces, ready) = (file.clone(), existing.cloned(), Box::new(ready));
            Standing::Ready(Box::new(Step::Publish { file, replaces, ready }))
        };
        if let Some((copied, ready)) = self.staged(heard).await? {
            self.check_is_ours(file, copied).await?;
            return Ok(publish(copied, ready));
        }

        let in_stage = self.in_stage(file, &to).await?;
        let in_target = existing.filter(|_| may_be_equal);
        let in_target = in_target.map(|old| Entry { path: target.path.clone(), ..old.clone() });
        let mut rival = in_stage.clone().or(in_target);
        // What an earlier run found is a record like any other.
        let trusted = heard.iter().filter(|it| it.is_fresh || request.comparison.trust_records);
        match rival.as_ref().and_then(|rival| Some((rival, verdict_on(rival, trusted)?))) {
            Some((rival, true)) if in_stage.is_some() => {
                return Ok(publish(
                    file,
                    Ready { sent: 0, how: How::There(rival.version.clone()) },
                ));
            }
            Some((rival, true)) => {
                let pair = Pair::new(file.clone(), rival.version.clone());
                return Ok(Standing::Settled(Box::new(Step::Keep { pair, is_news: true })));
            }
            Some((_, false)) => rival = None,
            None => {}
        }

        let job = FileCopy::of(self.context.clone(), request, file.clone(), to, meter);
        let tasks = match (uploads::suits(&job)?, rival) {
            (false, rival) => vec![Task::Stage { rival }],
            (true, Some(rival)) => vec![Task::Compare { rival }],
            (true, None) => match Box::pin(uploads::assess(job, request, heard)).await? {
                Ok(ready) => return Ok(publish(file, ready)),
                Err(lacking) => lacking.into_iter().map(Task::Send).collect(),
            },
        };
        let failure = heard.iter().find_map(|it| match &it.fact.finding {
            Finding::Failed(trouble) if it.is_fresh => Some(trouble.clone()),
            _ => None,
        });
        let items = tasks.into_iter().map(|task| Item { file: file.clone(), task });
        failure.map_or_else(|| Ok(Standing::Lacking(items.collect())), |it| Err(it.into()))
    }

    /// A copy that the workplace still has as it was written, and the source that it is of.
    async fn staged<'h>(&self, heard: &'h [Heard]) -> Result<Option<(&'h Entry, Ready)>> {
        for Heard { fact, is_fresh } in heard {
            let Finding::Staged(said) = &fact.finding else { continue };
            let Some(found) = self.workplace.files().join(&said.path).stat().await? else {
                continue;
            };
            if found.is_file() && (found.size, &found.version) == (fact.file.size, &said.version) {
                let sent = if *is_fresh { found.size } else { 0 };
                return Ok(Some((&fact.file, Ready { sent, how: How::Move(found) })));
            }
        }
        Ok(None)
    }

    /// An executor follows a source that changes, and so too a file of its own at the same path.
    async fn check_is_ours(&self, planned: &Entry, copied: &Entry) -> Result<()> {
        let from = self.request.source.join(&planned.path);
        if copied.version == planned.version
            || from.stat().await?.is_some_and(|now| now.version == copied.version)
        {
            return Ok(());
        }
        let problem = "an executor saw another version than the driver does";
        Err(Error::new(ErrorKind::Changed, problem).during("read", &from))
    }

    async fn in_stage(&self, file: &Entry, to: &Location) -> Result<Option<Entry>> {
        if !self.stage_exists {
            return Ok(None);
        }
        Ok(to.stat().await?.filter(|found| found.is_file() && found.size == file.size))
    }
}

fn verdict_on<'a>(ours: &Entry, heard: impl Iterator<Item = &'a Heard>) -> Option<bool> {
    let verdicts = heard.filter_map(|it| match &it.fact.finding {
        Finding::Compared { rival, is_equal } => {
            ((&rival.path, &rival.version) == (&ours.path, &ours.version)).then_some(*is_equal)
        }
        _ => None,
    });
    verdicts.reduce(|all, this| all && this)
}
