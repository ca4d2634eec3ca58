//! One WebHDFS operation: who we are, which NameNode answers, and the hop to a DataNode.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use http::{Method, StatusCode, header};
use serde::de::DeserializeOwned;
use tiercel_core::{Error, ErrorKind, Result, Secret};

use super::{json, target};
use crate::hadoop::{is_standby, remote_error, user};
use crate::http::{Body, HttpClient, Response, kind_of_status};
use crate::{StorePath, StoreSettings};

#[derive(Debug)]
pub(super) struct Client {
    http: HttpClient,
    /// Base URLs, one for each NameNode.
    servers: Vec<String>,
    /// Which of them is tried first.
    active: AtomicUsize,
    pub tls: bool,
    /// Set once the server has turned out not to know `GET_BLOCK_LOCATIONS`.
    pub hides_blocks: AtomicBool,
    login: Login,
}

#[derive(Debug)]
enum Login {
    User(String),
    Token(Secret),
}

pub(super) struct Operation<'a> {
    method: Method,
    path: &'a StorePath,
    query: String,
}

impl<'a> Operation<'a> {
    pub(super) fn new(method: Method, name: &str, path: &'a StorePath) -> Self {
        Self { method, path, query: format!("op={name}") }
    }

    pub(super) fn get(name: &str, path: &'a StorePath) -> Self {
        Self::new(Method::GET, name, path)
    }

    pub(super) fn with(self, name: &str, value: impl ToString) -> Self {
        self.with_some(name, Some(value))
    }

    pub(super) fn with_some(mut self, name: &str, value: Option<impl ToString>) -> Self {
        if let Some(value) = value {
            self.query += &format!("&{name}={}", target::encode(&value.to_string()));
        }
        self
    }
}

struct Refusal {
    error: Error,
    /// The server is down or on standby.
    try_another: bool,
}

impl Client {
    pub(super) fn new(servers: Vec<String>, tls: bool, settings: &StoreSettings) -> Result<Self> {
        let login = match &settings.delegation_token {
            Some(token) => Login::Token(token.clone()),
            None => Login::User(user(settings)?),
        };
        let http = HttpClient::new(settings, tls)?;
        Ok(Self {
            http,
            servers,
            active: AtomicUsize::new(0),
            tls,
            hides_blocks: false.into(),
            login,
        })
    }

    pub(super) async fn json<T: DeserializeOwned>(&self, operation: Operation<'_>) -> Result<T> {
        parse(&self.call(operation).await?.bytes().await?)
    }

    /// An operation without a body, which a NameNode answers or passes to a DataNode.
    pub(super) async fn call(&self, operation: Operation<'_>) -> Result<Response> {
        let (operation, token) = self.signed(operation)?;
        let reply = self.ask_name_nodes(&operation, token.as_deref()).await?;
        if reply.status().is_success() {
            return Ok(reply);
        }
        self.follow(reply, &operation, Body::Empty, token.as_deref()).await
    }

    /// Asks where `body` should go, and sends it there.
    pub(super) async fn send(&self, operation: Operation<'_>, body: Body) -> Result<()> {
        let (operation, token) = self.signed(operation)?;
        let reply = self.ask_name_nodes(&operation, token.as_deref()).await?;
        self.follow(reply, &operation, body, token.as_deref()).await?.bytes().await.map(drop)
    }

