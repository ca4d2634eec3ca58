//! One attempt at one shard. It writes down its facts as it goes, and stops when its round is over.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use futures::future::BoxFuture;
use futures::{StreamExt, TryStreamExt, stream};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Location, Preserve};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::Orders;
use super::format::{Item, Page, PageId};
use super::tasks::{Attempt, Piece};
use super::workplace::{self, Workplace, unique_name};
use crate::{Comparison, Context, Request};

/// The pause between results doubles, so a short task loses little and a long one writes few.
const FIRST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
const FACTS_IN_A_FILE: usize = 1024;

/// Does what earlier attempts have left of one shard. A file that fails is only written down; an
/// error means that another attempt, perhaps on another machine, should follow.
pub fn work_on_shard<'a>(
    context: &'a Context,
    trees: (Location, Location),
    orders: &'a Orders,
    shard: u32,
) -> BoxFuture<'a, Result<()>> {
    Box::pin(work_on_pages(context, trees, orders, shard))
}

async fn work_on_pages(
    context: &Context,
    (source, target): (Location, Location),
    orders: &Orders,
    shard: u32,
) -> Result<()> {
    let request = Request {
        comparison: if orders.is_thorough { Comparison::CHECKSUMS } else { Comparison::VERSIONS },
        preserve: orders.preserve.as_deref().map_or(Ok(Preserve::NONE), str::parse)?,
        own_base: Some(target.at(orders.own_base.clone())),
        workplace: Some(target.at(orders.workplace.clone())),
        ..Request::unchecked(source, target)
    };
    let (workplace, mut id) = (Workplace::of(&request), PageId { shard, page: 0 });
    loop {
        let reading = read_page(context, &workplace, &orders.round, id);
        let Page { items, is_last } = context.unless_cancelled(reading).await?;
        work_on_page(context, &request, &orders.round, id, items).await?;
        if is_last {
            return Ok(());
        }
        id.page += 1;
    }
}

async fn work_on_page(
    context: &Context,
    request: &Request,
    round: &str,
    id: PageId,
    items: Vec<Item>,
) -> Result<()> {
    let workplace = Workplace::of(request);
    let results = workplace.results_of(round, id);
    context.unless_cancelled(check_source(&request.source)).await?;
    let done = context.unless_cancelled(done_before(context, results.clone())).await?;
    let (name, stop) = (unique_name(), context.cancel.child_token());
    let attempt = Arc::new(Attempt {
        context: Context { cancel: stop.clone(), ..context.clone() },
        request: request.clone(),
        files: workplace.files(),
        name: name.clone(),
        done,
        facts: Default::default(),
    });
    let mut clerk = Clerk {
        // What is done is written down even after a signal.
        context: Context { cancel: CancellationToken::new(), ..context.clone() },
        attempt: &attempt,
        workplace: &workplace,
        round,
        results: results.join(&name),
        written: 0,
    };

    let mut work = AbortOnDropHandle::new(tokio::spawn(perform_all(attempt.clone(), items)));
    let mut pause = FIRST_PAUSE;
    let outcome = loop {
        if let Ok(joined) = tokio::time::timeout(pause, &mut work).await {
            break joined.unwrap_or_else(|error| Err(Error::caused_by(ErrorKind::Other, &error)));
        }
        if let Err(error) = clerk.write_results().await {
            stop.cancel();
            let _ = work.await;
            break Err(error);
        }
        pause = LONGEST_PAUSE.min(2 * pause);
    };
    let written = clerk.write_results().await;
    clerk.tidy_if_left_behind().await;
    outcome.and(written)
}

async fn read_page(
    context: &Context,
    workplace: &Workplace,
    round: &str,
    id: PageId,
) -> Result<Page> {
    check_round(context, workplace, round).await?;
    let at = workplace.page(round, id);
    let page = workplace::read(context, &at).await?;
    page.ok_or_else(|| Error::new(ErrorKind::Other, "there is no such shard").during("read", &at))
}

async fn check_round(context: &Context, workplace: &Workplace, ours: &str) -> Result<()> {
    let why = match workplace::read::<String>(context, &workplace.round()).await? {
        Some(round) if round == ours => return Ok(()),
        Some(_) => "the copy has gone on without this task",
        None => "the copy is over, or this machine does not have the driver's target",
    };
    Err(Error::new(ErrorKind::Other, why).during("work in", &workplace.0))
}

/// Otherwise each file would be taken for one that has been removed.
async fn check_source(source: &Location) -> Result<()> {
    if source.store.capabilities().real_directories && source.stat().await?.is_none() {
        let fix = "this machine does not have it; mount it at that path on every executor";
        return Err(Error::new(ErrorKind::Other, fix).during("read", source));
    }
    Ok(())
}

async fn done_before(context: &Context, results: Location) -> Result<HashSet<Piece>> {
    let (mut files, mut done) = (workplace::facts_below(context, results), HashSet::new());
    while let Some((_, facts)) = files.try_next().await? {
        done.extend(facts.into_iter().map(Piece::from));
    }
    Ok(done)
}

/// After an error no more is started, and what is under way is waited for.
async fn perform_all(attempt: Arc<Attempt>, items: Vec<Item>) -> Result<()> {
    let (at_once, failed) = (attempt.context.budget.limits().transfers, CancellationToken::new());
    let start = move |(number, item): (usize, Item)| {
        let attempt = attempt.clone();
        AbortOnDropHandle::new(tokio::spawn(async move { attempt.perform(number, item).await }))
    };
    let items = stream::iter(items).enumerate().take_until(failed.clone().cancelled_owned());
    let (mut outcomes, mut first) = (items.map(start).buffer_unordered(at_once).boxed(), Ok(()));
    while let Some(joined) = outcomes.next().await {
        let outcome =
            joined.unwrap_or_else(|error| Err(Error::caused_by(ErrorKind::Other, &error)));
        if outcome.is_err() && first.is_ok() {
            failed.cancel();
            first = outcome;
        }
    }
    first
}

struct Clerk<'a> {
    context: Context,
    attempt: &'a Attempt,
    workplace: &'a Workplace,
    round: &'a str,
    results: Location,
    written: u32,
}

impl Clerk<'_> {
    /// Fails if the round is over. The facts still serve whoever has taken over.
    async fn write_results(&mut self) -> Result<()> {
        let facts = self.attempt.take_facts();
        for some in facts.chunks(FACTS_IN_A_FILE) {
            self.written += 1;
            let at = self.results.join(format!("{}.json", self.written));
            workplace::write(&self.context, at, some).await?;
        }
        check_round(&self.context, self.workplace, self.round).await
    }

    /// A driver that has cleared the workplace does not come back for what was written since.
    async fn tidy_if_left_behind(&self) {
        if !matches!(self.workplace.round().stat().await, Ok(None)) {
            return;
        }
        for own in [self.results.clone(), self.attempt.files.join(&self.attempt.name)] {
            if let Err(error) = self.workplace.remove(&self.context, &own).await {
                tracing::warn!("{error}");
            }
        }
    }
}
