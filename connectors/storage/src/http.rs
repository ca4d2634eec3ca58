//! The HTTP client that the REST back ends share: proxy, trust roots and a stall timeout.
//!
//! No request has a total time limit. One fails only when nothing has moved, either way, for the
//! stall timeout, so a slow link finishes and a dead one does not hang.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use futures::{StreamExt, stream};
use http::{HeaderMap, StatusCode};
use tiercel_core::{Error, ErrorKind, MIB, Result};
use tokio::time::{Instant, timeout, timeout_at};

use crate::{ByteStream, StoreSettings};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Below the 20 seconds after which S3 closes an idle connection.
const IDLE_TIMEOUT: Duration = Duration::from_secs(15);
/// Progress is seen once for each piece that the connection takes.
const LARGEST_PIECE: usize = 256 * 1024;
/// hyper's read buffer, and the one before it that may still be in use.
pub(crate) const READ_AHEAD: u64 = MIB;
const LARGEST_REPLY: usize = 64 * MIB as usize;
/// Through a proxy, a metadata service would give the proxy machine's identity.
const NEVER_PROXIED: &str = "169.254.0.0/16,fd00:ec2::/32,metadata.google.internal";

pub(crate) enum Body {
    Empty,
    Bytes(Bytes),
    /// A stream and its exact length.
    Stream(ByteStream, u64),
}

impl Body {
    pub(crate) fn len(&self) -> u64 {
        match self {
            Self::Empty => 0,
            Self::Bytes(bytes) => bytes.len() as u64,
            Self::Stream(_, len) => *len,
        }
    }

    pub(crate) fn from_chunks(mut chunks: Vec<Bytes>) -> Self {
        if chunks.len() <= 1 {
            return Self::Bytes(chunks.pop().unwrap_or_default());
        }
        let len = chunks.iter().map(|chunk| chunk.len() as u64).sum();
        Self::Stream(stream::iter(chunks).map(Ok).boxed(), len)
    }
}

#[derive(Debug, Clone)]
pub(crate) struct HttpClient {
    client: reqwest::Client,
    stall: Duration,
}

impl HttpClient {
    /// Redirects are not followed. Without `tls`, the system's certificates are not loaded, which
    /// saves a short copy several milliseconds.
    pub(crate) fn new(settings: &StoreSettings, tls: bool) -> Result<Self> {
        let bad = |why: String| Error::new(ErrorKind::Config, why);
        install_crypto();
        let mut builder = reqwest::Client::builder()
            .user_agent(concat!("tiercel/", env!("CARGO_PKG_VERSION")))
            .redirect(reqwest::redirect::Policy::none())
            .retry(reqwest::retry::never())
            .connect_timeout(CONNECT_TIMEOUT)
            .pool_idle_timeout(IDLE_TIMEOUT);
        if let Some(proxy) = &settings.proxy {
            let proxy = reqwest::Proxy::all(proxy.reveal()?)
                .map_err(|_| bad("`proxy` is not a URL; write it like http://host:3128".into()))?;
            builder = builder.proxy(proxy.no_proxy(reqwest::NoProxy::from_string(NEVER_PROXIED)));
        }
        if let Some(file) = &settings.ca_bundle {
            let name = file.display();
            let pem = std::fs::read(file).map_err(|e| bad(format!("ca_bundle {name}: {e}")))?;
            let roots = reqwest::Certificate::from_pem_bundle(&pem).unwrap_or_default();
            if roots.is_empty() {
                return Err(bad(format!("ca_bundle {name} holds no PEM certificate")));
            }
            builder = builder.tls_certs_merge(roots);
        } else if !tls && settings.proxy.is_none() {
            builder = builder.tls_certs_only([]);
        }
        let client = builder.build().map_err(|e| Error::caused_by(ErrorKind::Config, &e))?;
        Ok(Self { client, stall: settings.stall_timeout() })
    }

    /// Sends one request. Any status is `Ok`. An error of the body's stream is returned unchanged.
    pub(crate) async fn send(&self, head: http::request::Parts, body: Body) -> Result<Response> {
        self.send_patiently(head, body, Duration::ZERO).await
    }

    /// As [`send`](Self::send), for work that can keep the server silent for `patience` longer.
    pub(crate) async fn send_patiently(
        &self,
        head: http::request::Parts,
        body: Body,
        patience: Duration,
    ) -> Result<Response> {
        let stall = self.stall.saturating_add(patience);
        let watch = Arc::new(Mutex::new(Watch { moved: Some(Instant::now()), failure: None }));
        let mut request = http::Request::from_parts(head, reqwest::Body::from(Bytes::new()));
        if !matches!(body, Body::Empty) {
            request.headers_mut().insert(http::header::CONTENT_LENGTH, body.len().into());
        }
        *request.body_mut() = match body {
            Body::Empty => Bytes::new().into(),
            Body::Bytes(bytes) if bytes.len() <= LARGEST_PIECE => bytes.into(),
            Body::Bytes(bytes) => watched(stream::iter([Ok(bytes)]).boxed(), watch.clone()),
            Body::Stream(body, _) => watched(body, watch.clone()),
        };
        let request = reqwest::Request::try_from(request).map_err(transport_error)?;
        let mut reply = std::pin::pin!(self.client.execute(request));
        let outcome = loop {
            let deadline = lock(&watch).moved.unwrap_or_else(Instant::now) + stall;
            match timeout_at(deadline, &mut reply).await {
                Ok(outcome) => break outcome.map_err(transport_error),
                Err(_) if lock(&watch).moved.is_some_and(|at| at.elapsed() >= stall) => {
                    break Err(stalled(stall));
                }
                Err(_) => {}
            }
        };
        match lock(&watch).failure.take() {
            Some(failure) => Err(failure),
            None => Ok(Response { inner: outcome?, stall }),
        }
    }
}

