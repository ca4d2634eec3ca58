//! One WebHDFS operation: who we are, which NameNode answers, and the hop to a DataNode.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use http::{Method, StatusCode, header};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_kerberos::asks_to_negotiate;

use super::login::{Login, Proof};
use super::{json, target};
use crate::hadoop::{is_standby, remote_error};
use crate::http::{Body, HttpClient, Response, kind_of_status};
use crate::{StorePath, StoreSettings};

#[derive(Debug)]
pub(crate) struct Client {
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

#[derive(Clone)]
pub(crate) struct Operation<'a> {
    method: Method,
    path: &'a StorePath,
    query: String,
}

impl<'a> Operation<'a> {
    pub(crate) fn new(method: Method, name: &str, path: &'a StorePath) -> Self {
        Self { method, path, query: format!("op={name}") }
    }

    pub(crate) fn get(name: &str, path: &'a StorePath) -> Self {
        Self::new(Method::GET, name, path)
    }

    pub(crate) fn with(self, name: &str, value: impl ToString) -> Self {
        self.with_some(name, Some(value))
    }

    pub(crate) fn with_some(mut self, name: &str, value: Option<impl ToString>) -> Self {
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
    wants_ticket: bool,
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self { error, try_another: false, wants_ticket: false }
    }
}

#[derive(Deserialize)]
struct Delegation {
    #[serde(rename = "Token")]
    token: DelegationToken,
}

#[derive(Deserialize)]
struct DelegationToken {
    #[serde(rename = "urlString")]
    text: String,
}

