//! Falcon's routes on an agent that has peers: each colo's line in the message, and merged lists.

mod arrange;
mod reread;

use std::collections::BTreeMap;

use axum::extract::FromRequestParts;
use axum::response::{IntoResponse, Response};
use futures::future::join_all;
use tiercel_entities::{Keyword, Kind};
use tiercel_runner::Peer;

use self::arrange::arrange;
use super::Answer;
use super::failure::Failure;
use super::parameters::Parameters;
use super::reply::Format::{Json, Text, Xml};
use super::reply::{Accept, Format, Message};
use super::shape::{Dialect, Record};
use crate::federation::{Gathering, Heard, PeerOutcome, Share, Subject, difference, entity_at};

/// More entities than any agent has.
const WHOLE_LIST: &str = "10000000";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Route {
    Status,
    /// A change of an entity that only peers have.
    Control,
    Definition,
    Entities,
    EntitySummary,
    Lookup,
    SlaAlerts,
    /// One page of them.
    Instances,
    Search,
    /// All that an action touched.
    Touched,
    InstanceSummary,
    Listing,
    Dependencies,
    InstanceDependencies,
    Triage,
    Metrics,
}

impl Route {
    /// Its root element, its list's name, its dialect, and the formats that it offers.
    fn shape(self) -> (&'static str, &'static str, Dialect, &'static [Format]) {
        use Dialect::{Mapped, Natural};
        match self {
            Self::Status | Self::Control | Self::Definition => {
                ("result", "", Natural, &[Xml, Json, Text])
            }
            Self::Entities | Self::Dependencies => ("entities", "entity", Mapped, &[Xml, Json]),
            Self::EntitySummary => ("entitySummaryResult", "entitySummaries", Mapped, &[Xml, Json]),
            Self::Lookup => ("feeds", "elements", Mapped, &[Json, Xml]),
            Self::SlaAlerts => ("instances", "instances", Mapped, &[Json, Xml]),
            Self::Instances | Self::Search | Self::Touched | Self::Listing => {
                ("instancesResult", "instances", Natural, &[Json])
            }
            Self::InstanceSummary => {
                ("instancesSummaryResult", "instancesSummary", Natural, &[Json])
            }
            Self::InstanceDependencies => ("dependents", "dependencies", Natural, &[Json]),
            Self::Triage => ("result", "triageGraphs", Natural, &[Json]),
            Self::Metrics => ("", "results", Natural, &[Json]),
        }
    }

    /// `None` for one that this agent answers by itself.
    fn of<'a>(gathering: &Gathering, path: &[&'a str]) -> Option<(Self, Option<Subject<'a>>)> {
        let (group, verb, subject) = match *path {
            ["entities", "list"] | ["entities", "list", _] => return Some((Self::Entities, None)),
            ["entities", "summary", _] => return Some((Self::EntitySummary, None)),
            ["entities", "lookup", _] => return Some((Self::Lookup, None)),
            ["entities", "sla-alert", _] => return Some((Self::SlaAlerts, None)),
            ["instance", "search"] => return Some((Self::Search, None)),
            ["metadata", "discovery", name, "replication-metrics", "list"] => {
                let given = Parameters::of_query(gathering.parts.uri.query()?);
                return Some((Self::Metrics, Some((given.kind().ok()?, name))));
            }
            [group, verb, kind, name] => (group, verb, Gathering::subject(kind, name)?),
            _ => return None,
        };
        let is_foreign = !gathering.knows(subject);
        let route = match (group, verb) {
            ("entities", "status") => Self::Status,
            ("entities", "schedule" | "suspend" | "resume" | "touch" | "delete") if is_foreign => {
                Self::Control
            }
            ("entities", "definition") if is_foreign || !gathering.is_for_us() => Self::Definition,
            ("entities", "dependencies") => Self::Dependencies,
            ("instance", "status" | "list" | "running" | "logs") => Self::Instances,
            ("instance", "params" | "kill" | "suspend" | "resume" | "rerun") => Self::Touched,
            ("instance", "summary") => Self::InstanceSummary,
            ("instance", "listing") => Self::Listing,
            ("instance", "dependencies") => Self::InstanceDependencies,
            ("instance", "triage") if is_foreign => Self::Triage,
            _ => return None,
        };
        Some((route, Some(subject)))
    }
}

/// `path` is what follows `/api/`.
pub(crate) async fn federated(gathering: Gathering, path: &[&str]) -> Response {
    match Route::of(&gathering, path) {
        Some((route, subject)) => gathered(gathering, route, subject).await.into_response(),
        None => here(gathering).await,
    }
}

async fn here(gathering: Gathering) -> Response {
    let (api, is_for_us) = (gathering.api.clone(), gathering.is_for_us());
    let (mut response, outcomes) = gathering.run_here().await;
    match response.extensions_mut().remove::<(Format, Message)>() {
        Some((format, ours)) if !outcomes.is_empty() => {
            let ours = if is_for_us { ours.of_colo(&api.own_colo()) } else { Message::bare("") };
            format.outcome(ours, &outcomes)
        }
        _ => response,
    }
}

