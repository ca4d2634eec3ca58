//! Signed POSTs, for webhooks and callbacks.

use std::fmt;
use std::num::NonZeroU16;
use std::path::Path;

use async_trait::async_trait;
use reqwest::header::{CONTENT_TYPE, HeaderMap, HeaderName, HeaderValue};
use ring::hmac;
use tiercel_core::{Error, ErrorKind, Result, Secret};
use url::{Host, Url};

use crate::transport::certificates;
use crate::{
    CallbackSettings, Message, Sink, WebhookFormat, WebhookSettings, misconfigured, settings,
};

const SIGNATURE: &str = "x-tiercel-signature";
const LONGEST_URL: usize = 8192;

/// An `http` or `https` URL. It shows only its origin, since the rest may hold a token.
#[derive(Clone, PartialEq, Eq)]
pub struct HttpUrl(Url);

impl HttpUrl {
    pub fn parse(text: &str) -> Result<Self> {
        if text.len() > LONGEST_URL {
            return Err(misconfigured(format!("the URL is over {LONGEST_URL} bytes")));
        }
        let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        url.map(Self).ok_or_else(|| misconfigured("write the URL like https://host/path"))
    }

    /// Tells URLs apart without giving them away.
    pub fn digest(&self) -> String {
        digest(self.0.as_str())
    }

    /// A client for its origin, which follows no redirect and repeats no request.
    pub fn client(
        &self,
        ca_bundle: Option<&Path>,
        timeout: Option<NonZeroU16>,
    ) -> Result<reqwest::Client> {
        client_for(self, ca_bundle)?.timeout(settings::timeout(timeout)).build().map_err(unusable)
    }

    pub(crate) fn is_plain(&self) -> bool {
        self.0.scheme() == "http"
    }

    /// Whether it has no login, query or fragment.
    pub(crate) fn is_bare(&self) -> bool {
        let Self(url) = self;
        url.username().is_empty()
            && (url.password(), url.query(), url.fragment()) == (None, None, None)
    }

    pub(crate) fn followed_by(&self, path: &str) -> String {
        format!("{}{path}", self.0.as_str().trim_end_matches('/'))
    }

    pub(crate) fn is_loopback(&self) -> bool {
        match self.0.host() {
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            host => host == Some(Host::Domain("localhost")),
        }
    }
}

impl fmt::Display for HttpUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.origin().ascii_serialization())
    }
}

/// Posts to one origin. It follows no redirect, which could lead where nobody allowed.
pub struct Poster {
    client: reqwest::Client,
    secret: Option<Secret>,
}

impl Poster {
    pub fn for_callbacks(origin: &HttpUrl, settings: &CallbackSettings) -> Result<Self> {
        Self::new(origin, &settings.secret, settings.ca_bundle.as_deref(), settings.timeout)
    }

    pub async fn post_json(&self, url: &HttpUrl, body: &str) -> Result<()> {
        self.post(url, "application/json", HeaderMap::new(), body).await
    }

    fn new(
        origin: &HttpUrl,
        secret: &Option<Secret>,
        ca_bundle: Option<&Path>,
        timeout: Option<NonZeroU16>,
    ) -> Result<Self> {
        Ok(Self { client: origin.client(ca_bundle, timeout)?, secret: secret.clone() })
    }

    async fn post(&self, url: &HttpUrl, media: &str, more: HeaderMap, body: &str) -> Result<()> {
        let mut request = self.client.post(url.0.clone()).header(CONTENT_TYPE, media).headers(more);
        if let Some(secret) = &self.secret {
            request = request.header(SIGNATURE, signature(&secret.reveal()?, body));
        }
        let failed = |kind, why: &dyn fmt::Display| Error::new(kind, format!("{url}: {why}"));
        let sent = request.body(body.to_owned()).send().await;
        let response = sent.map_err(|error| unanswered(url, error))?;
        match response.status() {
            status if status.is_success() => Ok(()),
            status if status.is_redirection() => Err(failed(
                ErrorKind::Config,
                &format!("it answered {status}, and no redirect is followed; give the final URL"),
            )),
            status => Err(failed(ErrorKind::Unavailable, &format!("it answered {status}"))),
        }
    }
}

