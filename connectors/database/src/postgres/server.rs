//! Choosing a host and logging in.

use std::time::Duration;

use sqlx::Connection;
use sqlx::postgres::{PgConnectOptions, PgConnection};
use tiercel_core::{Error, ErrorKind, Result};

use super::errors::failure;
use super::session::{Session, literal, within};

pub(super) struct Server {
    pub location: String,
    pub notes: Vec<String>,
    pub hosts: Vec<PgConnectOptions>,
    pub wanted: Wanted,
    pub setup: Vec<String>,
    pub search_path: Option<String>,
    pub connect_timeout: Duration,
    pub stall_timeout: Duration,
}

#[derive(Clone, Copy)]
pub(super) enum Role {
    Reader,
    Writer,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wanted {
    Any,
    Only { standby: bool },
    Rather { standby: bool },
}

impl Wanted {
    pub fn parse(word: &str) -> Option<Self> {
        let preferred = word.strip_prefix("prefer").map(|rest| rest.trim_start_matches('-'));
        let standby = match preferred.unwrap_or(word) {
            "any" => return Some(Self::Any),
            "primary" | "master" | "read-write" => false,
            "secondary" | "slave" | "standby" | "read-only" => true,
            _ => return None,
        };
        Some(if preferred.is_some() { Self::Rather { standby } } else { Self::Only { standby } })
    }
}

impl Server {
    /// Tries the hosts in order.
    pub async fn connect(&self, role: Role) -> Result<Session> {
        let wanted = match role {
            Role::Writer if self.hosts.len() > 1 => Wanted::Only { standby: false },
            _ => self.wanted,
        };
        let mut outcome = Err(Error::new(ErrorKind::Unavailable, "no host is of the type wanted"));
        for host in 0..self.hosts.len() {
            match self.connect_to(host).await {
                Ok(mut session) => {
                    let (Wanted::Only { standby } | Wanted::Rather { standby }) = wanted else {
                        return Ok(session);
                    };
                    if session.value::<bool>("SELECT pg_is_in_recovery()").await? == standby {
                        return Ok(session);
                    } else if wanted == (Wanted::Rather { standby }) && outcome.is_err() {
                        outcome = Ok(session);
                    }
                }
                Err(error) if outcome.is_err() => outcome = Err(error),
                Err(_) => {}
            }
        }
        outcome.map_err(|error| error.during("connect to", &self.location))
    }

    pub async fn connect_to(&self, host: usize) -> Result<Session> {
        let connecting = PgConnection::connect_with(&self.hosts[host]);
        let connection = within(self.connect_timeout, connecting).await;
        let connection = connection.map_err(|e| failure(e).during("connect to", &self.location))?;
        let mut session = Session { connection, host, patience: self.stall_timeout };
        if let Some(path) = &self.search_path {
            session
                .run(&format!("SELECT set_config('search_path', {}, false)", literal(path)))
                .await?;
        }
        for statement in &self.setup {
            session.run(statement).await.map_err(|error| error.during("run", "the setup SQL"))?;
        }
        Ok(session)
    }
}
