//! The routes that read entities.

use jiff::SignedDuration;
use jiff::tz::TimeZone;
use tiercel_entities::{Access, Catalog, Feed, Keyword, Kind, LocationKind, PathTemplate};
use tiercel_runner::{EntityStatus, LifecycleKind, Page, Selection};

use super::failure::bad;
use super::finding::{Found, Search};
use super::lineage::{INPUT, OUTPUT};
use super::parameters::Parameters;
use super::reply::Format::{Json, Xml};
use super::reply::{Accept, Message};
use super::rows::Row;
use super::shape::{Dialect, Record};
use super::{Answer, upper};
use crate::Guard;

const SUMMARY_WINDOW: SignedDuration = SignedDuration::from_hours(48);
const SUMMARY_INSTANCES: usize = 7;

pub async fn status(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let status = guard.entity(given.kind()?, given.name()?)?.status;
    let names_scheduler = given.is_true("showScheduler") && status != EntityStatus::Submitted;
    let scheduler = if names_scheduler { " (scheduled on native)" } else { "" };
    Ok(accept.for_message()?.message(Message::new(format_args!("{}{scheduler}", status.as_str()))))
}

pub async fn definition(guard: Guard, given: Parameters) -> Answer {
    Ok(Xml.reply(guard.definition(given.kind()?, given.name()?, None).await?))
}

pub async fn dependencies(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let (catalog, kind, name) = (guard.catalog()?, given.kind()?, given.name()?);
    let entity = catalog.entity(kind, name)?;
    let used = entity.references().into_iter().map(|(kind, name)| (kind, name.to_owned()));
    let related: Vec<_> = used.chain(catalog.dependents(kind, name)).collect();
    let rows = related.iter().map(|(other_kind, other)| {
        let roles = match (kind, *other_kind) {
            (Kind::Feed, Kind::Process) => roles(&catalog, name, other),
            (Kind::Process, Kind::Feed) => roles(&catalog, other, name),
            _ => Vec::new(),
        };
        Record::new().text("type", other_kind).text("name", other).wrapped("tags", "tag", roles)
    });
    let list = Record::new().number("totalResults", related.len()).list("entity", rows);
    Ok(accept.choose(&[Xml, Json])?.record("entities", Dialect::Mapped, list))
}

fn roles(catalog: &Catalog, feed: &str, process: &str) -> Vec<String> {
    let Ok(process) = catalog.process(process) else { return Vec::new() };
    let inputs = process.inputs.iter().filter(|it| it.feed == feed).map(|_| INPUT);
    let outputs = process.outputs.iter().filter(|it| it.feed == feed).map(|_| OUTPUT);
    inputs.chain(outputs).map(str::to_owned).collect()
}

pub async fn list(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let search = Search::new(&given)?;
    let found = search.among(&*guard.catalog()?, guard.entities()?)?;
    let (total, page) = (found.len(), given.page()?.of(found));
    let total = if page.is_empty() { 0 } else { total };
    let shown = |field, values: Vec<String>| if search.shows(field) { values } else { Vec::new() };
    let rows = page.into_iter().map(|Found { info, tags, pipelines, clusters }| {
        Record::new()
            .text("type", upper(info.kind))
            .text("name", info.name)
            .text_if("status", search.shows("STATUS").then(|| info.status.as_str()))
            .wrapped("tags", "tag", shown("TAGS", tags))
            .wrapped("pipelines", "pipeline", shown("PIPELINES", pipelines))
            .wrapped("clusters", "cluster", shown("CLUSTERS", clusters))
    });
    let list = Record::new().number("totalResults", total).list("entity", rows);
    Ok(accept.choose(&[Xml, Json])?.record("entities", Dialect::Mapped, list))
}

pub async fn summary(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let (format, kind) = (accept.choose(&[Xml, Json])?, given.kind()?);
    if !matches!(kind, Kind::Feed | Kind::Process) {
        return Err(bad(format_args!(
            "Invalid entity type {kind} for EntitySummary API. Valid options are feed or process"
        )));
    }
    let cluster = guard.entity(Kind::Cluster, given.required("cluster")?)?.name;
    let end = given.time("end")?.unwrap_or(guard.now());
    let start = given.time("start")?.or(end.checked_sub(SUMMARY_WINDOW).ok());
    let limit = given.number("numInstances")?.unwrap_or(SUMMARY_INSTANCES);
    let search = Search::new(&given)?;
    let mut found = search.among(&*guard.catalog()?, guard.entities()?)?;
    found.retain(|it| it.clusters.contains(&cluster));

    let lifecycle =
        if kind == Kind::Feed { LifecycleKind::Replication } else { LifecycleKind::Execution };
    let mut summaries = Vec::new();
    for Found { info, tags, pipelines, .. } in given.page()?.of(found) {
        let selection = Selection {
            feed: info.name.clone(),
            lifecycles: vec![lifecycle],
            start,
            end: Some(end),
            ..Selection::default()
        };
        let instances = guard.instances(&selection, &Page { limit, ..Page::default() }).await?;
        let summary = Record::new()
            .text("type", upper(kind))
            .text("name", info.name)
            .text("status", info.status.as_str())
            .list("tags", tags.into_iter().filter(|_| search.shows("TAGS")))
            .list("pipelines", pipelines.into_iter().filter(|_| search.shows("PIPELINES")));
        summaries.push(summary.list("instances", instances.iter().map(|it| Row::last(it).brief())));
    }
    let result = Message::bare("Entity Summary Result").succeeded();
    let result = result.list("entitySummaries", summaries);
    Ok(format.record("entitySummaryResult", Dialect::Mapped, result))
}

pub async fn lookup(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    if given.kind()? != Kind::Feed {
        return Err(bad(format_args!("Reverse lookup is not supported for {}", given.kind()?)));
    }
    let (catalog, path) = (guard.catalog()?, given.required("path")?);
    let mut elements = Vec::new();
    for feed in catalog.feeds() {
        for cluster in &feed.clusters {
            let kinds = LocationKind::ALL.iter();
            let kinds = kinds.filter(|kind| is_at(&catalog, feed, &cluster.name, **kind, path));
            elements.extend(kinds.map(|kind| {
                let element = Record::new().text("feedName", &feed.name);
                element.text("locationType", kind).text("clusterName", &cluster.name)
            }));
        }
    }
    let result = Message::new("SUCCESS").succeeded().list("elements", elements);
    Ok(accept.choose(&[Json, Xml])?.record("feeds", Dialect::Mapped, result))
}

/// Whether `path` is the location's template or one of its instances, as written or as a full URL.
fn is_at(catalog: &Catalog, feed: &Feed, cluster: &str, kind: LocationKind, path: &str) -> bool {
    let written = feed.cluster(cluster).ok().and_then(|it| it.storage.path(kind));
    let full = [Access::Read, Access::Write].map(|it| catalog.locate(feed, cluster, kind, it).ok());
    let path = PathTemplate::new(path);
    let text = path.to_string();
    let mut templates =
        written.map(PathTemplate::new).into_iter().chain(full.into_iter().flatten());
    templates.any(|it| it == path || it.period_of(&text, &TimeZone::UTC).is_some())
}
