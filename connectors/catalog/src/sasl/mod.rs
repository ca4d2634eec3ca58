//! Thrift's SASL transport, by which a Metastore with Kerberos is reached.
//!
//! A Metastore lets no ticket speak for another user. A proxy user asks it for a delegation token
//! in that user's name, and shows the token on a second connection.

mod digest;
mod frames;

use tiercel_core::{Error, ErrorKind, Result};
use tiercel_kerberos::{Account, Protection, SaslClient, SaslStep, Service};
use tokio::net::TcpStream;

use self::digest::Digest;
use self::frames::{Framed, Status};
use crate::Address;
use crate::hive::{cancel_token, delegation_token};
use crate::transport::{Channel, open_socket};

#[derive(Debug)]
pub(crate) struct Sasl {
    pub account: Account,
    /// It may have `_HOST`.
    pub server_principal: String,
    pub least: Protection,
}

impl Sasl {
    /// Gets the ticket for a server, and gives our principal.
    pub(crate) async fn prepare(&self, address: &Address) -> Result<String> {
        self.account.credentials.prepare(&self.service(address)?).await
    }

    pub(crate) async fn connect(&self, address: &Address) -> Result<Box<dyn Channel>> {
        let mut own = self.by_ticket(address, open_socket(address).await?).await?;
        let Some(user) = &self.account.acting_as else { return Ok(Box::new(own)) };
        let principal = self.prepare(address).await?;
        let token = delegation_token(&mut own, user, &principal).await.map_err(|error| {
            Error::new(error.kind(), format!("{principal} cannot act as {user}: {error}"))
        })?;
        let theirs = self.by_token(&token, open_socket(address).await?).await;
        // The connection outlives the token, which the server would otherwise keep for days.
        if let Err(error) = cancel_token(&mut own, &token).await {
            tracing::debug!("cannot cancel a delegation token of the Metastore: {error}");
        }
        Ok(Box::new(theirs?))
    }

    fn service(&self, address: &Address) -> Result<Service> {
        Service::from_principal(&self.server_principal, &address.host)
    }

    async fn by_ticket(&self, address: &Address, socket: TcpStream) -> Result<Framed> {
        let (credentials, service) = (&self.account.credentials, self.service(address)?);
        let (mut client, mut response) =
            SaslClient::start(credentials, &service, self.least).await?;
        let mut framed = Framed::start(socket, "GSSAPI").await?;
        loop {
            framed.say(Status::Ok, &response).await?;
            match client.step(&framed.hear(Status::Ok).await?)? {
                SaslStep::Continue(next, more) => (client, response) = (next, more),
                SaslStep::Last(layer, last) => {
                    framed.say(Status::Complete, &last).await?;
                    framed.hear(Status::Complete).await?;
                    return Ok(framed.with_layer(layer));
                }
            }
        }
    }

    async fn by_token(&self, token: &str, socket: TcpStream) -> Result<Framed> {
        let mut framed = Framed::start(socket, "DIGEST-MD5").await?;
        framed.say(Status::Ok, &[]).await?;
        let (digest, response) =
            Digest::answer(token, &framed.hear(Status::Ok).await?, self.least)?;
        framed.say(Status::Ok, response.as_bytes()).await?;
        let layer = digest.finish(&framed.hear(Status::Complete).await?)?;
        Ok(framed.with_layer(layer))
    }
}

fn refused(why: impl Into<String>) -> Error {
    Error::new(ErrorKind::Unauthenticated, why)
}
