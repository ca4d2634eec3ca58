//! One connection to the mail server.

use lettre::Address;
use lettre::transport::smtp::Error as SmtpError;
use lettre::transport::smtp::authentication::{Credentials, Mechanism};
use lettre::transport::smtp::client::{AsyncSmtpConnection, Certificate, TlsParameters};
use lettre::transport::smtp::commands::{Data, Mail, Rcpt, Rset};
use lettre::transport::smtp::extension::ClientId;
use tiercel_core::{Error, ErrorKind, Result};

use super::{MailSettings, MailTls, Refusal};
use crate::misconfigured;
use crate::transport::certificates;

const MECHANISMS: [Mechanism; 2] = [Mechanism::Plain, Mechanism::Login];
const CLOSING: u16 = 421;
const LOGIN_NEEDED: u16 = 530;
const LONGEST_REPLY: usize = 300;

pub(super) struct Session(AsyncSmtpConnection);

impl Session {
    pub async fn open(settings: &MailSettings) -> Result<Self> {
        let (name, server) = (ClientId::default(), (settings.host.as_str(), settings.port()));
        let from_the_start =
            (settings.tls == MailTls::Implicit).then(|| tls(settings)).transpose()?;
        let connecting =
            AsyncSmtpConnection::connect_tokio1(server, None, &name, from_the_start, None);
        let mut connection = connecting.await.map_err(unconnected)?;
        if settings.tls == MailTls::StartTls {
            if !connection.can_starttls() {
                let fix = "check `port`, or set `tls = \"none\"` to send in clear";
                return Err(misconfigured(format!("it does not offer STARTTLS; {fix}")));
            }
            connection.starttls(tls(settings)?, &name).await.map_err(unconnected)?;
        }
        if let Some(login) = login(settings)? {
            if connection.server_info().get_auth_mechanism(&MECHANISMS).is_none() {
                let fix = "check `port` and `tls`, or remove `user` and `password`";
                return Err(misconfigured(format!("it offers no PLAIN or LOGIN login; {fix}")));
            }
            // Its own words could repeat what it was sent.
            connection.auth(&MECHANISMS, &login).await.map_err(|error| match error.status() {
                Some(code) => Error::new(
                    ErrorKind::Unauthenticated,
                    format!("it refused the login with {code}; check `user` and `password`"),
                ),
                None => Error::new(ErrorKind::Unavailable, "it broke off during the login"),
            })?;
        }
        Ok(Self(connection))
    }

    /// Offers each address, and hands `content` over for those that the server takes.
    pub async fn offer(
        &mut self,
        from: &Address,
        to: &[Address],
        content: Option<&[u8]>,
    ) -> Result<Vec<Refusal>> {
        let Self(connection) = self;
        connection.command(Mail::new(Some(from.clone()), Vec::new())).await.map_err(|error| {
            match is_about_the_mail(&error) && error.is_permanent() {
                true => misconfigured(format!("it refuses `from`: {}", reply(&error))),
                false => trouble(error),
            }
        })?;
        let (mut taken, mut refusals) = (Vec::new(), Vec::new());
        for address in to {
            match connection.command(Rcpt::new(address.clone(), Vec::new())).await {
                Ok(_) => taken.push(address),
                Err(error) if is_about_the_mail(&error) => refusals.push(refusal(address, &error)),
                Err(error) => return Err(trouble(error)),
            }
        }
        if let Some(content) = content.filter(|_| !taken.is_empty()) {
            let sent = match connection.command(Data).await {
                Ok(_) => connection.message(content).await,
                refused => refused,
            };
            match sent {
                Ok(_) => return Ok(refusals),
                Err(error) if is_about_the_mail(&error) => {
                    refusals.extend(taken.into_iter().map(|address| refusal(address, &error)));
                }
                Err(error) => return Err(trouble(error)),
            }
        }
        // Some servers hang up after a refusal, which still stands. The next message finds that out.
        let _ = connection.command(Rset).await;
        Ok(refusals)
    }

    pub async fn close(mut self) {
        self.0.abort().await;
    }
}

pub(super) fn login(settings: &MailSettings) -> Result<Option<Credentials>> {
    let both = settings.user.as_ref().zip(settings.password.as_ref());
    both.map(|(user, password)| Ok(Credentials::new(user.reveal()?, password.reveal()?)))
        .transpose()
}

/// The file is read for each connection, so a renewed one needs no restart.
fn tls(settings: &MailSettings) -> Result<TlsParameters> {
    let unusable = |error: SmtpError| Error::caused_by(ErrorKind::Config, &error);
    let mut builder = TlsParameters::builder(settings.host.clone());
    for root in settings.ca_bundle.as_deref().map(certificates).transpose()?.unwrap_or_default() {
        builder =
            builder.add_root_certificate(Certificate::from_der(root.to_vec()).map_err(unusable)?);
    }
    builder.build_rustls().map_err(unusable)
}

/// Otherwise the server would say the same to any mail, so none must be given up.
fn is_about_the_mail(error: &SmtpError) -> bool {
    error.status().is_some_and(|code| ![CLOSING, LOGIN_NEEDED].contains(&u16::from(code)))
}

fn refusal(address: &Address, error: &SmtpError) -> Refusal {
    let (address, is_temporary) = (address.to_string(), error.is_transient());
    Refusal { address, reason: reply(error), is_temporary }
}

fn unconnected(error: SmtpError) -> Error {
    let fix = "check `host`, `port` and `tls`, and `ca_bundle` for a private certificate";
    Error::new(ErrorKind::Unavailable, format!("{}; {fix}", reply(&error)))
}

fn trouble(error: SmtpError) -> Error {
    match error.status().map(u16::from) {
        Some(LOGIN_NEEDED) => {
            misconfigured(format!("{}; check `user`, `password` and `tls`", reply(&error)))
        }
        _ => Error::new(ErrorKind::Unavailable, reply(&error)),
    }
}

/// One short line.
fn reply(error: &SmtpError) -> String {
    let cause = std::error::Error::source(error).map(ToString::to_string);
    let text = match (error.status(), cause) {
        (Some(code), Some(words)) => format!("{code} {words}"),
        (_, cause) => cause.unwrap_or_else(|| error.to_string()),
    };
    text.replace(char::is_control, " ").chars().take(LONGEST_REPLY).collect()
}
