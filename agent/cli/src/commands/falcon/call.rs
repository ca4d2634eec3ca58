//! One request to an agent's Falcon routes, and its reply.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use reqwest::header::{ACCEPT, CONTENT_TYPE};
use reqwest::{Method, StatusCode};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tiercel_entities::MAX_FILE_BYTES;

use crate::client::{Client, Reach};
use crate::commands::Common;
use crate::outcome::{Failure, Outcome, diagnose, print, print_json};
use crate::terminal::printable;

#[derive(Debug, clap::Args)]
#[command(rename_all = "camelCase")]
pub struct Connection {
    #[command(flatten)]
    reach: Reach,
    /// Act as this user
    #[arg(long, value_name = "USER")]
    do_as: Option<String>,
    /// Show the request
    #[arg(long)]
    debug: bool,
}

/// The flags that choose and order the rows of a list. Each is a parameter of the same name.
#[derive(Debug, clap::Args, Serialize)]
#[command(next_help_heading = "Lists", rename_all = "camelCase")]
#[serde(rename_all = "camelCase")]
pub struct ListFlags {
    /// Such as STATUS:RUNNING,CLUSTER:backup
    #[arg(long, value_name = "FILTERS")]
    filter_by: Option<String>,
    /// Letters that the entity's name has, in this order
    #[arg(long, value_name = "TEXT")]
    nameseq: Option<String>,
    /// Words that the entity's tags hold
    #[arg(long, value_name = "WORDS")]
    tagkeys: Option<String>,
    /// name for entities; status, cluster, startTime or endTime for instances
    #[arg(long, value_name = "FIELD")]
    order_by: Option<String>,
    /// asc or desc
    #[arg(long, value_name = "ORDER")]
    sort_order: Option<String>,
    /// Rows to skip
    #[arg(long, value_name = "N")]
    offset: Option<u32>,
    /// Rows to show [default: 10]
    #[arg(long, value_name = "N")]
    num_results: Option<u32>,
}

pub struct Call {
    method: Method,
    path: String,
    query: Vec<(String, String)>,
    body: Vec<u8>,
}

impl Call {
    /// `route` is below `/api/`. Each of `names` is one more segment, whatever it holds.
    pub fn new(method: Method, route: &str, names: &[&str]) -> Self {
        let names: String = names.iter().map(|name| format!("/{}", encoded(name))).collect();
        Self { method, path: format!("/api/{route}{names}"), query: Vec::new(), body: Vec::new() }
    }

    /// Adds each field of `flags` that is set as a parameter.
    pub fn with_flags(mut self, flags: &impl Serialize) -> Outcome<Self> {
        let fields = serde_json::to_value(flags).map_err(Failure::usage)?;
        for (name, value) in fields.as_object().into_iter().flatten() {
            let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
            for value in values.iter().filter(|it| !matches!(it, Value::Null | Value::Bool(false)))
            {
                let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
                self.query.push((name.clone(), text));
            }
        }
        Ok(self)
    }

    pub fn with_body(self, body: Vec<u8>) -> Self {
        Self { body, ..self }
    }
}

fn encoded(text: &str) -> String {
    const RESERVED: &percent_encoding::AsciiSet =
        &percent_encoding::NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');
    percent_encoding::utf8_percent_encode(text, RESERVED).to_string()
}

pub struct Server {
    client: Client,
    /// The parameters that say who is calling.
    caller: Vec<(String, String)>,
    shows_requests: bool,
    prints_json: bool,
}

impl Server {
    pub fn new(common: &Common, connection: Connection) -> Outcome<Self> {
        let Connection { mut reach, do_as, debug } = connection;
        if reach.url.is_none() {
            reach.url = variable("FALCON_URL").map_or_else(url_in_properties, |it| Ok(Some(it)))?;
        }
        let client = Client::new(common, &reach)?;
        let user = (!client.has_token()).then(login_name).flatten();
        let caller = [("user.name", user), ("doAs", do_as)];
        let caller = caller.into_iter().filter_map(|(key, it)| Some((key.into(), it?))).collect();
        Ok(Self { client, caller, shows_requests: debug, prints_json: common.json })
    }

    pub fn url(&self) -> &str {
        self.client.url()
    }

