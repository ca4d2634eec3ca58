//! Makes room for a run's outputs, and publishes them.

use std::collections::BTreeSet;

use jiff::Timestamp;
use tiercel_copy::Context;
use tiercel_core::Result;
use tiercel_entities::{
    Access, Catalog, Engine, Keyword, LocationKind, PathTemplate, Role, Segment, format_time,
};
use tiercel_feeds::{Dating, clear_instance};
use tiercel_retention::{PinKind, Pins};
use tiercel_state::{TimelineChange, TimelineKey};
use tiercel_storage::Location;

use super::execution::{Binding, Execution};
use super::inputs::Chosen;
use super::tables::partition_folder;
use crate::lifecycle::Product;
use crate::timelines::{Track, retracted};
use crate::{invalid, state_error};

/// A run's inputs, and what else its workflow needs.
type Needs<'a> = (&'a Chosen, &'a [Location]);

pub(super) struct Output {
    pub binding: Binding,
    /// The feed's other locations, such as `stats`.
    pub annexes: Vec<(LocationKind, PathTemplate)>,
    /// The locations of any feed that lie inside its instances.
    nested: Vec<Vec<Segment>>,
    has_other_writers: bool,
    track: Option<Track>,
}

impl Output {
    pub(super) fn new(catalog: &Catalog, cluster: &str, binding: Binding) -> Result<Self> {
        let feed = &binding.port.feed;
        let side = feed.cluster(cluster).map_err(invalid)?;
        let locate = |kind: &LocationKind| {
            Some((*kind, catalog.locate(feed, cluster, *kind, Access::Write).ok()?))
        };
        let annexes = LocationKind::ALL.iter().filter(|it| **it != LocationKind::Data);
        let ports = catalog.writers(&feed.name, cluster).flat_map(|it| &it.outputs);
        Ok(Self {
            annexes: annexes.filter_map(locate).collect(),
            nested: catalog.nested_in(feed, cluster),
            has_other_writers: ports.filter(|it| it.feed == feed.name).count() > 1
                || side.import.is_some()
                || side.role == Some(Role::Target)
                || catalog.is_written_under_another_name(feed, cluster),
            track: Track::sole(catalog, feed, side),
            binding,
        })
    }

    pub(super) fn time(&self, run: Timestamp) -> Result<Timestamp> {
        let port = &self.binding.port;
        port.instances(run).next().ok_or_else(|| {
            let (name, run) = (&port.name, format_time(run));
            invalid(format!(
                "at {run} output `{name}` lies before its feed's start; start it earlier"
            ))
        })
    }

    async fn require_no_pin(&self, context: &Context, instance: &Location) -> Result<()> {
        let Some(directories) = self.binding.shelf.depot.directories() else { return Ok(()) };
        let base = &directories.site.base;
        for pin in Pins::below(base).list(context).await? {
            let pinned = base.join(&pin.path);
            let overlaps =
                pinned.relative_to(instance).is_some() || instance.relative_to(&pinned).is_some();
            if pin.kind == PinKind::Pin && overlaps {
                let (by, reason) = (pin.by, pin.reason);
                return Err(invalid(format!(
                    "{instance} would be cleared, but is pinned by {by}: {reason}; release the hold"
                )));
            }
        }
        Ok(())
    }

    /// Whether nothing but this run writes its instance.
    fn is_own(&self, run: Timestamp) -> bool {
        let Binding { port, shelf } = &self.binding;
        let url = |run| self.time(run).ok().map(|time| shelf.depot.url(time));
        let is_dated =
            shelf.depot.directories().is_none_or(|it| !it.site.template.levels().is_empty());
        is_dated
            && !self.has_other_writers
            && Execution::neighbours(port, run).all(|other| url(other) != url(run))
    }
}

impl Execution {
    /// The leases that a run needs, in an order that all runs share.
    pub(super) fn output_resources(&self, run: Timestamp) -> Result<BTreeSet<String>> {
        let resource = |it: &Output| Ok(it.binding.shelf.depot.resource(it.time(run)?));
        self.outputs.iter().map(resource).collect()
    }

    /// Whether the outputs alone show that the run has succeeded, as after a lost state or under
    /// Falcon.
    pub(super) async fn has_left_proof(&self, run: Timestamp) -> Result<bool> {
        Ok(self.outputs.iter().any(|it| it.is_own(run)) && self.is_published(run).await?)
    }

