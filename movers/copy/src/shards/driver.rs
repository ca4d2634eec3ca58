//! The driver's rounds: see what the target holds, hand out what is missing, and look again.

use std::iter::Peekable;

use futures::stream::{self, BoxStream, FuturesUnordered};
use futures::{StreamExt, TryStreamExt};
use serde::de::DeserializeOwned;
use tiercel_core::{Error, ErrorKind, Reservation, Result};
use tiercel_storage::{QueueReader, Sorted, Sorter, StorePath, queue};

use super::assess::{Assessor, Heard, Standing};
use super::cut::{Cutter, usual_count};
use super::format::Item;
use super::workplace::{self, Workplace, unique_name};
use super::{Fleet, Orders};
use crate::preserve::Shield;
use crate::progress::Meter;
use crate::{Comparison, Context, OWN_DIRECTORY, Plan, Request, Step};

/// A large object may be compared, then refused by the server, and only then sent.
const MOST_ROUNDS: u32 = 3;
const STEPS_IN_MEMORY: usize = 4096;
const FACTS_AT_ONCE: usize = 1024;
const FACT_MEMORY: u64 = 512;
const WRITES_AT_ONCE: usize = 8;

type Steps<'a> = BoxStream<'a, Result<Step>>;

/// One look at every step.
struct Review {
    planned: QueueReader<Step>,
    /// Whole only if there are no `items`. A size is that of a file which needs no more work.
    ready: QueueReader<(Step, Option<u64>)>,
    items: Sorter<Item>,
    weight: u64,
    lacking: u64,
}

/// Has `fleet` do the plan's reading and writing, and gives the steps that publish it. It gives
/// none unless the target holds all that was asked for.
pub(crate) async fn prepare<'a>(
    context: &'a Context,
    request: &'a Request,
    fleet: &dyn Fleet,
    plan: &'a mut Plan,
) -> Result<Steps<'a>> {
    let assessor = context.unless_cancelled(Assessor::new(context, request)).await?;
    let (run, mut steps, mut rounds) = (unique_name(), plan.steps(), 0);
    loop {
        let found = context.unless_cancelled(review(&assessor, &run, steps)).await?;
        if found.lacking == 0 {
            let count = move |(step, settled): (Step, Option<u64>)| {
                drop(settled.map(|size| Meter::new(context.progress.clone(), size)));
                step
            };
            return Ok(drain(found.ready).map_ok(count).boxed());
        }
        if rounds == MOST_ROUNDS {
            let problem = format!(
                "the executors have ended, but {} lacks their work on {} file(s), so nothing was \
                 published",
                request.target, found.lacking
            );
            return Err(Error::new(ErrorKind::Other, problem));
        }
        rounds += 1;
        let usual = usual_count(found.weight, context.budget.limits().bandwidth.is_some());
        let cutter = Cutter::new(found.weight, fleet.shards().map_or(usual, |it| it.get().into()));
        let round = format!("{run}-{rounds}");
        let writing = hand_out(context, request, round, found.items, cutter);
        let orders = context.unless_cancelled(writing).await?;
        fleet.run(context, request, &orders).await?;
        steps = drain(found.planned);
    }
}

fn drain<T: DeserializeOwned + Send + 'static>(
    queue: QueueReader<T>,
) -> BoxStream<'static, Result<T>> {
    let next = |mut queue: QueueReader<T>| async move {
        queue.next().await.map(|item| item.map(|item| (item, queue)))
    };
    stream::try_unfold(queue, next).boxed()
}

async fn review(assessor: &Assessor<'_>, run: &str, steps: Steps<'_>) -> Result<Review> {
    let context = assessor.context;
    let facts = Facts::gather(context, &assessor.workplace, run).await?;
    let briefed = stream::try_unfold((steps, facts), |(mut steps, mut facts)| async move {
        let Some(step) = steps.try_next().await? else { return Ok::<_, Error>(None) };
        let brief = facts.brief(context, step).await?;
        Ok(Some((brief, (steps, facts))))
    });
    let assess = |(step, heard, room): (Step, Vec<Heard>, Option<Reservation>)| async move {
        let standing = assessor.assess(&step, &heard).await;
        drop(room);
        standing.map(|standing| (step, standing))
    };
    let at_once = context.budget.limits().transfers;
    let mut standings = briefed.map_ok(assess).try_buffered(at_once).boxed();

    let ((mut again, planned), (mut done, ready)) =
        (queue(STEPS_IN_MEMORY), queue(STEPS_IN_MEMORY));
    let (mut items, mut weight, mut lacking) = (Sorter::new(Item::heaviest_first), 0, 0);
    while let Some((step, standing)) = standings.try_next().await? {
        match standing {
            Standing::Ours => done.push((step.clone(), None)).await?,
            Standing::Ready(publish) => done.push((*publish, None)).await?,
            Standing::Settled(end) => done.push((*end, step.file().map(|it| it.size))).await?,
            Standing::Lacking(work) => {
                lacking += 1;
                for item in work {
                    weight += item.weight();
                    items.push(item).await?;
                }
            }
        }
        again.push(step).await?;
    }
    again.finish().await?;
    done.finish().await?;
    Ok(Review { planned, ready, items, weight, lacking })
}

