//! Trying brokers, webhooks and peers. None is sent an event or a change.

use std::sync::Arc;

use serde::Deserialize;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_entities::{Catalog, Cluster, Interface};
use tiercel_notify::{Broker, Endpoint, Webhook};

use super::{Area, Doctor, Finding, Trial};
use crate::{Peer, PeerRequest, SinkSettings, WebhookSettings, answer_in};

#[derive(Deserialize)]
struct PeerStatus {
    version: String,
    user: String,
    clusters: Vec<String>,
    safe_mode: bool,
}

impl Doctor {
    /// For the webhooks, and the brokers of the `served` clusters.
    pub fn trials_of_sinks(&self, settings: &SinkSettings, served: &[&Cluster]) -> Vec<Trial> {
        let mut trials = Vec::from_iter(settings.webhooks.iter().map(|it| self.webhook(it)));
        for cluster in served.iter().filter(|_| !settings.ignores_brokers) {
            let Some(endpoint) = cluster.endpoint(Interface::Messaging) else { continue };
            let user = format!("cluster {}", cluster.name);
            let trial = match Endpoint::parse(endpoint) {
                Ok(endpoint) => self.broker(Broker::new(&endpoint, &settings.brokers)),
                Err(error) => {
                    Finding::of_error(Area::Broker, format_args!("of {user}"), &error).into()
                }
            };
            trials.push(trial.needed_by([user]));
        }
        if let Some(Err(error)) = settings.callbacks.secret.as_ref().map(|it| it.reveal()) {
            trials.push(
                Finding::failed(Area::Webhook, "[callback]", error, "mend its `secret`").into(),
            );
        }
        trials
    }

    fn broker(&self, broker: Broker) -> Trial {
        let timeout = self.timeout;
        Trial::new(async move {
            let outcomes = broker.probe(timeout).await;
            let has_one = outcomes.iter().any(|(_, outcome)| outcome.is_ok());
            let judge = |(address, outcome): (String, Result<()>)| {
                let finding = Finding::of_outcome(
                    Area::Broker,
                    address,
                    outcome.map(|()| "log in".to_owned()),
                );
                if has_one { finding.excused("another of its addresses answers") } else { finding }
            };
            outcomes.into_iter().map(judge).collect()
        })
    }

    fn webhook(&self, settings: &WebhookSettings) -> Trial {
        let (doctor, name, webhook) =
            (self.clone(), settings.identity(), Webhook::new(settings.clone()));
        Trial::new(async move {
            let (origin, status) = match doctor.in_time(webhook.probe()).await {
                Ok(answer) => answer,
                Err(error) => return vec![Finding::of_error(Area::Webhook, name, &error)],
            };
            let detail = format!("{origin} answered {status} to OPTIONS");
            let doubt = |fix| Finding::warning(Area::Webhook, &name, &detail, fix);
            vec![match status {
                300..=399 => Finding::failed(
                    Area::Webhook,
                    &name,
                    &detail,
                    "give the final URL; no redirect is followed",
                ),
                401 | 403 | 407 => doubt(
                    "check its `headers`, unless the receiver refuses all that is no signed POST",
                ),
                404 | 410 => {
                    doubt("check the path of its `url`, unless the receiver knows it only for POST")
                }
                500 | 502.. => doubt("look at the receiver's log"),
                _ => Finding::ok(Area::Webhook, &name, &detail),
            }]
        })
    }

    pub fn trials_of_peers(&self, catalog: &Catalog) -> Vec<Trial> {
        let trial = |peer: &Arc<Peer>| {
            let (doctor, peer) = (self.clone(), peer.clone());
            let its = catalog.clusters().filter(|it| peer.colos().contains(&it.colo));
            let clusters = Vec::from_iter(its.map(|it| it.name.clone()));
            Trial::new(async move {
                let subject = format!("{} at {}", peer.name(), peer.url());
                let examined = doctor.in_time(examine(&peer, &subject, &clusters)).await;
                examined
                    .unwrap_or_else(|error| vec![Finding::of_error(Area::Peer, &subject, &error)])
            })
        };
        self.peers.all().iter().map(trial).collect()
    }
}

/// `clusters` are those that we take the peer to serve.
async fn examine(peer: &Peer, subject: &str, clusters: &[String]) -> Result<Vec<Finding>> {
    peer.check()?;
    let request = |method: &str, target: &str| PeerRequest {
        method: method.parse().unwrap_or_default(),
        target: target.to_owned(),
        ..PeerRequest::default()
    };
    let reply = peer.send(request("GET", "/api/v1/status")).await?;
    let status = answer_in::<PeerStatus>(&reply).map_err(|error| match reply.status {
        403 => Error::new(ErrorKind::PermissionDenied, error.to_string()),
        _ => error,
    })?;
    // Only an admin gets as far as being told that nothing is no entity.
    let is_admin = peer.send(request("POST", "/api/v1/validate")).await?.status != 403;

    let detail = format!("tiercel {} takes our token as {}'s", status.version, status.user);
    let mut findings = vec![Finding::ok(Area::Peer, subject, detail)];
    let mut warn =
        |detail: &str, fix| findings.push(Finding::warning(Area::Peer, subject, detail, fix));
    if !is_admin {
        let fix = "to pass changes on, run `tiercel token add NAME --role admin` there";
        warn("the token may only read", fix);
    }
    if status.safe_mode {
        warn("it is in safe mode", "run `tiercel admin -setsafemode false` there");
    }
    if !clusters.is_empty() && !clusters.iter().any(|it| status.clusters.contains(it)) {
        let detail = format!("it serves none of its colo's clusters: {}", clusters.join(", "));
        warn(&detail, "correct `colo` or `url` here, or `cluster` there");
    }
    if peer.is_in_the_clear() {
        warn("the token crosses the network in the clear", "give it a certificate, and use https");
    }
    Ok(findings)
}
