//! Our own routes on an agent that has peers. A reply that concerned any gets `federation`.

use std::collections::BTreeMap;

use axum::Json;
use axum::response::{IntoResponse, Response};
use http::Method;
use serde_json::{Value, json};
use utoipa::openapi::path::{ParameterBuilder, ParameterIn};
use utoipa::openapi::{ObjectBuilder, OpenApi, Type};

use crate::federation::{Gathering, Heard, PeerOutcome, PeerStatus, Share, Subject};
use crate::guard::Answer;
use crate::{ApiError, Refusal};

const USUAL_LIMIT: usize = 100;
/// The routes that take `colo` start with one of these.
const FEDERATED: [&str; 5] = ["entities", "feeds", "processes", "lineage", "peers"];
/// These routes of a feed are about this agent's clusters alone.
const LOCAL: [&str; 3] = ["timeline", "holds", "evictions"];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Merge {
    Entities,
    Instances,
    /// Any reply that is an object `clusters`.
    Summary,
    Logs,
    /// The first agent's reply.
    First,
}

/// `route` is the path below `/api/v1/`.
pub(crate) async fn federated(gathering: Gathering, route: &[&str]) -> Answer<Response> {
    let (method, of) = (&gathering.parts.method, Gathering::subject);
    let (merge, subject) = match *route {
        ["entities"] if method == Method::GET => (Merge::Entities, None),
        ["entities", kind, name, ..] if method != Method::PUT => match of(kind, name) {
            Some(it) if !gathering.knows(it) => (Merge::First, Some(it)),
            Some(it) if method == Method::GET && !gathering.is_for_us() => (Merge::First, Some(it)),
            _ => return here(gathering).await,
        },
        ["feeds", name, "instances", ..] => (Merge::Instances, of("feed", name)),
        ["feeds", name, "summary" | "calendar"] => (Merge::Summary, of("feed", name)),
        ["processes", name, "instances", ..] => (Merge::Instances, of("process", name)),
        ["processes", name, "summary" | "calendar" | "awaited"] => {
            (Merge::Summary, of("process", name))
        }
        ["processes", name, "logs"] => (Merge::Logs, of("process", name)),
        _ => return here(gathering).await,
    };
    gathered(&gathering, merge, subject).await
}

async fn here(gathering: Gathering) -> Answer<Response> {
    let (response, outcomes) = gathering.run_here().await;
    if outcomes.is_empty() || !response.status().is_success() {
        return Ok(response);
    }
    let body = axum::body::to_bytes(response.into_body(), usize::MAX).await.unwrap_or_default();
    Ok(reply(parsed(&body).unwrap_or_default(), &outcomes))
}

async fn gathered(
    gathering: &Gathering,
    merge: Merge,
    subject: Option<Subject<'_>>,
) -> Answer<Response> {
    let Heard { shares, failures: mut outcomes } =
        match gathering.ask(subject, &|_| Some(Vec::new())).await? {
            Ok(heard) => heard,
            Err(refusal) => return Ok(refusal),
        };
    let (own, mut replies) = (gathering.api.own_colo(), Vec::new());
    for Share { colo, body } in shares {
        match parsed(&body) {
            Some(reply) => replies.push((colo, reply)),
            None => outcomes.push(PeerOutcome::failed(&colo, "it did not answer as an agent does")),
        }
    }
    let answered = replies.iter().map(|(colo, _)| colo.clone()).filter(|colo| *colo != own);
    let succeeded =
        |colo| PeerOutcome { colo, status: PeerStatus::Succeeded, message: String::new() };
    outcomes.extend(answered.map(succeeded));
    let Some((_, first)) = replies.first() else {
        return Err(ApiError::new(Refusal::Unavailable, "no agent gave an answer"));
    };
    let merged = match merge {
        Merge::First => first.clone(),
        Merge::Entities => json!({ "entities": entities(&replies) }),
        Merge::Instances => json!({ "instances": instances(gathering, &replies) }),
        Merge::Logs => {
            json!({ "logs": Vec::from_iter(replies.iter().flat_map(|(_, it)| rows(it, "logs"))) })
        }
        Merge::Summary => {
            let clusters =
                replies.iter().filter_map(|(_, it)| it["clusters"].as_object()).flatten();
            json!({ "clusters": BTreeMap::from_iter(clusters) })
        }
    };
    Ok(reply(merged, &outcomes))
}

