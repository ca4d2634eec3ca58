//! Signs and sends one bucket's requests, and turns refusals into errors.

use std::sync::{Arc, PoisonError, RwLock};

use bytes::Bytes;
use http::{HeaderValue, Method, StatusCode};
use reqsign_aws_v4::{Credential, RequestSigner};
use reqsign_core::{Context, SignRequest};
use tiercel_core::{Error, ErrorKind, Result};

use super::credentials::{Caller, Proof};
use super::error::classify;
use super::gcs;
use super::route::Route;
use crate::cloud::context::credential_error;
use crate::cloud::credentials::{Credentials, Loaded};
use crate::cloud::failure::Failure;
use crate::cloud::request::Request;
use crate::http::{HttpClient, Response};

pub(super) struct Client {
    http: HttpClient,
    context: Context,
    credentials: Credentials<Caller>,
    /// It changes when the server says that the bucket is in another region.
    route: RwLock<Arc<Route>>,
    gcs: bool,
}

/// A reply of any status, and what its request was sent with.
struct Exchange {
    response: Response,
    route: Arc<Route>,
    proof: Arc<Loaded<Proof>>,
}

impl Client {
    pub(super) fn new(caller: Caller) -> Result<Self> {
        Ok(Self {
            http: HttpClient::new(&caller.settings, caller.route.is_tls())?,
            context: caller.context.clone(),
            route: RwLock::new(Arc::new(caller.route.clone())),
            gcs: caller.gcs,
            credentials: Credentials::new(caller),
        })
    }

    pub(super) async fn send(&self, request: Request) -> Result<Response> {
        self.accept(self.exchange(request).await?).await
    }

    /// The body of a reply that can hold an error in spite of its status.
    pub(super) async fn document(&self, request: Request) -> Result<Bytes> {
        let body = self.send(request).await?.bytes().await?;
        match Failure::parse(StatusCode::OK, &body) {
            Some(failure) => Err(classify(&failure)),
            None => Ok(body),
        }
    }

    /// One of the bucket's settings. `None` if it has no such setting, or the server knows none.
    pub(super) async fn setting(&self, name: &str) -> Result<Option<Bytes>> {
        let exchange = self.exchange(Request::to_container(Method::GET).query(name, "")).await?;
        if matches!(exchange.response.status().as_u16(), 404 | 501) {
            return Ok(None);
        }
        self.accept(exchange).await?.bytes().await.map(Some)
    }

    /// `None` means that the object is missing or that its bucket is: HEAD cannot tell.
    pub(super) async fn head(&self, key: &str, checksums: bool) -> Result<Option<Response>> {
        let request = Request::new(Method::HEAD, key)
            .header_if("x-amz-checksum-mode", checksums.then_some("ENABLED"));
        let exchange = self.exchange(request).await?;
        match exchange.response.status().as_u16() {
            404 => return Ok(None),
            // The reply has no body, so a GET must say whether a token expired, for one.
            400 | 403 => {
                let probe = Request::new(Method::GET, key).header("range", "bytes=0-0");
                if let Err(error) = Box::pin(self.send(probe)).await
                    && !matches!(error.kind(), ErrorKind::Changed | ErrorKind::NotFound)
                {
                    return Err(error);
                }
            }
            _ => {}
        }
        self.accept(exchange).await.map(Some)
    }

    async fn exchange(&self, request: Request) -> Result<Exchange> {
        let route = self.route.read().unwrap_or_else(PoisonError::into_inner).clone();
        let patience = request.patience;
        let (mut head, body) = request.address(&route.base)?;
        let proof = self.credentials.get().await?;
        match &proof.value {
            Proof::Anonymous => {}
            Proof::Keys(keys) => self.sign(&mut head, keys, &route.region).await?,
            Proof::Bearer(token) => gcs::authorize(&mut head.headers, token)?,
        }
        let reads_an_object = head.method.is_safe() && head.uri.query().is_none();
        if self.gcs && reads_an_object {
            // Otherwise GCS unpacks an object that is stored with this encoding. It rewrites the
            // header on the way, so the signature must not cover it.
            head.headers.insert(http::header::ACCEPT_ENCODING, HeaderValue::from_static("gzip"));
        }
        let response = self.http.send_patiently(head, body, patience).await?;
        Ok(Exchange { response, route, proof })
    }

    async fn sign(
        &self,
        head: &mut http::request::Parts,
        keys: &Credential,
        region: &str,
    ) -> Result<()> {
        // A signature covers each value with its runs of spaces squeezed, which reqsign omits.
        let mut exact = Vec::new();
        for (name, value) in &mut head.headers {
            if let Some(text) = value.to_str().ok().filter(|text| text.contains("  "))
                && let Ok(squeezed) = text.split_whitespace().collect::<Vec<_>>().join(" ").parse()
            {
                exact.push((name.clone(), std::mem::replace(value, squeezed)));
            }
        }
        let signer = RequestSigner::new("s3", region);
        let signed = signer.sign_request(&self.context, head, Some(keys), None).await;
        for (name, value) in exact {
            head.headers.insert(name, value);
        }
        signed.map_err(credential_error)
    }

    async fn accept(&self, exchange: Exchange) -> Result<Response> {
        if exchange.response.status().is_success() {
            return Ok(exchange.response);
        }
        Err(Box::pin(self.refusal(exchange)).await)
    }

    async fn refusal(&self, Exchange { response, route, proof }: Exchange) -> Error {
        let status = response.status();
        let region = response.header("x-amz-bucket-region").map(str::to_owned);
        let failure = match response.bytes().await {
            Ok(body) => Failure::of_reply(status, &body),
            Err(error) => return error,
        };
        if let Some(region) = region.or(failure.region.clone())
            && region != route.region
            && (status.is_redirection() || status == StatusCode::BAD_REQUEST)
        {
            return self.follow(&route, &region, &failure);
        }
        match classify(&failure) {
            error if error.is(ErrorKind::Unauthenticated) => {
                self.credentials.after_refusal(&proof, error).await
            }
            error => error,
        }
    }

    /// Sends later requests to `region`, so that the caller's next attempt works.
    fn follow(&self, old: &Route, region: &str, failure: &Failure) -> Error {
        let news = format!("the bucket is in {region}, not {}", old.region);
        if failure.status.is_redirection() && !old.moves_with_region() {
            return failure.to_error(ErrorKind::Config, &format!("{news}; correct `endpoint`"));
        }
        match old.in_region(region) {
            Ok(new) => *self.route.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(new),
            Err(error) => return error,
        }
        failure.to_error(ErrorKind::Unavailable, &news)
    }
}