pub(crate) fn client_for(
    origin: &HttpUrl,
    ca_bundle: Option<&Path>,
) -> Result<reqwest::ClientBuilder> {
    // It fails only when a provider is already installed.
    #[allow(deprecated, reason = "the post-quantum provider needs a second crypto library")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    let mut builder = reqwest::Client::builder()
        .user_agent(concat!("tiercel/", env!("CARGO_PKG_VERSION")))
        .redirect(reqwest::redirect::Policy::none())
        .retry(reqwest::retry::never());
    if origin.is_loopback() {
        builder = builder.no_proxy();
    }
    if origin.is_plain() {
        // Loading the system's certificates would take longer than the request.
        builder = builder.tls_certs_only([]);
    }
    for root in ca_bundle.map(certificates).transpose()?.unwrap_or_default() {
        let root = reqwest::Certificate::from_der(&root).map_err(unusable)?;
        builder = builder.tls_certs_merge([root]);
    }
    Ok(builder)
}

pub(crate) fn unusable(error: reqwest::Error) -> Error {
    Error::caused_by(ErrorKind::Config, &error)
}

pub(crate) fn unanswered(url: &HttpUrl, error: reqwest::Error) -> Error {
    match error.is_timeout() {
        true => Error::new(ErrorKind::TimedOut, format!("{url}: no answer in time")),
        false => Error::new(
            ErrorKind::Unavailable,
            format!("{url}: {}", root_cause(&error.without_url())),
        ),
    }
}

/// A sink that posts each message's JSON.
pub struct Webhook {
    settings: WebhookSettings,
    poster: Option<Poster>,
}

impl Webhook {
    pub fn new(settings: WebhookSettings) -> Self {
        Self { settings, poster: None }
    }

    /// Finds what is wrong with the secrets and files, contacting nobody.
    pub fn check(&self) -> Result<()> {
        self.target()?;
        self.settings.secret.as_ref().map(Secret::reveal).transpose()?;
        self.settings.ca_bundle.as_deref().map(certificates).transpose().map(drop)
    }

    /// The origin, and its status for an `OPTIONS` request, which no receiver takes for an event.
    pub async fn probe(&self) -> Result<(String, u16)> {
        self.check()?;
        let (url, headers) = self.target()?;
        let client = url.client(self.settings.ca_bundle.as_deref(), self.settings.timeout)?;
        let request = client.request(reqwest::Method::OPTIONS, url.0.clone()).headers(headers);
        let response = request.send().await.map_err(|error| unanswered(&url, error))?;
        Ok((url.to_string(), response.status().as_u16()))
    }

    fn target(&self) -> Result<(HttpUrl, HeaderMap)> {
        let mut headers = HeaderMap::new();
        for (name, value) in &self.settings.headers {
            let mut value = HeaderValue::try_from(value.reveal()?).map_err(|_| {
                misconfigured(format!("the header {name} must be one line of text"))
            })?;
            value.set_sensitive(true);
            headers.insert(header_name(name)?, value);
        }
        Ok((HttpUrl::parse(&self.settings.url.reveal()?)?, headers))
    }
}

#[async_trait]
impl Sink for Webhook {
    async fn send(&mut self, message: &Message) -> Result<()> {
        let (url, headers) = self.target()?;
        let WebhookSettings { secret, ca_bundle, timeout, .. } = &self.settings;
        // Kept only after a success, so that a mended `ca_bundle` is read.
        let poster = match self.poster.take() {
            Some(poster) => poster,
            None => Poster::new(&url, secret, ca_bundle.as_deref(), *timeout)?,
        };
        let media = match self.settings.format {
            WebhookFormat::CloudEvents => "application/cloudevents+json",
            WebhookFormat::OpenLineage => "application/json",
        };
        poster.post(&url, media, headers, &message.json).await?;
        self.poster = Some(poster);
        Ok(())
    }

    async fn close(&mut self) {
        self.poster = None;
    }
}

pub(crate) fn header_name(name: &str) -> Result<HeaderName> {
    let fix = "write `headers` like { Authorization = \"env:HOOK_TOKEN\" }";
    name.parse().map_err(|_| misconfigured(format!("a header's name is not valid; {fix}")))
}

/// SHA-256, in hex.
pub fn digest(text: &str) -> String {
    hex::encode(ring::digest::digest(&ring::digest::SHA256, text.as_bytes()))
}

fn signature(secret: &str, body: &str) -> String {
    let key = hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes());
    format!("sha256={}", hex::encode(hmac::sign(&key, body.as_bytes())))
}

fn root_cause<'a>(error: &'a (dyn std::error::Error + 'static)) -> &'a dyn fmt::Display {
    error.source().map_or(error as &dyn fmt::Display, root_cause)
}