async fn gathered(mut gathering: Gathering, route: Route, subject: Option<Subject<'_>>) -> Answer {
    let Ok(accept) = Accept::from_request_parts(&mut gathering.parts, &()).await;
    let (root, list, dialect, offered) = route.shape();
    let format = accept.choose(offered)?;
    let given = Parameters::of_query(gathering.parts.uri.query().unwrap_or_default());
    let name = given.get("name").filter(|_| route == Route::SlaAlerts);
    let kind = gathering.parts.uri.path().rsplit('/').next().unwrap_or_default();
    let subject = subject.or_else(|| Gathering::subject(kind, name?));

    let clusters = clusters_by_agent(&gathering, route, subject, &given)?;
    let tailor = |peer: Option<&Peer>| match (route, &clusters) {
        (Route::Entities, _) => {
            Some(vec![("offset", "0".into()), ("numResults", WHOLE_LIST.into())])
        }
        (Route::Listing, Some(clusters)) => {
            let filters = clusters.get(peer.map_or("", Peer::name))?.iter();
            Some(vec![("filterBy", String::from_iter(filters.map(|it| format!("CLUSTER:{it},"))))])
        }
        (_, Some(clusters)) => clusters.get(peer.map_or("", Peer::name)).map(|_| Vec::new()),
        (_, None) => Some(Vec::new()),
    };
    let Heard { shares, mut failures } = match gathering.ask(subject, &tailor).await? {
        Ok(heard) => heard,
        Err(refusal) => return Ok(refusal),
    };
    if let (Route::Definition, Some(share)) = (route, shares.first()) {
        return Ok(Xml.reply(String::from_utf8_lossy(&share.body).into_owned()));
    } else if let (Route::Status, Some(subject)) = (route, subject) {
        failures.extend(differing(&gathering, subject, &shares).await?);
    }

    let (mut message, mut rows) = (Message::empty(), Vec::new());
    for Share { colo, body } in shares {
        let Some(mut reply) = Record::parse(&body) else {
            failures.push(PeerOutcome::failed(&colo, "it did not answer as an agent does"));
            continue;
        };
        message = message.then(Message::told_by(&colo, reply.text_of("message")));
        rows.extend(reply.take_list(list));
    }
    if list.is_empty() {
        return Ok(format.outcome(message, &failures));
    }
    let (total, rows) = arrange(route, rows, &given)?;
    // Falcon's plain lists have no status, so only trouble adds one.
    let trouble =
        if failures.is_empty() { Record::new() } else { Message::bare("").beside(&failures) };
    let record = match route {
        Route::Entities | Route::Dependencies => {
            let total = if rows.is_empty() { 0 } else { total };
            Record::new().number("totalResults", total).list(list, rows).and(trouble)
        }
        Route::Metrics => Record::results(rows).and(trouble),
        _ => message.beside(&failures).list(list, rows),
    };
    Ok(format.record(root, dialect, record))
}

/// For a request that is about certain clusters: which agent answers for each. We have no name.
fn clusters_by_agent(
    Gathering { guard, .. }: &Gathering,
    route: Route,
    subject: Option<Subject<'_>>,
    given: &Parameters,
) -> Result<Option<BTreeMap<String, Vec<String>>>, Failure> {
    let catalog = guard.catalog()?;
    let clusters: Vec<_> = match (route, subject) {
        (Route::EntitySummary, _) => {
            given.get("cluster").into_iter().filter(|it| catalog.cluster(it).is_ok()).collect()
        }
        (Route::Listing, Some((Kind::Feed, name))) => {
            let filters = given.filters(&["CLUSTER"])?;
            let all = catalog.feed(name).into_iter().flat_map(|feed| &feed.clusters);
            all.map(|it| it.name.as_str()).filter(|it| filters.pass("CLUSTER", [it])).collect()
        }
        _ => Vec::new(),
    };
    let mut agents = BTreeMap::<_, Vec<_>>::new();
    for cluster in clusters {
        let agent = match guard.agent_of(&catalog, cluster) {
            Some(peer) => peer.name().to_owned(),
            None => String::new(),
        };
        agents.entry(agent).or_default().push(cluster.to_owned());
    }
    Ok(Some(agents).filter(|it| !it.is_empty()))
}

/// The peers that answered, but whose definition is not ours.
async fn differing(
    gathering: &Gathering,
    (kind, name): Subject<'_>,
    shares: &[Share],
) -> Result<Vec<PeerOutcome>, Failure> {
    let Ok(ours) = gathering.guard.entity(kind, name) else { return Ok(Vec::new()) };
    let mut peers = gathering.guard.audience(Some((kind, name))).await?;
    peers.retain(|peer| shares.iter().any(|share| share.colo == peer.name()));
    let found =
        join_all(Vec::from_iter(peers.iter().map(|it| entity_at(it, kind.word(), name)))).await;
    let problem = difference(kind, name);
    let compared = peers.iter().zip(found).filter_map(|(peer, theirs)| match theirs {
        Ok(Some(theirs)) if theirs.version.hash == ours.version.hash => None,
        Ok(_) => Some(PeerOutcome::failed(peer.name(), &problem)),
        Err(error) => Some(PeerOutcome::failed(peer.name(), error)),
    });
    Ok(compared.collect())
}
