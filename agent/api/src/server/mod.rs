//! Listening, TLS, and the limits on connections.

mod connections;
mod impatient;
mod local;
mod tls;

use std::io::Write;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use http::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::{JoinHandle, JoinSet};
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tower::ServiceExt;

use self::connections::Connections;
pub(crate) use self::connections::Peer;
use self::impatient::Impatient;
pub use self::local::LocalAgent;
use self::local::Published;
use self::tls::Identity;
pub use self::tls::install_crypto_provider;
use crate::{Api, ApiSettings, StartError, router};

const LARGEST_HEAD: usize = 32 * 1024;
/// How long replies that are under way get when the server stops.
const LAST_REPLIES: Duration = Duration::from_secs(1);
const FULL: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\nRetry-After: 1\r\n\
    Connection: close\r\nContent-Length: 0\r\n\r\n";

/// A bound port that does not answer yet.
pub struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    identity: Option<Identity>,
    settings: ApiSettings,
}

/// The running server.
pub struct Server {
    address: SocketAddr,
    settings: ApiSettings,
    state_folder: PathBuf,
    published: Published,
    identity: watch::Sender<Option<Identity>>,
    api: Api,
    accepting: JoinHandle<()>,
}

impl Listener {
    pub async fn bind(settings: &ApiSettings) -> Result<Self, StartError> {
        let (wanted, identity) = (settings.address(), Identity::load(settings)?);
        let failed = |cause| StartError::Listen { address: wanted, cause };
        let socket = TcpListener::bind(wanted).await.map_err(failed)?;
        let address = socket.local_addr().map_err(failed)?;
        if identity.is_none() && !address.ip().is_loopback() {
            tracing::warn!(
                "{address} is not loopback, so tokens cross the network in the clear; set \
                 tls_certificate and tls_key in [api]"
            );
        }
        Ok(Self { socket, address, identity, settings: settings.clone() })
    }

    pub fn serve(self, api: Api) -> Result<Server, StartError> {
        let Self { socket, address, identity, settings } = self;
        let state_folder = api.state.folder().to_owned();
        let published = publish(address, identity.as_ref(), &state_folder)?;
        let (identity, current) = watch::channel(identity);
        let service = Service {
            router: router::new(api.clone()),
            patience: settings.patience(),
            closing: api.closing.clone(),
        };
        let connections = Connections::new(settings.max_connections.get().into());
        let accepting = tokio::spawn(service.accept(socket, connections, current));
        Ok(Server { address, settings, state_folder, published, identity, api, accepting })
    }
}

impl Server {
    pub fn url(&self) -> String {
        format!(
            "{}://{}",
            if self.settings.tls_key.is_some() { "https" } else { "http" },
            self.address
        )
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Has local commands find this agent, if the one that they found in its folder has ended.
    pub fn succeed_neighbour(&mut self) {
        if let Ok(None) = LocalAgent::find(&self.state_folder) {
            match publish(self.address, self.identity.borrow().as_ref(), &self.state_folder) {
                Ok(published) => self.published = published,
                Err(error) => tracing::debug!("{error}"),
            }
        }
    }

    /// Reads the certificate and key again. On an error the old ones stay.
    pub fn renew_certificate(&mut self) -> Result<(), StartError> {
        let Some(identity) = Identity::load(&self.settings)? else { return Ok(()) };
        self.published = publish(self.address, Some(&identity), &self.state_folder)?;
        self.identity.send_replace(Some(identity));
        Ok(())
    }

    /// Ends streams and waits, then closes every connection.
    pub async fn stop(self) {
        self.published.withdraw();
        self.api.closing.cancel();
        let _ = self.accepting.await;
        self.api.handlers.close();
        let _ = timeout(LAST_REPLIES, self.api.handlers.wait()).await;
    }
}

fn publish(
    address: SocketAddr,
    identity: Option<&Identity>,
    folder: &Path,
) -> Result<Published, StartError> {
    let local = LocalAgent::new(address, identity.map(|it| it.certificate_sha256.clone()));
    let failed = |cause| StartError::Publish { folder: folder.to_owned(), cause };
    local.publish(folder).map_err(failed)
}

#[derive(Clone)]
struct Service {
    router: Router,
    patience: Duration,
    closing: CancellationToken,
}

impl Service {
    async fn accept(
        self,
        listener: TcpListener,
        connections: Arc<Connections>,
        identity: watch::Receiver<Option<Identity>>,
    ) {
        let mut tasks = JoinSet::new();
        for number in 0.. {
            let accepted = tokio::select! {
                accepted = listener.accept() => accepted,
                Some(_) = tasks.join_next() => continue,
                () = self.closing.cancelled() => break,
            };
            let (socket, from) = match accepted {
                Ok(accepted) => accepted,
                Err(error) => {
                    // Most likely there are no descriptors left, and asking at once would spin.
                    tracing::warn!("cannot accept a connection: {error}");
                    sleep(Duration::from_secs(1)).await;
                    continue;
                }
            };
            let identity = identity.borrow().clone();
            let Some(seat) = connections.admit(number, from.ip().to_canonical()) else {
                if identity.is_none() {
                    let _ = socket.into_std().and_then(|mut socket| socket.write(FULL));
                }
                continue;
            };
            let service = self.clone();
            tasks.spawn(async move {
                tokio::select! {
                    () = service.greet(socket, identity, seat.peer.clone()) => {}
                    () = seat.peer.gone() => {}
                }
                drop(seat);
            });
        }
        drop(listener);
        let _ = timeout(LAST_REPLIES, async { while tasks.join_next().await.is_some() {} }).await;
        tasks.shutdown().await;
    }

    async fn greet(self, socket: TcpStream, identity: Option<Identity>, peer: Arc<Peer>) {
        let _ = socket.set_nodelay(true);
        let socket = Impatient::new(socket, self.patience);
        let Some(identity) = identity else { return self.converse(socket, peer).await };
        if let Ok(Ok(stream)) = timeout(self.patience, identity.acceptor.accept(socket)).await {
            self.converse(stream, peer).await;
        }
    }

    async fn converse(self, stream: impl AsyncRead + AsyncWrite + Unpin, peer: Arc<Peer>) {
        let Self { router, patience, closing } = self;
        let answer = hyper::service::service_fn(move |request: Request<Incoming>| {
            let mut request = request.map(Body::new);
            request.extensions_mut().insert(peer.clone());
            router::drop_trailing_slashes(request.uri_mut());
            router.clone().oneshot(request)
        });
        let connection = http1::Builder::new()
            // Hadoop's client finds `Set-Cookie` only in that spelling.
            .title_case_headers(true)
            .timer(TokioTimer::new())
            .header_read_timeout(patience)
            .max_buf_size(LARGEST_HEAD)
            .serve_connection(TokioIo::new(stream), answer);
        let mut connection = std::pin::pin!(connection);
        if closing.run_until_cancelled(&mut connection).await.is_none() {
            connection.as_mut().graceful_shutdown();
            let _ = connection.await;
        }
    }
}
