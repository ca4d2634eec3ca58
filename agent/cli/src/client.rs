//! How commands reach a running agent.

use std::path::{Path, PathBuf};
use std::time::Duration;

use reqwest::header::{AUTHORIZATION, HeaderMap, HeaderValue, WWW_AUTHENTICATE};
use reqwest::{Certificate, ClientBuilder, Method, RequestBuilder, Response, StatusCode, Url};
use tiercel_api::{LocalAgent, TokenFiles};
use tiercel_core::{Error, ErrorKind, Secret};
use tiercel_kerberos::{Credentials, Login, asks_to_negotiate};

use crate::commands::Common;
use crate::outcome::{Failure, Outcome};
use crate::wiring;

const TOKEN_VARIABLE: &str = "TIERCEL_TOKEN";
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Longer than any wait that the agent grants.
const SILENCE_TIMEOUT: Duration = Duration::from_secs(120);

#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Reaching the agent")]
pub struct Reach {
    /// The agent's URL [default: that of the agent running on the state folder]
    #[arg(long, env = "TIERCEL_URL", hide_env_values = true)]
    pub url: Option<String>,
    /// A file that holds the token [default: $TIERCEL_TOKEN, or the local agent's own]
    #[arg(long, value_name = "FILE", env = "TIERCEL_TOKEN_FILE")]
    pub token_file: Option<PathBuf>,
    /// PEM certificates to trust besides the system's
    #[arg(long, value_name = "FILE", env = "TIERCEL_CA_BUNDLE")]
    pub ca_bundle: Option<PathBuf>,
}

pub struct Client {
    http: reqwest::Client,
    url: String,
    has_token: bool,
}

impl Client {
    /// The agent's own token is sent only to the agent that is running on the state folder now.
    pub fn new(common: &Common, reach: &Reach) -> Outcome<Self> {
        let folder = wiring::state_folder(common)?;
        let (url, local) = match reach.url.as_deref().map(checked_url).transpose()? {
            Some(url) => {
                let local = LocalAgent::find(&folder).ok().flatten();
                match local.filter(|local| local.answers_at(&url)) {
                    Some(local) => (local.url.clone(), Some(local)),
                    None => (url, None),
                }
            }
            None => running_on(&folder).map(|local| (local.url.clone(), Some(local)))?,
        };
        let token = match (given_token(reach)?, &local) {
            (None, Some(_)) => Some(TokenFiles::in_folder(&folder).first().map_err(Failure::work)?),
            (given, _) => given,
        };
        let header = token.as_deref().map(bearer).transpose()?;
        let builder = reqwest::Client::builder()
            .user_agent(concat!("tiercel/", env!("CARGO_PKG_VERSION")))
            .default_headers(HeaderMap::from_iter(header.map(|value| (AUTHORIZATION, value))))
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(CONNECT_TIMEOUT)
            .read_timeout(SILENCE_TIMEOUT);
        let builder = match local {
            Some(local) => builder
                .no_proxy()
                .tls_backend_preconfigured(local.tls_config().map_err(Failure::work)?),
            None => trusting(builder, &url, reach.ca_bundle.as_deref())?,
        };
        let http = builder.build().map_err(|error| Failure::work(causes(error)))?;
        Ok(Self { http, url, has_token: token.is_some() })
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    pub fn has_token(&self) -> bool {
        self.has_token
    }

    pub fn request(&self, method: Method, path_and_query: &str) -> RequestBuilder {
        self.http.request(method, format!("{}{path_and_query}", self.url))
    }

    /// A reply of any status is `Ok`. Without a token, an agent that asks is shown the user's
    /// Kerberos ticket.
    pub async fn send(&self, request: RequestBuilder) -> Outcome<Response> {
        let again = request.try_clone().filter(|_| !self.has_token);
        let reply = self.send_once(request).await?;
        let mut challenges = reply.headers().get_all(WWW_AUTHENTICATE).into_iter();
        let wants_ticket = reply.status() == StatusCode::UNAUTHORIZED
            && challenges.any(|it| asks_to_negotiate(it.as_bytes()));
        let Some(request) = again.filter(|_| wants_ticket) else { return Ok(reply) };
        let host = reply.url().host_str().unwrap_or_default();
        let ticket = Credentials::of(Login::default()).negotiate(host).await.map_err(|error| {
            Failure::work(format_args!("{} wants a token or a Kerberos ticket: {error}", self.url))
        })?;
        self.send_once(request.header(AUTHORIZATION, ticket)).await
    }

    async fn send_once(&self, request: RequestBuilder) -> Outcome<Response> {
        request.send().await.map_err(|error| {
            Failure::work(format_args!("cannot reach the agent at {}: {}", self.url, causes(error)))
        })
    }
}

fn running_on(folder: &Path) -> Outcome<LocalAgent> {
    let name = folder.display();
    match LocalAgent::find(folder) {
        Ok(Some(local)) => Ok(local),
        Ok(None) => Err(Failure::work(format_args!(
            "no agent is running on the state in {name}; start `tiercel agent`, or name one with \
             --config, --state or --url"
        ))),
        Err(error) => Err(Failure::work(format_args!(
            "cannot look for an agent in {name}: {error}; run as the agent's user, or give --url \
             and --token-file"
        ))),
    }
}

/// Without a trailing slash. The message leaves the text out, since it may hold a password.
fn checked_url(text: &str) -> Outcome<String> {
    let is_plain = |url: &Url| {
        matches!(url.scheme(), "http" | "https")
            && url.username().is_empty()
            && (url.password(), url.query(), url.fragment()) == (None, None, None)
    };
    match Url::parse(text.trim()).ok().filter(is_plain) {
        Some(url) => Ok(url.as_str().trim_end_matches('/').to_owned()),
        None => Err(Failure::usage("the agent's URL must look like https://HOST:15000")),
    }
}

fn given_token(reach: &Reach) -> Outcome<Option<String>> {
    let Some(file) = &reach.token_file else {
        let token = std::env::var(TOKEN_VARIABLE).map(|token| token.trim().to_owned());
        return Ok(token.ok().filter(|token| !token.is_empty()));
    };
    Ok(Some(Secret::File(file.display().to_string()).reveal()?))
}

fn bearer(token: &str) -> Outcome<HeaderValue> {
    let value = HeaderValue::try_from(format!("Bearer {token}")).ok().filter(|_| !token.is_empty());
    let fix = "the token is empty or not one line; give what `tiercel token add` printed";
    let mut value = value.ok_or_else(|| Failure::usage(fix))?;
    value.set_sensitive(true);
    Ok(value)
}

fn trusting(builder: ClientBuilder, url: &str, bundle: Option<&Path>) -> Outcome<ClientBuilder> {
    tiercel_api::install_crypto_provider();
    if url.starts_with("http:") {
        // A proxy could read the token.
        return Ok(builder.no_proxy().tls_certs_only([]));
    }
    let Some(file) = bundle else { return Ok(builder) };
    let name = file.display();
    let pem = std::fs::read(file)
        .map_err(|error| Failure::usage(format_args!("cannot read {name}: {error}")))?;
    match Certificate::from_pem_bundle(&pem) {
        Ok(roots) if !roots.is_empty() => Ok(builder.tls_certs_merge(roots)),
        _ => Err(Failure::usage(format_args!("{name} holds no PEM certificate"))),
    }
}

fn causes(error: reqwest::Error) -> Error {
    Error::caused_by(ErrorKind::Other, &error.without_url())
}