    /// The body of a reply that is not a refusal.
    pub async fn text(&self, call: Call) -> Outcome<String> {
        let pairs = call.query.iter().chain(&self.caller);
        let pairs: Vec<_> = pairs.map(|(key, value)| format!("{key}={}", encoded(value))).collect();
        let target = format!("{}?{}", call.path, pairs.join("&"));
        if self.shows_requests {
            diagnose(format_args!("{} {}{target}", call.method, self.url()));
        }
        let request = self.client.request(call.method, &target).body(call.body);
        let request = request.header(ACCEPT, "application/json, */*;q=0.5");
        let reply = self.client.send(request.header(CONTENT_TYPE, "text/xml")).await?;
        let status = reply.status();
        let body = reply.text().await.map_err(|error| {
            Failure::work(format_args!("the reply from {} was cut off: {error}", self.url()))
        })?;
        if status.is_success() { Ok(body) } else { Err(refusal(status, &body)) }
    }

    pub async fn json(&self, call: Call) -> Outcome<Value> {
        serde_json::from_str(&self.text(call).await?).map_err(|_| {
            Failure::work(format_args!("{} did not answer as an agent; check -url", self.url()))
        })
    }

    /// Prints `reply` with `--json`, and `text` without. A reply that lacks some peer is a failure.
    pub fn show(&self, reply: &Value, text: &str) -> Outcome {
        match self.prints_json {
            true => print_json(reply)?,
            false => print(text),
        }
        if reply["status"] != "PARTIAL" {
            return Ok(());
        }
        let is_trouble = |line: &&str| line.contains("/FAILED: ") || line.contains("/QUEUED: ");
        let lines = reply["message"].as_str().unwrap_or_default().lines().filter(is_trouble);
        Err(Failure::work(format_args!(
            "PARTIAL: {}",
            Vec::from_iter(lines.map(printable)).join("; ")
        )))
    }
}

fn refusal(status: StatusCode, body: &str) -> Failure {
    #[derive(Deserialize)]
    struct Refused {
        message: String,
    }
    let refused = quick_xml::de::from_str::<Refused>(body);
    let refused = refused.or_else(|_| serde_json::from_str(body));
    let message = refused.map_or_else(|_| body.chars().take(500).collect(), |it| it.message);
    let message = format!("{};{message}", status.canonical_reason().unwrap_or(status.as_str()));
    match status {
        StatusCode::BAD_REQUEST => Failure::usage(message),
        _ => Failure::work(message),
    }
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn login_name() -> Option<String> {
    uzers::get_current_username()?.into_string().ok()
}

/// `falcon.url` in the `client.properties` of an installation that this one replaces.
fn url_in_properties() -> Outcome<Option<String>> {
    let folder = variable("FALCON_CONF").or_else(|| Some(variable("FALCON_HOME")? + "/conf"));
    let path = folder.map(|folder| Path::new(&folder).join("client.properties"));
    let Some(path) = path.filter(|path| path.exists()) else { return Ok(None) };
    let bytes = read_file(&path)?;
    let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
    let properties = java_properties::read(text)
        .map_err(|error| Failure::usage(format_args!("{}: {error}", path.display())))?;
    Ok(properties.get("falcon.url").map(|url| url.trim().to_owned()))
}

pub fn required<'a>(value: &'a Option<String>, flag: &str) -> Outcome<&'a str> {
    value.as_deref().filter(|value| !value.is_empty()).ok_or_else(|| missing(flag))
}

pub fn required_file(path: &Option<PathBuf>) -> Outcome<Vec<u8>> {
    read_file(path.as_deref().ok_or_else(|| missing("file"))?)
}

fn missing(flag: &str) -> Failure {
    Failure::usage(format_args!("Missing argument: {flag}"))
}

pub fn read_file(path: &Path) -> Outcome<Vec<u8>> {
    let (name, mut bytes) = (path.display(), Vec::new());
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| Failure::usage(format_args!("cannot read {name}: {error}")))?;
    if bytes.len() > MAX_FILE_BYTES {
        let limit = tiercel_core::format_bytes(MAX_FILE_BYTES as u64);
        return Err(Failure::usage(format_args!("{name} is over the limit of {limit}")));
    }
    Ok(bytes)
}
