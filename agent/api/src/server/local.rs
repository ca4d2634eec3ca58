//! `agent.json` in the state folder, by which commands on this machine find the agent.

use std::fs::{self, File, TryLockError};
use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use url::{Host, Url};

use super::tls;
use crate::private_file;

const FILE_NAME: &str = "agent.json";
const FORMAT: u32 = 1;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct LocalAgent {
    format: u32,
    pub url: String,
    certificate_sha256: Option<String>,
}

/// The file, which is believed only while it is locked: after a crash, anyone may take the port.
pub(super) struct Published {
    path: PathBuf,
    lock: File,
}

impl LocalAgent {
    pub(super) fn new(listening: SocketAddr, certificate_sha256: Option<String>) -> Self {
        let url = local_url(listening, certificate_sha256.is_some());
        Self { format: FORMAT, url, certificate_sha256 }
    }

    /// The agent that is running on this state now.
    pub fn find(state: &Path) -> io::Result<Option<Self>> {
        let file = match File::open(state.join(FILE_NAME)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            file => file?,
        };
        match file.try_lock_shared() {
            Ok(()) => return Ok(None),
            Err(TryLockError::WouldBlock) => {}
            Err(TryLockError::Error(error)) => return Err(error),
        }
        let agent: Self = serde_json::from_reader(io::BufReader::new(file))?;
        match agent.format {
            ..=FORMAT => Ok(Some(agent)),
            _ => Err(io::Error::other("the agent is a newer tiercel than this command")),
        }
    }

    /// Whether `url` is this agent's, perhaps spelt with `localhost`.
    pub fn answers_at(&self, url: &str) -> bool {
        let (Ok(ours), Ok(theirs)) = (Url::parse(&self.url), Url::parse(url)) else { return false };
        let is_loopback = match ours.host() {
            Some(Host::Ipv4(address)) => address == Ipv4Addr::LOCALHOST,
            Some(Host::Ipv6(address)) => address.is_loopback(),
            _ => false,
        };
        let is_named =
            theirs.host() == ours.host() || (is_loopback && theirs.host_str() == Some("localhost"));
        is_named
            && (ours.scheme(), ours.port(), ours.path())
                == (theirs.scheme(), theirs.port(), theirs.path())
    }

    /// Trusts the agent's certificate and no other, since that rarely names a loopback address.
    pub fn tls_config(&self) -> Result<rustls::ClientConfig, rustls::Error> {
        tls::pinned(self.certificate_sha256.clone())
    }

    pub(super) fn publish(&self, state: &Path) -> io::Result<Published> {
        // The agents of a shared state may also share a folder.
        let (path, folder) = (state.join(FILE_NAME), File::open(state)?);
        folder.lock()?;
        Ok(Published { lock: private_file::replace(&path, &serde_json::to_vec(self)?)?, path })
    }
}

impl Published {
    pub(super) fn withdraw(self) {
        let is_replaced = self.lock.metadata().is_ok_and(|file| file.nlink() == 0);
        if !is_replaced {
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// The URL at which this machine reaches a listener.
fn local_url(mut address: SocketAddr, over_tls: bool) -> String {
    if address.ip().is_unspecified() {
        address.set_ip(match address {
            SocketAddr::V4(_) => Ipv4Addr::LOCALHOST.into(),
            SocketAddr::V6(_) => Ipv6Addr::LOCALHOST.into(),
        });
    }
    format!("{}://{address}", if over_tls { "https" } else { "http" })
}