/// All that executors have said, in this run or an earlier one, in the order of a plan.
struct Facts {
    sorted: Sorted<Heard>,
    next: Peekable<std::vec::IntoIter<Heard>>,
}

impl Facts {
    async fn gather(context: &Context, workplace: &Workplace, run: &str) -> Result<Self> {
        let mut all = Sorter::new(|a: &Heard, b| a.fact.file.path.cmp(&b.fact.file.path));
        let mut results = workplace::facts_below(context, workplace.results());
        while let Some((name, facts)) = results.try_next().await? {
            for fact in facts {
                all.push(Heard { fact, is_fresh: name.as_str().starts_with(run) }).await?;
            }
        }
        Ok(Self { sorted: all.finish().await?, next: Vec::new().into_iter().peekable() })
    }

    /// The step with its facts, and their room in the budget.
    async fn brief(
        &mut self,
        context: &Context,
        step: Step,
    ) -> Result<(Step, Vec<Heard>, Option<Reservation>)> {
        let Some(file) = step.file() else { return Ok((step, Vec::new(), None)) };
        let mut heard = self.about(&file.path).await?;
        // An executor follows a source that changes, so its version may be newer than the plan's.
        heard.retain(|it| it.is_fresh || it.fact.file.version == file.version);
        let room = context.budget.reserve(heard.len() as u64 * FACT_MEMORY).await?;
        Ok((step, heard, Some(room)))
    }

    async fn about(&mut self, path: &StorePath) -> Result<Vec<Heard>> {
        let mut found = Vec::new();
        loop {
            if self.next.len() == 0 {
                self.next = self.sorted.next_batch(FACTS_AT_ONCE).await?.into_iter().peekable();
            }
            match self.next.next_if(|it| it.fact.file.path <= *path) {
                Some(heard) if heard.fact.file.path == *path => found.push(heard),
                Some(_) => {}
                None => return Ok(found),
            }
        }
    }
}

/// Writes a round's shards. Executors of any other round stop when they see it.
async fn hand_out(
    context: &Context,
    request: &Request,
    round: String,
    items: Sorter<Item>,
    mut cutter: Cutter,
) -> Result<Orders> {
    let workplace = Workplace::of(request);
    context.may_change()?;
    close_to_others(context, request, &workplace).await;
    workplace::write(context, workplace.round(), round.clone()).await?;

    let (mut items, mut writes, mut shards) = (items.finish().await?, FuturesUnordered::new(), 0);
    let mut is_last = false;
    while !is_last {
        let item = items.next().await?;
        is_last = item.is_none();
        let full = match item {
            Some(item) => cutter.add(item),
            None => Vec::from_iter(cutter.finish()),
        };
        for (id, page) in full {
            if writes.len() >= WRITES_AT_ONCE {
                writes.try_next().await?;
            }
            writes.push(workplace::write(context, workplace.page(&round, id), page));
            shards = id.shard + 1;
        }
    }
    while writes.try_next().await?.is_some() {}
    Ok(Orders {
        shards,
        workplace: workplace.0.path,
        own_base: request.own_base.as_ref().unwrap_or(&request.target).path.clone(),
        round,
        is_thorough: request.comparison == Comparison::CHECKSUMS,
        preserve: (!request.preserve.is_empty()).then(|| request.preserve.to_string()),
    })
}

/// Where permissions are kept, a file must not lie in the open while it waits.
async fn close_to_others(context: &Context, request: &Request, workplace: &Workplace) {
    let Some(mut shield) = Shield::of(context, request) else { return };
    // Otherwise the workplace would make the target's root, with the usual permissions.
    if workplace.0.relative_to(&request.target).is_some() {
        shield.prepare(&Step::CreateDirectory(OWN_DIRECTORY.into())).await;
    }
    shield.close(&workplace.0).await;
}