    pub(super) async fn is_published(&self, run: Timestamp) -> Result<bool> {
        for output in &self.outputs {
            let (depot, now) = (&output.binding.shelf.depot, (self.runner.clock)());
            if depot.awaited(output.time(run)?, now).await?.is_some() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// What `change` makes of each output's instance, for its timeline.
    pub(super) fn timeline_changes(
        &self,
        run: Timestamp,
        change: fn(&TimelineKey, &Dating, Timestamp) -> TimelineChange,
    ) -> Vec<TimelineChange> {
        let of = |output: &Output| {
            let track = output.track.as_ref()?;
            Some(change(&track.key, &track.dating, output.time(run).ok()?))
        };
        self.outputs.iter().filter_map(of).collect()
    }

    /// Comes before the outputs are touched, so that a crash cannot leave them shown as available.
    pub(super) async fn withdraw(&self, run: Timestamp) -> Result<()> {
        let changes = self.timeline_changes(run, retracted);
        self.runner.state.change_timelines(&changes).await.map_err(state_error)
    }

    pub(super) async fn retract(&self, context: &Context, run: Timestamp) -> Result<()> {
        for output in &self.outputs {
            output.binding.shelf.depot.retract(context, output.time(run)?).await?;
        }
        Ok(())
    }

    /// The outputs' directories, each with whether it is to be cleared.
    async fn folders(
        &self,
        run: Timestamp,
        (chosen, spared): Needs<'_>,
    ) -> Result<Vec<(&Output, Location, bool)>> {
        let engine = self.process.workflow.engine;
        let read = self.inputs.iter().zip(chosen).flat_map(|(input, times)| {
            times.iter().filter_map(|time| Some(input.shelf.depot.directories()?.at(*time)))
        });
        let state = Location::on_disk(self.runner.state.folder())?;
        let needed: Vec<_> = read.chain(spared.iter().cloned()).chain([state]).collect();
        let mut folders = Vec::new();
        for output in &self.outputs {
            let (depot, time) = (&output.binding.shelf.depot, output.time(run)?);
            let (instance, is_read) = match (depot.directories(), depot.table()) {
                (Some(directories), _) => (directories.at(time), false),
                (_, Some(site)) if engine == Engine::Command => {
                    partition_folder(site, time).await?
                }
                _ => continue,
            };
            let is_usual = engine != Engine::Oozie && output.is_own(run);
            let is_wanted = self.process.clears_outputs.unwrap_or(is_usual) && !is_read;
            let is_needed = needed.iter().any(|it| it.relative_to(&instance).is_some());
            folders.push((output, instance, is_wanted && !is_needed));
        }
        Ok(folders)
    }

    /// How many files [`make_room`](Self::make_room) would remove. Fails if any is pinned.
    pub(super) async fn in_the_way(
        &self,
        context: &Context,
        run: Timestamp,
        needs: Needs<'_>,
    ) -> Result<u64> {
        let mut all = 0;
        for (output, instance, is_cleared) in self.folders(run, needs).await? {
            if is_cleared {
                let files = clear_instance(context, &instance, &output.nested, true).await?;
                if files > 0 {
                    output.require_no_pin(context, &instance).await?;
                }
                all += files;
            }
        }
        Ok(all)
    }

    /// Removes what an earlier attempt wrote, which the flag would otherwise vouch for.
    pub(super) async fn make_room(
        &self,
        context: &Context,
        run: Timestamp,
        needs: Needs<'_>,
    ) -> Result<()> {
        let is_command = self.process.workflow.engine == Engine::Command;
        for (output, instance, is_cleared) in self.folders(run, needs).await? {
            if is_cleared {
                clear_instance(context, &instance, &output.nested, false).await?;
            }
            // The other engines refuse a directory that exists.
            if is_command && instance.store.capabilities().real_directories {
                context.may_change()?;
                instance.store.create_directory(&instance.path).await?;
            }
        }
        Ok(())
    }

    pub(super) async fn publish(&self, context: &Context, run: Timestamp) -> Result<()> {
        for output in &self.outputs {
            output.binding.shelf.depot.publish(context, output.time(run)?).await?;
        }
        Ok(())
    }

    /// Without their sizes.
    pub(super) fn products(&self, run: Timestamp) -> Vec<Product> {
        let product = |output: &Output| {
            let (Binding { port, shelf }, time) = (&output.binding, output.time(run).ok()?);
            let (feed, location) = (port.feed.name.clone(), shelf.depot.url(time));
            Some(Product { feed, time, location, files: 0, bytes: 0 })
        };
        self.outputs.iter().filter_map(product).collect()
    }

    /// A size that cannot be had is no reason to run the workflow again.
    pub(super) async fn measure(&self, products: &mut [Product]) {
        for (Output { binding, .. }, product) in self.outputs.iter().zip(products) {
            match binding.shelf.depot.summarise(product.time, &binding.port.partition).await {
                Ok(summary) => (product.files, product.bytes) = (summary.files, summary.bytes),
                Err(error) => tracing::warn!("{error}"),
            }
        }
    }
}
