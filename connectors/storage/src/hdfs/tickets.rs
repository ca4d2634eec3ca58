//! Kerberos tickets for `hdfs-native`.
//!
//! It would ask the KDC on the caller's thread, with no timeout. So it gets no keytab, only a cache
//! that already holds the NameNodes' tickets.

use std::sync::atomic::{AtomicBool, Ordering};

use tiercel_core::Result;
use tiercel_kerberos::{Credentials, Service};

use crate::hadoop::Cluster;
use crate::{HadoopConfig, StoreSettings};

const USUAL_PRINCIPAL: &str = "hdfs/_HOST";

pub(super) struct Tickets {
    pub credentials: Credentials,
    /// Each with whether the KDC has refused it. A NameNode says itself which principal it has, so
    /// a wrong one here costs only the head start.
    services: Vec<(Service, AtomicBool)>,
}

impl Tickets {
    pub(super) fn new(
        cluster: &Cluster,
        settings: &StoreSettings,
        hadoop: &HadoopConfig,
    ) -> Result<Self> {
        let principal = hadoop.get("dfs.namenode.kerberos.principal");
        let service = |address: &String| {
            let host = address.rsplit_once(':').map_or(&**address, |(host, _)| host);
            let service =
                Service::from_principal(principal.as_deref().unwrap_or(USUAL_PRINCIPAL), host);
            Ok((service?, AtomicBool::new(false)))
        };
        let services = cluster.addresses.iter().map(service).collect::<Result<_>>()?;
        Ok(Self { credentials: settings.account().credentials, services })
    }

    /// Gives our principal.
    pub(super) async fn prepare(&self) -> Result<String> {
        let principal = self.credentials.principal().await?;
        for (service, is_refused) in &self.services {
            if is_refused.load(Ordering::Relaxed) {
                continue;
            }
            match self.credentials.prepare(service).await {
                Ok(_) => {}
                Err(error) if error.is_transient() => return Err(error),
                Err(_) => is_refused.store(true, Ordering::Relaxed),
            }
        }
        Ok(principal)
    }
}