    /// Also gives the token, which must be kept out of errors.
    fn signed<'a>(&self, operation: Operation<'a>) -> Result<(Operation<'a>, Option<String>)> {
        Ok(match &self.login {
            Login::User(name) => (operation.with("user.name", name), None),
            Login::Token(secret) => {
                let token = secret.reveal()?;
                (operation.with("delegation", &token), Some(token))
            }
        })
    }

    async fn ask_name_nodes(
        &self,
        operation: &Operation<'_>,
        token: Option<&str>,
    ) -> Result<Response> {
        let (first, count) = (self.active.load(Ordering::Relaxed), self.servers.len());
        let mut index = first;
        loop {
            let url = target::url(&self.servers[index], operation.path, &operation.query);
            let next = (index + 1) % count;
            match self.exchange(&operation.method, &url, Body::Empty, token).await {
                Err(Refusal { try_another: true, .. }) if next != first => index = next,
                Err(Refusal { try_another: true, error }) => return Err(error),
                answer => {
                    self.active.store(index, Ordering::Relaxed);
                    return answer.map_err(|refusal| refusal.error);
                }
            }
        }
    }

    async fn follow(
        &self,
        redirect: Response,
        operation: &Operation<'_>,
        body: Body,
        token: Option<&str>,
    ) -> Result<Response> {
        let location = redirect.header("location").filter(|_| redirect.status().is_redirection());
        let url = target::redirected(location.unwrap_or_default(), operation.path, self.tls)?;
        // Reading it to its end frees the connection for the next call.
        redirect.bytes().await?;
        match self.exchange(&operation.method, &url, body, token).await {
            Ok(reply) if reply.status().is_success() => Ok(reply),
            Ok(_) => Err(Error::new(ErrorKind::Other, "the server redirects more than once")),
            // A DataNode reports lost replicas and broken pipelines with no class of their own.
            Err(Refusal { error, .. }) if error.is(ErrorKind::Other) => {
                Err(Error::new(ErrorKind::Unavailable, error.to_string()))
            }
            Err(Refusal { error, .. }) => Err(error),
        }
    }

    /// One request, answered by success or a redirect.
    async fn exchange(
        &self,
        method: &Method,
        url: &str,
        body: Body,
        token: Option<&str>,
    ) -> Result<Response, Refusal> {
        let mut request = http::Request::builder().method(method).uri(url);
        if method != Method::GET {
            // HttpFS insists on the first, and clusters with CSRF protection on the second.
            request = request
                .header(header::CONTENT_TYPE, "application/octet-stream")
                .header("x-xsrf-header", "1");
        }
        let head = request.body(()).map_err(|error| Refusal {
            error: Error::caused_by(ErrorKind::Config, &error),
            try_another: false,
        })?;
        match self.http.send(head.into_parts().0, body).await {
            Ok(reply) if reply.status().is_success() || reply.status().is_redirection() => {
                Ok(reply)
            }
            Ok(reply) => {
                Err(refusal(reply.status(), &reply.bytes().await.unwrap_or_default(), token))
            }
            Err(error) => Err(Refusal { try_another: error.is_transient(), error }),
        }
    }
}

pub(super) fn parse<T: DeserializeOwned>(reply: &[u8]) -> Result<T> {
    // The parser's message could quote the reply, and with it a token.
    serde_json::from_slice(reply).map_err(|_| {
        Error::new(ErrorKind::Unsupported, "the reply is not WebHDFS's; check the host and port")
    })
}

fn refusal(status: StatusCode, reply: &[u8], token: Option<&str>) -> Refusal {
    let Ok(json::Failure { remote_exception: exception }) = parse(reply) else {
        let (kind, advice) = match kind_of_status(status) {
            // Only the NameNode's own word may count as "this path does not exist".
            ErrorKind::NotFound => (ErrorKind::Config, "; check that WebHDFS is on that port"),
            kind @ ErrorKind::Unauthenticated => (kind, "; set a valid `delegation_token`"),
            kind => (kind, ""),
        };
        let error = Error::new(kind, format!("the server answered {status}{advice}"));
        return Refusal { try_another: error.is_transient(), error };
    };
    let mut message = exception.message.unwrap_or_default();
    if let Some(token) = token.filter(|token| !token.is_empty()) {
        message = message.replace(token, "<token>").replace(&target::encode(token), "<token>");
    }
    if is_standby(&exception.exception, &message) {
        let error = remote_error("StandbyException", &message, ErrorKind::Unavailable);
        return Refusal { error, try_another: true };
    }
    // Every `IOException` comes as 403, so that status says nothing of permissions.
    let unknown = match status {
        StatusCode::FORBIDDEN | StatusCode::NOT_FOUND => ErrorKind::Other,
        _ => kind_of_status(status),
    };
    Refusal { error: remote_error(&exception.exception, &message, unknown), try_another: false }
}
