//! Signs and sends one container's requests, and turns refusals into errors.

use http::request::Parts;
use http::{HeaderValue, Method};
use tiercel_core::{ErrorKind, Result};

use super::config::Config;
use super::credentials::{Caller, Proof};
use super::error::classify;
use super::sign::authorize;
use crate::cloud::credentials::Credentials;
use crate::cloud::failure::Failure;
use crate::cloud::request::{Request, encode_key};
use crate::http::{Body, HttpClient, Response};

/// The first version that has the cold tier.
const API_VERSION: &str = "2021-12-02";

pub(super) struct Client {
    http: HttpClient,
    credentials: Credentials<Caller>,
    account: String,
    endpoint: String,
    /// The container's URL.
    base: String,
}

impl Client {
    pub(super) fn new(config: Config, context: reqsign_core::Context) -> Result<Self> {
        Ok(Self {
            http: HttpClient::new(&config.settings, config.endpoint.is_tls())?,
            credentials: Credentials::new(Caller { settings: config.settings, context }),
            account: config.account,
            endpoint: config.endpoint.as_str().to_owned(),
            base: format!("{}/{}", config.endpoint.as_str(), config.container),
        })
    }

    pub(super) async fn send(&self, request: Request) -> Result<Response> {
        self.send_below(&self.base, request).await
    }

    pub(super) async fn send_to_account(&self, request: Request) -> Result<Response> {
        self.send_below(&self.endpoint, request).await
    }

    async fn send_below(&self, base: &str, request: Request) -> Result<Response> {
        let patience = request.patience;
        let (mut head, body) = request.address(base)?;
        head.headers.insert("x-ms-version", HeaderValue::from_static(API_VERSION));
        if !matches!(body, Body::Empty) {
            head.headers.insert(http::header::CONTENT_LENGTH, body.len().into());
        }
        let proof = self.credentials.get().await?;
        authorize(&mut head, &self.account, &proof.value)?;
        let sent_md5 = head.headers.contains_key("content-md5");
        let response = self.http.send_patiently(head, body, patience).await?;
        if response.status().is_success() {
            return Ok(response);
        }
        let (status, code) =
            (response.status(), response.header("x-ms-error-code").map(Into::into));
        let failure = Failure::of_reply(status, &response.bytes().await?);
        let error = classify(&Failure { code: code.unwrap_or(failure.code), ..failure }, sent_md5);
        if error.is(ErrorKind::Unauthenticated) {
            return Err(self.credentials.after_refusal(&proof, error).await);
        }
        Err(error)
    }

    /// `None` if the container has no such blob.
    pub(super) async fn send_if_present(&self, request: Request) -> Result<Option<Response>> {
        match self.send(request).await {
            Err(error) if error.is(ErrorKind::NotFound) => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    pub(super) async fn head(&self, name: &str) -> Result<Option<Response>> {
        self.send_if_present(Request::new(Method::HEAD, name)).await
    }

    /// A request to put inside a batch.
    pub(super) async fn subrequest(&self, request: Request) -> Result<Parts> {
        let (mut head, _) = request.address(&self.base)?;
        authorize(&mut head, &self.account, &self.credentials.get().await?.value)?;
        Ok(head)
    }

    /// The URL from which the server can read a blob of this account. It may hold a token.
    pub(super) async fn source_url(&self, container: &str, name: &str) -> Result<String> {
        let url = format!("{}/{container}/{}", self.endpoint, encode_key(name));
        Ok(match &self.credentials.get().await?.value {
            Proof::Sas(token) => format!("{url}?{token}"),
            _ => url,
        })
    }
}
