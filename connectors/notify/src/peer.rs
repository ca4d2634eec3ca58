//! Requests to the API of another agent.

use std::num::NonZeroU16;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use bytes::Bytes;
use reqwest::Method;
use reqwest::header::{AUTHORIZATION, HeaderValue};
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use tiercel_core::{Error, ErrorKind, MIB, Result, Secret};

use crate::transport::certificates;
use crate::webhook::{client_for, unanswered, unusable};
use crate::{HttpUrl, misconfigured, random, settings};

/// Marks a request as one from an agent, which is never passed on. Its value tells agents apart.
pub const PEER_HEADER: &str = "tiercel-peer";
const LARGEST_REPLY: u64 = 32 * MIB;
/// Less than any agent leaves an idle connection open.
const IDLE_LIMIT: Duration = Duration::from_millis(500);

/// One `[[peer]]`.
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PeerSettings {
    /// The data centres whose clusters it serves. The first is its name.
    #[serde(deserialize_with = "colos")]
    colo: Vec<String>,
    #[serde(deserialize_with = "agent_url")]
    url: HttpUrl,
    token: Secret,
    pub ca_bundle: Option<PathBuf>,
    /// Seconds.
    timeout: Option<NonZeroU16>,
}

impl std::fmt::Debug for PeerSettings {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("PeerSettings").field("colo", &self.colo).finish_non_exhaustive()
    }
}

/// The other agents that this one knows, in the order of the configuration.
#[derive(Clone, Default)]
pub struct Peers(Arc<[Arc<Peer>]>);

pub struct Peer {
    settings: PeerSettings,
    own_id: String,
    client: Mutex<Option<reqwest::Client>>,
}

#[derive(Debug, Clone, Default)]
pub struct PeerRequest {
    pub method: Method,
    /// The path, with any query.
    pub target: String,
    pub headers: Vec<(&'static str, String)>,
    pub body: Bytes,
    /// For work that takes longer than the peer's `timeout`, which still limits connecting.
    pub patience: Duration,
}

#[derive(Debug, Clone)]
pub struct PeerReply {
    pub status: u16,
    pub body: Bytes,
}

impl Peers {
    /// It contacts nobody.
    pub fn new(all: &[PeerSettings]) -> Result<Self> {
        let colos: Vec<_> = all.iter().flat_map(|it| &it.colo).collect();
        if let Some(place) = (0..colos.len()).find(|&it| colos[..it].contains(&colos[it])) {
            let colo = colos[place];
            return Err(misconfigured(format!(
                "two [[peer]] tables have the colo `{colo}`; keep one"
            )));
        }
        if let Some(place) =
            (0..all.len()).find(|&n| all[..n].iter().any(|it| it.url == all[n].url))
        {
            let fix = "give one a list, as in colo = [\"east\", \"cloud\"]";
            let url = &all[place].url;
            return Err(misconfigured(format!("two [[peer]] tables have the url {url}; {fix}")));
        }
        let own_id = hex::encode(random::<8>()?);
        let peer = |settings: &PeerSettings| {
            let (settings, own_id) = (settings.clone(), own_id.clone());
            Arc::new(Peer { settings, own_id, client: Mutex::default() })
        };
        Ok(Self(all.iter().map(peer).collect()))
    }

    pub fn all(&self) -> &[Arc<Peer>] {
        &self.0
    }

    pub fn of_colo(&self, colo: &str) -> Option<&Arc<Peer>> {
        self.0.iter().find(|peer| peer.colos().iter().any(|it| it == colo))
    }

    /// Whether this value of [`PEER_HEADER`] is the one that we send.
    pub fn is_own_id(&self, id: &[u8]) -> bool {
        self.0.first().is_some_and(|peer| peer.own_id.as_bytes() == id)
    }
}

impl Peer {
    pub fn name(&self) -> &str {
        self.settings.colo.first().map_or("", String::as_str)
    }

    pub fn colos(&self) -> &[String] {
        &self.settings.colo
    }

