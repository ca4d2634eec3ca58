//! The fleet of a feed that has `tiercel.engine=spark`.

use std::sync::Arc;

use tiercel_copy::{Context, Fleet};
use tiercel_core::Result;
use tiercel_entities::{Catalog, CopyEngine, Feed, FeedCluster, Interface};
use tiercel_launch::Priority;

use super::stores::View;
use super::{Spark, SparkSettings};
use crate::{Runner, invalid};

/// What moves one route's bytes.
#[derive(Clone)]
pub(crate) struct Engine(Option<Arc<dyn Fleet>>);

impl Engine {
    /// The feed's `spark.*` properties are not passed on: they could start any program.
    pub(crate) fn of(
        runner: &Runner,
        catalog: &Catalog,
        feed: &Feed,
        (source, target): (&FeedCluster, &FeedCluster),
    ) -> Result<Self> {
        if feed.replication.engine != Some(CopyEngine::Spark) {
            return Ok(Self(None));
        }
        let host = catalog.spark_host(source, target);
        let Some((host, master)) = host.and_then(|it| Some((it, it.endpoint(Interface::Spark)?)))
        else {
            return Err(invalid(format!(
                "tiercel.engine is spark, but there is no master; give `{}` or `{}` an \
                 <interface type=\"spark\">",
                target.name, source.name
            )));
        };
        let stated = |name: &str| {
            let value = feed.properties.get(name).or(host.properties.get(name));
            value.map(|it| it.trim()).filter(|it| !it.is_empty())
        };
        let view = |side: &FeedCluster| {
            let properties = &catalog.cluster(&side.name).map_err(invalid)?.properties;
            Ok::<_, tiercel_core::Error>(View::of_entity(properties, &feed.metadata.acl.owner))
        };
        let (master, shards) = (master.to_owned(), feed.replication.max_maps);
        Ok(Self(Some(Arc::new(Spark {
            runner: runner.clone(),
            settings: SparkSettings { master, shards, ..SparkSettings::default() },
            name: format!("tiercel {}", feed.name),
            queue: stated("queueName").map(str::to_owned),
            priority: stated("jobPriority").and_then(Priority::named),
            views: [view(source)?, view(target)?],
        }))))
    }

    pub(crate) fn equip(&self, context: &Context) -> Context {
        Context { fleet: self.0.clone(), ..context.clone() }
    }
}
