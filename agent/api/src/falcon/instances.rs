//! The routes that read and change the jobs of a feed or a process.

use bytes::Bytes;
use tiercel_entities::{Feed, Kind, Schedulable, format_time};
use tiercel_runner::{Action, InstanceInfo, LifecycleKind, Page, Selection, Status};

use super::failure::{Failure, bad};
use super::finding::Search;
use super::parameters::{Direction, Parameters, split_list};
use super::query::{MOST_INSTANCES, Query, status_named};
use super::reply::{Accept, Format, Message};
use super::rows::{IGNORED, Row};
use super::shape::{Dialect, Record};
use super::{Answer, upper, window};
use crate::Guard;

const MOST_OUTPUT: usize = 64 << 20;

fn answer(accept: &Accept, message: Message, rows: impl IntoIterator<Item = Record>) -> Answer {
    let result = message.succeeded().list("instances", rows);
    Ok(accept.choose(&[Format::Json])?.record("instancesResult", Dialect::Natural, result))
}

pub async fn status(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let entity = &window::entity(&*guard.catalog()?, &given)?;
    let selection = window::select(entity, &given, guard.now())?;
    let query = Query::new(entity, &given, selection, &Status::ALL)?;
    let instances = query.fetch(&guard, given.is_true("allAttempts")).await?;
    let rows = query.page(instances.iter().flat_map(Row::all))?;
    answer(&accept, Message::new("STATUS"), rows.into_iter().map(Row::full))
}

pub async fn running(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let entity = &window::entity(&*guard.catalog()?, &given)?;
    let query = Query::new(entity, &given, window::whole(entity, &given)?, &[Status::Running])?;
    let instances = query.fetch(&guard, false).await?;
    let rows = query.page(instances.iter().map(Row::last))?;
    answer(&accept, Message::new("Running Instances"), rows.into_iter().map(Row::full))
}

/// A workflow's output comes with its row. A feed's jobs write to the agent's own log.
pub async fn logs(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let entity = &window::entity(&*guard.catalog()?, &given)?;
    let (selection, run) = (window::select(entity, &given, guard.now())?, given.number("runid")?);
    let query = Query::new(entity, &given, selection, &Status::ALL)?;
    let instances = query.fetch(&guard, run.is_some()).await?;
    let attempts = instances.iter().flat_map(Row::all);
    let chosen = attempts.filter(|row| run.is_none_or(|it| it == row.run_id() as usize));
    let (mut rows, mut size) = (Vec::new(), 0);
    for row in query.page(chosen)? {
        let log = match row.attempt {
            Some(attempt) => guard.log(row.instance, attempt.number).await?,
            None => None,
        };
        let (file, output) = log.map(|it| (it.file, it.text)).unzip();
        size += output.as_ref().map_or(0, String::len);
        if size > MOST_OUTPUT {
            return Err(bad("These logs are over 64 MiB; ask for fewer with numResults"));
        }
        rows.push(row.full().text_if("logFile", file).text_if("output", output));
    }
    answer(&accept, Message::new("STATUS"), rows)
}

pub async fn params(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let entity = &window::entity(&*guard.catalog()?, &given)?;
    let mut selection = window::select(entity, &given, guard.now())?;
    if selection.lifecycles.len() > 1 {
        return Err(bad("For displaying wf-params there can't be more than one lifecycle"));
    }
    selection.end =
        selection.start.and_then(|it| it.checked_add(entity.frequency().duration()).ok());
    let page =
        Page { newest_first: false, limit: entity.validities().len().pow(2), ..Page::default() };
    let instances = guard.instances(&selection, &page).await?;
    let (first, mut rows) = (instances.first().map(|instance| instance.nominal_time), Vec::new());
    for instance in instances.iter().filter(|it| Some(it.nominal_time) == first) {
        let pairs = match entity {
            Schedulable::Feed(feed) => feed_parameters(feed, instance),
            Schedulable::Process(_) => guard.parameters(instance)?.into_iter().collect(),
        };
        let pair = |(key, value)| Record::new().text("key", key).text("value", value);
        rows.push(Row::last(instance).full().list("wfParams", pairs.into_iter().map(pair)));
    }
    answer(&accept, Message::new("PARAMS"), rows)
}

fn feed_parameters(feed: &Feed, instance: &InstanceInfo) -> Vec<(String, String)> {
    let pairs = [
        ("feedName", Some(instance.feed.clone())),
        ("lifecycle", Some(upper(instance.lifecycle))),
        ("nominalTime", Some(instance.nominal_time.strftime("%Y-%m-%d-%H-%M").to_string())),
        ("cluster", Some(instance.cluster.clone())),
        ("srcClusterName", instance.source.clone()),
        ("feedInstancePaths", instance.location.clone()),
        ("availabilityFlag", feed.availability_flag.clone()),
    ];
    pairs.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?))).collect()
}