    pub fn url(&self) -> &HttpUrl {
        &self.settings.url
    }

    pub fn timeout(&self) -> Duration {
        settings::timeout(self.settings.timeout)
    }

    /// Finds what is wrong with the token and the files, contacting nobody.
    pub fn check(&self) -> Result<()> {
        self.bearer()?;
        self.settings.ca_bundle.as_deref().map(certificates).transpose().map(drop)
    }

    /// Whether others on the network could read the token.
    pub fn is_in_the_clear(&self) -> bool {
        self.url().is_plain() && !self.url().is_loopback()
    }

    /// One attempt. A reply of any status is `Ok`.
    pub async fn send(&self, request: PeerRequest) -> Result<PeerReply> {
        let reply = self.exchange(request).await;
        if reply.is_err() {
            // So that a mended `ca_bundle` is read.
            self.client.lock().unwrap_or_else(PoisonError::into_inner).take();
        }
        reply
    }

    async fn exchange(&self, request: PeerRequest) -> Result<PeerReply> {
        let (url, PeerRequest { method, target, headers, body, patience }) = (self.url(), request);
        let mut request = self.client()?.request(method, url.followed_by(&target));
        for (name, value) in headers {
            request = request.header(name, value);
        }
        let request =
            request.header(AUTHORIZATION, self.bearer()?).header(PEER_HEADER, &self.own_id);
        let sent = request.timeout(patience.max(self.timeout())).body(body).send().await;
        let mut response = sent.map_err(|error| unanswered(url, error))?;
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(|error| unanswered(url, error))? {
            body.extend_from_slice(&chunk);
            if body.len() as u64 > LARGEST_REPLY {
                let problem = format!("{url}: its reply is over 32 MiB; ask for less");
                return Err(Error::new(ErrorKind::Other, problem));
            }
        }
        Ok(PeerReply { status: response.status().as_u16(), body: body.into() })
    }

    fn client(&self) -> Result<reqwest::Client> {
        let mut slot = self.client.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(client) = &*slot {
            return Ok(client.clone());
        }
        let builder = client_for(self.url(), self.settings.ca_bundle.as_deref())?;
        let builder = builder.connect_timeout(self.timeout()).pool_idle_timeout(IDLE_LIMIT);
        // A proxy could read the token.
        let builder = if self.url().is_plain() { builder.no_proxy() } else { builder };
        Ok(slot.insert(builder.build().map_err(unusable)?).clone())
    }

    fn bearer(&self) -> Result<HeaderValue> {
        let token = self.settings.token.reveal()?;
        let value = HeaderValue::try_from(format!("Bearer {}", token.trim())).ok();
        let fix = "its token is empty or not one line; give what `tiercel token add` printed there";
        let mut value =
            value.filter(|_| !token.trim().is_empty()).ok_or_else(|| misconfigured(fix))?;
        value.set_sensitive(true);
        Ok(value)
    }
}

fn colos<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a colo in quotes, or a list of them")]
    enum Written {
        One(String),
        More(Vec<String>),
    }
    let colos = match Written::deserialize(deserializer)? {
        Written::One(colo) => vec![colo],
        Written::More(colos) => colos,
    };
    let colos: Vec<_> = colos.iter().map(|it| it.trim().to_owned()).collect();
    match colos.is_empty() || colos.iter().any(|it| it.is_empty() || it.contains([',', '*'])) {
        true => Err(D::Error::custom(
            "write the colo as its clusters do; several go in a list, as in [\"east\", \"cloud\"]",
        )),
        false => Ok(colos),
    }
}

fn agent_url<'de, D: Deserializer<'de>>(deserializer: D) -> Result<HttpUrl, D::Error> {
    let url = HttpUrl::parse(String::deserialize(deserializer)?.trim()).ok();
    let fix = "write the peer's URL like https://HOST:15000, with no login or query";
    url.filter(HttpUrl::is_bare).ok_or_else(|| D::Error::custom(fix))
}