/// No body counts as an empty object.
fn parsed(body: &[u8]) -> Option<Value> {
    if body.is_empty() {
        Some(json!({}))
    } else {
        serde_json::from_slice(body).ok().filter(Value::is_object)
    }
}

fn reply(mut body: Value, outcomes: &[PeerOutcome]) -> Response {
    if !outcomes.is_empty() {
        body["federation"] = json!({ "status": PeerOutcome::overall(outcomes), "peers": outcomes });
    }
    Json(body).into_response()
}

fn rows<'a>(reply: &'a Value, key: &str) -> impl Iterator<Item = &'a Value> + use<'a> {
    reply[key].as_array().into_iter().flatten().filter(|row| row.is_object())
}

/// Each is shown as the first agent has it, with the colos that have it and those that differ.
fn entities(replies: &[(String, Value)]) -> Vec<Value> {
    let mut found = BTreeMap::<_, (&Value, Vec<_>, Vec<_>)>::new();
    for (colo, reply) in replies {
        for row in rows(reply, "entities") {
            let key = (row["kind"].as_str(), row["name"].as_str());
            let (first, colos, differing) =
                found.entry(key).or_insert((row, Vec::new(), Vec::new()));
            colos.push(colo);
            differing.extend((first["version"]["hash"] != row["version"]["hash"]).then_some(colo));
        }
    }
    let shown = |(first, colos, differing): (&Value, Vec<&String>, Vec<&String>)| {
        let mut row = first.clone();
        (row["colos"], row["differs_on"]) = (json!(colos), json!(differing));
        row
    };
    found.into_values().map(shown).collect()
}

fn instances<'a>(gathering: &Gathering, replies: &'a [(String, Value)]) -> Vec<&'a Value> {
    let query = gathering.parts.uri.query().unwrap_or_default().as_bytes();
    let given: BTreeMap<_, _> = url::form_urlencoded::parse(query).collect();
    let number = |name: &str| given.get(name).and_then(|it| it.parse().ok());
    let mut all: Vec<_> = replies.iter().flat_map(|(_, reply)| rows(reply, "instances")).collect();
    let is_oldest_first = given.get("oldest_first").is_some_and(|it| it == "true");
    all.sort_by(|a, b| {
        let order = a["nominal_time"].as_str().cmp(&b["nominal_time"].as_str());
        if is_oldest_first { order } else { order.reverse() }
    });
    if gathering.parts.method != Method::GET {
        return all;
    }
    all.into_iter()
        .skip(number("offset").unwrap_or(0))
        .take(number("limit").unwrap_or(USUAL_LIMIT))
        .collect()
}

/// Adds `colo`, which no route reads itself.
pub(super) fn describe(document: &mut OpenApi) {
    let colo = ParameterBuilder::new()
        .name("colo")
        .parameter_in(ParameterIn::Query)
        .description(Some(
            "On an agent with peers: whom to ask, with commas between; all unless given.",
        ))
        .schema(Some(ObjectBuilder::new().schema_type(Type::String)))
        .required(utoipa::openapi::Required::False)
        .build();
    for (path, item) in &mut document.paths.paths {
        if path.split('/').nth(3).is_some_and(|it| FEDERATED.contains(&it))
            && !path.split('/').nth(5).is_some_and(|it| LOCAL.contains(&it))
            && !path.contains("{colo}")
        {
            let operations = [&mut item.get, &mut item.put, &mut item.post, &mut item.delete];
            for operation in operations.into_iter().flatten() {
                operation.parameters.get_or_insert_default().push(colo.clone().into());
            }
        }
    }
}
