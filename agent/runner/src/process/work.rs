//! One run of a process.

use std::panic::{AssertUnwindSafe, resume_unwind};
use std::sync::Arc;

use async_trait::async_trait;
use futures::FutureExt;
use jiff::Timestamp;
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::Engine;
use tiercel_launch::{Log, Seat};
use tiercel_state::{Lease, Status, TimelineChange};

use super::execution::Execution;
use super::inputs::{Chosen, Resolved};
use crate::lifecycle::{
    Content, Instance, Mode, Moved, Outcome, Past, Product, Readiness, Verdict, Work, own_resource,
};
use crate::lineage::Trace;
use crate::timelines::published;
use crate::{Runner, state_error};

const OVERTAKEN: &str = "a newer instance is ready, and the order is LAST_ONLY";
const RAN: &str = "it has run already; rerun it with force to run it again";
const FOUND: &str = "its outputs were published already; rerun it with force to run it again";

pub(super) struct Running {
    of: Arc<Execution>,
    instance: Instance,
    past: Past,
    products: Vec<Product>,
    chosen: Chosen,
    remarks: Option<String>,
    /// The files that were in its outputs' way.
    cleared: u64,
    /// Its outputs are no longer those of an earlier success.
    has_begun: bool,
    /// A check for late data has failed, and is still owed.
    is_in_doubt: bool,
}

impl Running {
    pub(super) fn new(of: Arc<Execution>, time: Timestamp) -> Self {
        let products = of.products(time);
        let locations: Vec<_> = products.iter().map(|it| it.location.as_str()).collect();
        // The lease is not on an output, or moving a feed would run all of history again.
        let resource = own_resource(&of.key(time));
        Self {
            instance: Instance {
                nominal_time: time,
                time,
                location: locations.join(","),
                resource,
            },
            past: Past::default(),
            chosen: Chosen::new(),
            remarks: None,
            cleared: 0,
            has_begun: false,
            is_in_doubt: false,
            products,
            of,
        }
    }

    async fn attempt(&mut self, context: &Context, mode: Mode) -> Result<Verdict> {
        let (of, run) = (self.of.clone(), self.instance.time);
        let last = of.runner.state.last_ending(&of.key(run)).await.map_err(state_error)?;
        let is_first = last.is_none() && !self.past.has_succeeded;
        let last_success = last.filter(|(status, _)| *status == Status::Succeeded);
        let stands = self.past.has_succeeded && !mode.is_forced;

        let (chosen, fingerprint) = match context.unless_cancelled(self.look()).await {
            Ok(Ok(inputs)) => inputs,
            Err(error) if !stands || error.is(ErrorKind::Cancelled) => return Err(error),
            Ok(Err(awaited)) if !stands => return Ok(Verdict::Waiting(awaited.describe())),
            trouble => {
                self.remarks = trouble.err().map(|it| format!("late data may be missed: {it}"));
                self.is_in_doubt = self.remarks.is_some();
                return Ok(Verdict::Unchanged(Content::default()));
            }
        };
        self.chosen = chosen;
        let before = last_success.as_ref().and_then(|(_, its)| its.as_ref());
        let has_changed = before.zip(fingerprint.as_ref()).is_some_and(|(old, new)| old != new);
        let done = match last_success {
            _ if mode.is_forced || has_changed => None,
            _ if stands => return Ok(Verdict::Unchanged(Content::default())),
            Some(_) => context.unless_cancelled(of.is_published(run)).await?.then_some(RAN),
            None if is_first => {
                context.unless_cancelled(of.has_left_proof(run)).await?.then_some(FOUND)
            }
            None => None,
        };
        if done.is_none() && mode.is_overtaken && is_first {
            return Ok(Verdict::Skipped(OVERTAKEN.to_owned()));
        }
        self.remarks = done.or(has_changed.then_some("late data has come")).map(str::to_owned);
        if mode.dry_run {
            of.parameters(run, &self.chosen)?;
            if done.is_none() {
                self.cleared = of.in_the_way(context, run, (&self.chosen, &[])).await?;
            }
        } else {
            if done.is_none() {
                self.run_alone(context).await?;
            }
            context.cancel.run_until_cancelled(of.measure(&mut self.products)).await;
        }
        if self.cleared > 0 {
            let verb = if mode.dry_run { "would clear" } else { "cleared" };
            let news = format!("it {verb} {} file(s) from its outputs first", self.cleared);
            let earlier = self.remarks.take().map(|it| it + "; ").unwrap_or_default();
            self.remarks = Some(earlier + &news);
        }
        let (files, bytes) = self.size();
        let content = Content { files, bytes, rows: 0, fingerprint };
        Ok(if done.is_some() { Verdict::Unchanged(content) } else { Verdict::Done(content) })
    }

    /// The fingerprint is taken first, so that what comes during the run counts as late.
    async fn look(&self) -> Resolved<(Chosen, Option<String>)> {
        Ok(match self.of.choose_inputs(self.instance.time).await? {
            Ok(chosen) => Ok((chosen.clone(), self.of.fingerprint(&chosen).await?)),
            Err(awaited) => Err(awaited),
        })
    }

    /// Under the leases of its outputs, so that none is evicted or exported meanwhile.
    async fn run_alone(&mut self, context: &Context) -> Result<()> {
        let runner = Runner { cancel: context.cancel.clone(), ..self.of.runner.clone() };
        let mut leases = Vec::new();
        // The leases would outlast a panic.
        let outcome =
            AssertUnwindSafe(self.take_seat(&runner, context, &mut leases)).catch_unwind().await;
        if !matches!(outcome, Ok(Ok(())))
            && self.has_begun
            && let Err(error) = self.of.retract(&unstoppable(context), self.instance.time).await
        {
            let outputs = &self.instance.location;
            tracing::error!("{outputs} may be flagged although it is not whole: {error}");
        }
        for lease in &leases {
            runner.let_go(lease).await;
        }
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    }