/// No `reqwest` client can be built before this.
pub(crate) fn install_crypto() {
    // It fails only when a provider is already installed.
    #[allow(deprecated, reason = "the post-quantum provider needs a second crypto library")]
    let _ = rustls::crypto::ring::default_provider().install_default();
}

struct Watch {
    /// When the connection last took bytes; `None` while it waits for the body's producer.
    moved: Option<Instant>,
    failure: Option<Error>,
}

fn lock(watch: &Mutex<Watch>) -> std::sync::MutexGuard<'_, Watch> {
    watch.lock().unwrap_or_else(PoisonError::into_inner)
}

fn watched(mut body: ByteStream, watch: Arc<Mutex<Watch>>) -> reqwest::Body {
    let mut rest = Bytes::new();
    reqwest::Body::wrap_stream(stream::poll_fn(move |context| {
        use std::task::Poll::{Pending, Ready};
        let next = if rest.is_empty() {
            body.poll_next_unpin(context)
        } else {
            Ready(Some(Ok(rest.clone())))
        };
        let mut watch = lock(&watch);
        watch.moved = next.is_ready().then(Instant::now);
        match next {
            Ready(Some(Ok(bytes))) => {
                rest = bytes;
                Ready(Some(Ok(rest.split_to(rest.len().min(LARGEST_PIECE)))))
            }
            Ready(Some(Err(error))) => Ready(Some(Err(watch.failure.insert(error).clone()))),
            Ready(None) => Ready(None),
            Pending => Pending,
        }
    }))
}

pub(crate) struct Response {
    inner: reqwest::Response,
    stall: Duration,
}

impl Response {
    pub(crate) fn status(&self) -> StatusCode {
        self.inner.status()
    }

    pub(crate) fn headers(&self) -> &HeaderMap {
        self.inner.headers()
    }

    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        self.headers().get(name)?.to_str().ok()
    }

    /// The whole body of a listing, a status or an error.
    pub(crate) async fn bytes(mut self) -> Result<Bytes> {
        let mut whole = BytesMut::new();
        while let Some(chunk) = self.chunk().await? {
            if whole.len() + chunk.len() > LARGEST_REPLY {
                return Err(Error::new(ErrorKind::Other, "the server's reply is over 64 MiB"));
            }
            whole.extend_from_slice(&chunk);
        }
        Ok(whole.freeze())
    }

    pub(crate) fn into_stream(self) -> ByteStream {
        stream::try_unfold(self, |mut response| async move {
            Ok(response.chunk().await?.map(|chunk| (chunk, response)))
        })
        .boxed()
    }

    async fn chunk(&mut self) -> Result<Option<Bytes>> {
        let chunk = timeout(self.stall, self.inner.chunk()).await;
        chunk.map_err(|_| stalled(self.stall))?.map_err(transport_error)
    }
}

/// The kind of a failed status that the service's own error code does not explain better.
pub(crate) fn kind_of_status(status: StatusCode) -> ErrorKind {
    match status.as_u16() {
        401 => ErrorKind::Unauthenticated,
        403 => ErrorKind::PermissionDenied,
        404 => ErrorKind::NotFound,
        412 | 416 => ErrorKind::Changed,
        429 | 503 => ErrorKind::Throttled,
        501 => ErrorKind::Unsupported,
        507 => ErrorKind::NoSpace,
        408 | 500.. => ErrorKind::Unavailable,
        _ => ErrorKind::Other,
    }
}

fn stalled(after: Duration) -> Error {
    Error::new(ErrorKind::TimedOut, format!("nothing moved for {} s", after.as_secs()))
}

fn transport_error(error: reqwest::Error) -> Error {
    // The URL may hold a token, so only its host is shown.
    let host =
        error.url().map(|url| url[url::Position::BeforeHost..url::Position::AfterPort].to_owned());
    let error = error.without_url();
    let kind = if error.is_builder() || is_untrusted(&error) {
        ErrorKind::Config
    } else if error.is_timeout() {
        ErrorKind::TimedOut
    } else {
        ErrorKind::Unavailable
    };
    let text = Error::caused_by(kind, &error);
    let advice = if is_untrusted(&error) { "; set `ca_bundle` in its [[store]]" } else { "" };
    match host {
        Some(host) => Error::new(kind, format!("{host}: {text}{advice}")),
        None => text,
    }
}

fn is_untrusted(error: &(dyn std::error::Error + 'static)) -> bool {
    // An `io::Error` hides its payload from `source`.
    let inner = match error.downcast_ref::<std::io::Error>() {
        Some(io) => io.get_ref().map(|inner| inner as _),
        None => error.source(),
    };
    matches!(error.downcast_ref(), Some(rustls::Error::InvalidCertificate(_)))
        || inner.is_some_and(is_untrusted)
}
