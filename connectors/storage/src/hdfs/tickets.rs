//! Kerberos tickets for `hdfs-native`.
//!
//! It would ask the KDC on the caller's thread, with no timeout. So it gets no keytab, only a cache
//! that already holds the NameNodes' tickets.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tiercel_core::Result;
use tiercel_kerberos::{Credentials, Service};

use crate::hadoop::Cluster;
use crate::{HadoopConfig, StoreSettings};

const USUAL_PRINCIPALS: [&str; 2] = ["hdfs/_HOST", "nn/_HOST"];
const REFUSAL_HOLDS: Duration = Duration::from_secs(60);

pub(super) struct Tickets {
    pub credentials: Credentials,
    guesses: Vec<Guess>,
}

/// A NameNode says itself which principal it has, so a wrong one here fails nothing.
struct Guess {
    service: Service,
    refused_at: Mutex<Option<Instant>>,
}

impl Tickets {
    pub(super) fn new(
        cluster: &Cluster,
        settings: &StoreSettings,
        hadoop: &HadoopConfig,
    ) -> Result<Self> {
        let named = hadoop.get("dfs.namenode.kerberos.principal");
        let principals = named.as_deref().map_or(USUAL_PRINCIPALS.to_vec(), |named| vec![named]);
        let mut guesses = Vec::new();
        for address in &cluster.addresses {
            let host = address.rsplit_once(':').map_or(&**address, |(host, _)| host);
            for principal in &principals {
                let service = Service::from_principal(principal, host)?;
                guesses.push(Guess { service, refused_at: Mutex::default() });
            }
        }
        Ok(Self { credentials: settings.account().credentials, guesses })
    }

    /// Gives our principal.
    pub(super) async fn prepare(&self) -> Result<String> {
        let principal = self.credentials.principal().await?;
        for guess in &self.guesses {
            let refused_at = *guess.refused_at();
            match refused_at {
                Some(at) if at.elapsed() < REFUSAL_HOLDS => continue,
                // Only this caller waits for the new answer.
                Some(_) => *guess.refused_at() = Some(Instant::now()),
                None => {}
            }
            let refused_at = match self.credentials.prepare(&guess.service).await {
                Ok(_) => None,
                Err(error) if error.is_transient() && refused_at.is_none() => return Err(error),
                Err(_) => Some(Instant::now()),
            };
            *guess.refused_at() = refused_at;
        }
        Ok(principal)
    }
}

impl Guess {
    fn refused_at(&self) -> MutexGuard<'_, Option<Instant>> {
        self.refused_at.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