    async fn take_seat(
        &mut self,
        runner: &Runner,
        context: &Context,
        leases: &mut Vec<Lease>,
    ) -> Result<()> {
        let (run, workflows) = (self.instance.time, &runner.workflows);
        let key = self.of.key(run).to_string();
        let unfinished = runner.state.unfinished_outputs().await.map_err(state_error)?;
        for resource in self.of.output_resources(run)? {
            leases.push(runner.wait_for_lease(&resource, &key, "job has an output").await?);
            self.has_begun |= unfinished.get(&resource) == Some(&key);
        }
        let _place = match self.of.process.workflow.engine {
            Engine::Oozie => None,
            _ => context.cancel.run_until_cancelled(workflows.places.acquire()).await,
        };
        let seats = runner.seats();
        let seat = context.unless_cancelled(Seat::take(&workflows.launch, &seats, &key)).await?;
        let outcome = self.run_workflow(context, &seat).await;
        seat.leave().await;
        outcome?;
        self.of.publish(&unstoppable(context), run).await
    }

    /// All that can be wrong in the definition is found before an output is touched.
    async fn run_workflow(&mut self, context: &Context, seat: &Seat<'_>) -> Result<()> {
        let (of, run) = (self.of.clone(), self.instance.time);
        let mut parameters = of.parameters(run, &self.chosen)?;
        context.unless_cancelled(of.add_folders(run, &self.chosen, &mut parameters)).await?;
        let (job, origins) = of.job(context, &seat.workspace(), (run, parameters)).await?;
        for (input, times) in of.inputs.iter().zip(&self.chosen) {
            if times.is_empty() && input.port.is_optional {
                let empty = of.locate(&of.empty_directory(input))?;
                context.unless_cancelled(empty.store.create_directory(&empty.path)).await?;
            }
        }
        let in_the_way = of.in_the_way(context, run, (&self.chosen, &origins)).await?;
        let file = of.runner.log_file(&of.key(run), self.past.attempt);
        let mut log = Log::create(&file, of.runner.workflows.settings.log_size).await?;

        context.may_change()?;
        of.withdraw(run).await?;
        self.has_begun = true;
        of.retract(context, run).await?;
        of.make_room(context, run, (&self.chosen, &origins)).await?;
        self.cleared = in_the_way;
        if in_the_way > 0 {
            log.note(&format!("cleared {in_the_way} file(s) from the outputs")).await;
        }
        let outcome = seat.run(&job, &mut log, &context.cancel).await;
        log.close().await;
        of.runner.share_log(&of.key(run), self.past.attempt).await;
        outcome.map_err(|error| match error.kind() {
            ErrorKind::Other => {
                Error::new(error.kind(), format!("{error}; its output is in {}", file.display()))
            }
            _ => error,
        })
    }

    fn size(&self) -> (u64, u64) {
        let products = || self.products.iter();
        (products().map(|it| it.files).sum(), products().map(|it| it.bytes).sum())
    }
}

/// Stopping here would leave a flag wrong, or run a workflow again that has succeeded.
fn unstoppable(context: &Context) -> Context {
    Context { cancel: Default::default(), ..context.clone() }
}

#[async_trait]
impl Work for Running {
    fn instance(&self) -> &Instance {
        &self.instance
    }

    async fn probe(&mut self) -> Result<Readiness> {
        let awaited = self.of.first_awaited(self.instance.time).await?;
        Ok(awaited.map_or(Readiness::Ready, |it| Readiness::Waiting(it.describe())))
    }

    async fn perform(&mut self, context: &Context, mode: Mode) -> Outcome {
        let verdict = Box::pin(self.attempt(context, mode)).await;
        let (files, bytes) = if self.has_begun { self.size() } else { (0, 0) };
        Outcome { verdict, moved: Moved { files, bytes, deleted: self.cleared, rows: 0 } }
    }

    fn recall(&mut self, past: Past) {
        self.past = past;
    }

    fn products(&self) -> &[Product] {
        &self.products
    }

    fn gains(&self) -> Vec<TimelineChange> {
        self.of.timeline_changes(self.instance.time, published)
    }

    fn remarks(&self) -> Option<String> {
        self.remarks.clone()
    }

    fn trace(&self) -> Trace {
        let of = &self.of;
        let inputs = of.inputs.iter().zip(&self.chosen);
        let inputs = inputs.flat_map(|(it, times)| times.iter().map(|time| of.dataset(it, *time)));
        let outputs = of.outputs.iter().zip(&self.products);
        let outputs = outputs.map(|(it, product)| of.dataset(&it.binding, product.time));
        Trace { inputs: inputs.collect(), outputs: outputs.collect() }
    }

    fn is_unfinished(&self) -> bool {
        self.has_begun
    }

    fn awaited(&self) -> String {
        "an input does not exist yet".to_owned()
    }

    fn next_check(&self, checked_at: Timestamp) -> Option<Timestamp> {
        let cut_off = self.late_cut_off()?;
        (checked_at <= cut_off || self.is_in_doubt).then_some(checked_at)
    }

    fn late_cut_off(&self) -> Option<Timestamp> {
        self.of.late_cut_off(self.instance.time)
    }

    fn is_input_expired(&self, now: Timestamp) -> bool {
        self.late_cut_off().is_none_or(|cut_off| now > cut_off)
    }
}