impl Client {
    pub(crate) fn new(servers: Vec<String>, tls: bool, settings: &StoreSettings) -> Result<Self> {
        let login = Login::new(settings)?;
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

    pub(crate) async fn json<T: DeserializeOwned>(&self, operation: Operation<'_>) -> Result<T> {
        parse(&self.call(operation).await?.bytes().await?)
    }

    /// An operation without a body, which a NameNode answers or passes to a DataNode.
    pub(crate) async fn call(&self, operation: Operation<'_>) -> Result<Response> {
        let (reply, proof) = self.ask(&operation).await?;
        if reply.status().is_success() {
            return Ok(reply);
        }
        self.follow(reply, &operation, Body::Empty, &proof).await
    }

    /// Asks where `body` should go, and sends it there.
    pub(crate) async fn send(&self, operation: Operation<'_>, body: Body) -> Result<()> {
        let (reply, proof) = self.ask(&operation).await?;
        self.follow(reply, &operation, body, &proof).await?.bytes().await.map(drop)
    }

    /// A NameNode's answer, and the proof that it took.
    async fn ask(&self, operation: &Operation<'_>) -> Result<(Response, Proof)> {
        let mut is_first = true;
        loop {
            let proof = self.login.proof(|ticket| self.delegate(ticket)).await?;
            let Refusal { error, wants_ticket, .. } =
                match self.ask_name_nodes(operation, &proof).await {
                    Ok(reply) => return Ok((reply, proof)),
                    Err(refusal) => refusal,
                };
            if !(std::mem::take(&mut is_first)
                && self.login.improve(&proof, &error, wants_ticket).await)
            {
                return Err(error);
            }
        }
    }

    async fn delegate(&self, ticket: Proof) -> Result<String> {
        let root = StorePath::root();
        let operation = Operation::get("GETDELEGATIONTOKEN", &root);
        let reply = self.ask_name_nodes(&operation, &ticket).await.map_err(|it| it.error)?;
        Ok(parse::<Delegation>(&reply.bytes().await?)?.token.text)
    }

    async fn ask_name_nodes(
        &self,
        operation: &Operation<'_>,
        proof: &Proof,
    ) -> Result<Response, Refusal> {
        let signed = |(name, value)| operation.clone().with(name, value).query;
        let query = proof.parameter().map_or_else(|| operation.query.clone(), signed);
        let (first, count) = (self.active.load(Ordering::Relaxed), self.servers.len());
        let mut index = first;
        loop {
            let url = target::url(&self.servers[index], operation.path, &query);
            let next = (index + 1) % count;
            match self.exchange(&operation.method, &url, Body::Empty, proof).await {
                Err(Refusal { try_another: true, .. }) if next != first => index = next,
                answer @ Err(Refusal { try_another: true, .. }) => return answer,
                answer => {
                    self.active.store(index, Ordering::Relaxed);
                    return answer;
                }
            }
        }
    }

    async fn follow(
        &self,
        redirect: Response,
        operation: &Operation<'_>,
        body: Body,
        proof: &Proof,
    ) -> Result<Response> {
        let location = redirect.header("location").filter(|_| redirect.status().is_redirection());
        let url = target::redirected(location.unwrap_or_default(), operation.path, self.tls)?;
        // Reading it to its end frees the connection for the next call.
        redirect.bytes().await?;
        match self.exchange(&operation.method, &url, body, proof).await {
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
        proof: &Proof,
    ) -> Result<Response, Refusal> {
        let mut request = http::Request::builder().method(method).uri(url);
        if method != Method::GET {
            // HttpFS insists on the first, and clusters with CSRF protection on the second.
            request = request
                .header(header::CONTENT_TYPE, "application/octet-stream")
                .header("x-xsrf-header", "1");
        }
        if let Proof::Ticket(account) = proof {
            let host = request.uri_ref().and_then(|uri| uri.host()).unwrap_or_default().to_owned();
            let ticket = account.credentials.negotiate(&host).await?;
            request = request.header(header::AUTHORIZATION, ticket);
        }
        let head = request.body(()).map_err(|error| Error::caused_by(ErrorKind::Config, &error))?;
        match self.http.send(head.into_parts().0, body).await {
            Ok(reply) if reply.status().is_success() || reply.status().is_redirection() => {
                Ok(reply)
            }
            Ok(reply) => {
                let mut challenges = reply.headers().get_all(header::WWW_AUTHENTICATE).into_iter();
                let is_challenge = challenges.any(|it| asks_to_negotiate(it.as_bytes()));
                let status = reply.status();
                let refusal = refusal(status, &reply.bytes().await.unwrap_or_default(), proof);
                let wants_ticket = is_challenge && status == StatusCode::UNAUTHORIZED;
                Err(Refusal { wants_ticket, ..refusal })
            }
            Err(error) => Err(Refusal { try_another: error.is_transient(), ..error.into() }),
        }
    }
}

pub(crate) fn parse<T: DeserializeOwned>(reply: &[u8]) -> Result<T> {
    // The parser's message could quote the reply, and with it a token.
    serde_json::from_slice(reply).map_err(|_| {
        Error::new(ErrorKind::Unsupported, "the reply is not WebHDFS's; check the host and port")
    })
}

fn refusal(status: StatusCode, reply: &[u8], proof: &Proof) -> Refusal {
    let Ok(json::Failure { remote_exception: exception }) = parse(reply) else {
        let (kind, advice) = match kind_of_status(status) {
            // Only the NameNode's own word may count as "this path does not exist".
            ErrorKind::NotFound => (ErrorKind::Config, "; check that WebHDFS is on that port"),
            ErrorKind::Unauthenticated | ErrorKind::PermissionDenied
                if matches!(proof, Proof::Ticket(_)) =>
            {
                (ErrorKind::Unauthenticated, " to our Kerberos ticket; its log says why")
            }
            kind @ ErrorKind::Unauthenticated => (kind, "; set a valid `delegation_token`"),
            kind => (kind, ""),
        };
        let error = Error::new(kind, format!("the server answered {status}{advice}"));
        return Refusal { try_another: error.is_transient(), ..error.into() };
    };
    let mut message = exception.message.unwrap_or_default();
    if let Proof::Token(token) = proof
        && !token.is_empty()
    {
        message = message.replace(token, "<token>").replace(&target::encode(token), "<token>");
    }
    if is_standby(&exception.exception, &message) {
        let error = remote_error("StandbyException", &message, ErrorKind::Unavailable);
        return Refusal { try_another: true, ..error.into() };
    }
    // Every `IOException` comes as 403, so that status says nothing of permissions.
    let unknown = match status {
        StatusCode::FORBIDDEN | StatusCode::NOT_FOUND => ErrorKind::Other,
        _ => kind_of_status(status),
    };
    remote_error(&exception.exception, &message, unknown).into()
}
