//! The configuration's `[mail]` table.

use std::net::IpAddr;
use std::num::NonZeroU16;
use std::path::PathBuf;
use std::time::Duration;

use lettre::Address;
use lettre::message::Mailbox;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use tiercel_core::Secret;

/// Servers pause before their greeting, and scan a message before they answer.
const USUAL_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MailSettings {
    #[serde(deserialize_with = "host")]
    pub host: String,
    pub port: Option<NonZeroU16>,
    #[serde(default)]
    pub tls: MailTls,
    #[serde(deserialize_with = "sender")]
    pub(super) from: Mailbox,
    pub user: Option<Secret>,
    pub password: Option<Secret>,
    pub ca_bundle: Option<PathBuf>,
    /// Seconds for each message.
    pub timeout: Option<NonZeroU16>,
    /// The addresses, and the domains as `@domain`, that entities sent over the API may write to.
    #[serde(default, deserialize_with = "allowed")]
    pub allow: Vec<String>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum MailTls {
    /// A server that does not offer it gets nothing.
    #[default]
    StartTls,
    Implicit,
    None,
}

impl MailSettings {
    /// The server's host and port.
    pub fn address(&self) -> String {
        match self.host.contains(':') {
            true => format!("[{}]:{}", self.host, self.port()),
            false => format!("{}:{}", self.host, self.port()),
        }
    }

    /// Finds keys that do not go together.
    pub fn check(&self) -> Result<(), &'static str> {
        let is_local =
            self.host == "localhost" || self.host.parse().is_ok_and(|it: IpAddr| it.is_loopback());
        if self.user.is_some() != self.password.is_some() {
            Err("[mail] needs both `user` and `password`, or neither")
        } else if self.password.is_some() && self.tls == MailTls::None && !is_local {
            Err(
                "[mail] would send its password in clear; set `tls` to \"starttls\" or \"implicit\"",
            )
        } else {
            Ok(())
        }
    }

    pub fn allows(&self, address: &str) -> bool {
        let domain = address.find('@').map_or("", |at| &address[at..]);
        let covers =
            |it: &String| it.eq_ignore_ascii_case(address) || it.eq_ignore_ascii_case(domain);
        self.allow.iter().any(covers)
    }

    pub(super) fn port(&self) -> u16 {
        let usual = match self.tls {
            MailTls::StartTls => 587,
            MailTls::Implicit => 465,
            MailTls::None => 25,
        };
        self.port.map_or(usual, NonZeroU16::get)
    }

    pub(super) fn timeout(&self) -> Duration {
        self.timeout.map_or(USUAL_TIMEOUT, |seconds| Duration::from_secs(seconds.get().into()))
    }
}

fn host<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    let text = String::deserialize(deserializer)?;
    let host = text.trim().trim_start_matches('[').trim_end_matches(']').to_ascii_lowercase();
    let is_name = host.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c));
    match (is_name && !host.is_empty()) || host.parse::<IpAddr>().is_ok() {
        true => Ok(host),
        false => Err(D::Error::custom("write only the server's name, and its port in `port`")),
    }
}

fn sender<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Mailbox, D::Error> {
    let sender = String::deserialize(deserializer)?.trim().parse::<Mailbox>().ok();
    let fix = "write one address, like \"tiercel@example.com\" or \"Data <tiercel@example.com>\"";
    sender.filter(|it| it.email.to_string().is_ascii()).ok_or_else(|| D::Error::custom(fix))
}

fn allowed<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    let fix = || D::Error::custom("write a list like [\"@example.com\", \"oncall@example.org\"]");
    let entry = |text: &String| {
        let text = text.trim();
        let is_usable = format!("a{text}").parse::<Address>().is_ok() && !text.contains('*');
        is_usable.then(|| text.to_owned()).ok_or_else(fix)
    };
    Vec::<String>::deserialize(deserializer).map_err(|_| fix())?.iter().map(entry).collect()
}