pub async fn summary(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let (format, catalog) = (accept.choose(&[Format::Json])?, guard.catalog()?);
    let selection = window::select(&window::entity(&catalog, &given)?, &given, guard.now())?;
    let (filters, direction) = (given.filters(&["STATUS", "CLUSTER"])?, given.direction()?);
    let mut clusters = guard.summary(&selection).await?;
    clusters.retain(|it| filters.pass("CLUSTER", [&it.cluster]));
    let direction = direction.filter(|_| given.order_by() == "cluster");
    clusters
        .sort_by(|a, b| direction.unwrap_or(Direction::Ascending).apply(a.cluster.cmp(&b.cluster)));
    let summaries = clusters.iter().map(|cluster| {
        let counts = cluster.counts.iter().map(|(status, count)| (status.as_str(), *count));
        let entries = counts
            .chain([("UNSCHEDULED", cluster.unscheduled)])
            .filter(|(status, count)| *count > 0 && filters.pass("STATUS", [status]))
            .map(|(status, count)| Record::new().text("key", status).number("value", count));
        let map = Record::new().list("entry", entries);
        Record::new().text("cluster", &cluster.cluster).record("map", map)
    });
    let result = Message::new("SUMMARY").succeeded().list("instancesSummary", summaries);
    Ok(format.record("instancesSummaryResult", Dialect::Natural, result))
}

pub async fn search(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let found = Search::new(&given)?.among(&*guard.catalog()?, guard.entities()?)?;
    let (page, order) = (given.page()?, Row::order(&given.order_by()));
    let known =
        |word: &str| status_named(word).ok_or_else(|| bad(format!("Invalid status: {word}")));
    let statuses = given.list("instanceStatus").into_iter().map(known).collect::<Result<_, _>>()?;
    let wanted = page.offset.saturating_add(page.size).min(MOST_INSTANCES);
    let newest = Page { statuses, limit: wanted, ..Page::default() };
    let mut instances = Vec::new();
    for found in found.into_iter().filter(|it| matches!(it.info.kind, Kind::Feed | Kind::Process)) {
        let is_sought = |it: &LifecycleKind| {
            it.entity_kind() == found.info.kind && *it != LifecycleKind::Retention
        };
        let selection = Selection {
            lifecycles: LifecycleKind::ALL.into_iter().filter(is_sought).collect(),
            feed: found.info.name,
            start: given.time("start")?,
            end: given.time("end")?,
            ..Selection::default()
        };
        instances.extend(guard.instances(&selection, &newest).await?);
        instances.sort_by_key(|instance| std::cmp::Reverse(instance.nominal_time));
        instances.truncate(wanted);
    }
    let mut rows: Vec<_> = instances.iter().map(Row::last).collect();
    if let Some(order) = order {
        rows.sort_by(|a, b| order(b, a));
    }
    let named = |row: Row| {
        row.full_as(format!("{}/{}", row.instance.feed, format_time(row.instance.nominal_time)))
    };
    answer(&accept, Message::bare("Instances Search Results"), page.of(rows).into_iter().map(named))
}

pub async fn kill(guard: Guard, given: Parameters, accept: Accept, body: Bytes) -> Answer {
    change(&guard, &given, &accept, &body, Action::Kill).await
}

pub async fn suspend(guard: Guard, given: Parameters, accept: Accept, body: Bytes) -> Answer {
    change(&guard, &given, &accept, &body, Action::Suspend).await
}

pub async fn resume(guard: Guard, given: Parameters, accept: Accept, body: Bytes) -> Answer {
    change(&guard, &given, &accept, &body, Action::Resume).await
}

pub async fn rerun(guard: Guard, given: Parameters, accept: Accept, body: Bytes) -> Answer {
    change(&guard, &given, &accept, &body, Action::Rerun { force: given.is_true("force") }).await
}

async fn change(
    guard: &Guard,
    given: &Parameters,
    accept: &Accept,
    body: &[u8],
    action: Action,
) -> Answer {
    accept.choose(&[Format::Json])?;
    let entity = &window::entity(&*guard.catalog()?, given)?;
    if given.get("start").and(given.get("end")).is_none() {
        return Err(bad("Start and End dates cannot be empty for Instance POST apis"));
    }
    let [clusters, sources] = cluster_limits(body)?;
    let selection = Selection { clusters, sources, ..window::select(entity, given, guard.now())? };
    let word = match action {
        Action::Kill => "IGNORE",
        Action::Suspend => "SUSPEND",
        Action::Resume => "RESUME",
        Action::Rerun { .. } => "RERUN",
    };
    let instances = guard.act(&selection, action).await?;
    let rows = instances.iter().rev().map(|instance| {
        let mut row = Row::last(instance);
        if action == Action::Kill && instance.status == Status::Killed {
            row.status = IGNORED;
        }
        row.full()
    });
    answer(accept, Message::new(word), rows)
}

/// The target and source clusters that a body of Java properties limits a change to.
fn cluster_limits(body: &[u8]) -> Result<[Vec<String>; 2], Failure> {
    // Read as bytes, UTF-16 would name no cluster, and the change would reach them all.
    if body.contains(&0) {
        return Err(bad("The properties are not plain text; save them as UTF-8"));
    }
    let properties =
        java_properties::read(body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body))
            .map_err(|error| bad(format_args!("The body is not a properties file: {error}")))?;
    let list = |key: &str| {
        properties.get(key).into_iter().flat_map(|it| split_list(it)).map(str::to_owned).collect()
    };
    Ok(["falcon.instance.action.clusters", "falcon.instance.source.clusters"].map(list))
}
