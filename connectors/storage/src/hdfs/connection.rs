use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{fmt, io};

use futures::TryFutureExt;
use hdfs_native::{Client, ClientBuilder, HdfsError};
use tiercel_core::{ErrorKind, Result};

use super::error::{classify, guarded};
use super::tickets::Tickets;
use crate::hadoop::{Cluster, user};
use crate::{HadoopConfig, StorePath, StoreSettings};

/// Hadoop advises at most five NameNodes in a name service.
const MOST_FAILOVERS_BY_DNS: usize = 4;

/// The way to one name space's active NameNode.
pub(super) struct Connection {
    cluster: Cluster,
    properties: HashMap<String, String>,
    user: Option<String>,
    tickets: Option<Tickets>,
    has_answered: AtomicBool,
    pub stall: Duration,
    current: Mutex<Current>,
}

#[derive(Default)]
struct Current {
    /// Built on first use, because building may look up host names.
    client: Option<Arc<Client>>,
    /// How many clients were given up.
    generation: usize,
}

impl Connection {
    pub(super) fn new(
        cluster: Cluster,
        settings: &StoreSettings,
        hadoop: &HadoopConfig,
    ) -> Result<Self> {
        let mut properties: HashMap<_, _> =
            hadoop.properties().map(|(name, value)| (name.to_owned(), value)).collect();
        // Each NameNode is tried once and nothing sleeps: retrying is the caller's job. One name
        // may stand for several NameNodes, and then the count is not known here.
        let by_dns = cluster.name_service.as_ref().is_some_and(|name| {
            let value = properties.get(&format!("dfs.client.failover.resolve-needed.{name}"));
            value.is_some_and(|value| value.eq_ignore_ascii_case("true"))
        });
        let failovers = if by_dns { MOST_FAILOVERS_BY_DNS } else { cluster.addresses.len() - 1 };
        properties.insert("dfs.client.failover.max.attempts".into(), failovers.to_string());
        properties.insert("dfs.client.failover.sleep.max.millis".into(), "0".into());
        // A silent DataNode must be given up in time to try another replica.
        let stall = settings.stall_timeout();
        properties.insert("dfs.client.socket-timeout".into(), (stall / 2).as_millis().to_string());

        let (is_secure, has_login) = (hadoop.is_secure(), settings.login().is_set());
        if has_login && !is_secure {
            // The files are not this cluster's. Any value makes the client ask each DataNode.
            properties.entry("dfs.data.transfer.protection".into()).or_insert("privacy".into());
        }
        let (method, user) = match is_secure || has_login {
            true => ("kerberos", settings.account().acting_as),
            false => ("simple", Some(user(settings)?)),
        };
        properties.insert("hadoop.security.authentication".into(), method.into());
        // In a container of YARN's there are no tickets, and the client reads this file itself.
        let has_tokens = std::env::var_os("HADOOP_TOKEN_FILE_LOCATION").is_some();
        let needs_tickets = has_login || (is_secure && !has_tokens);
        let tickets =
            needs_tickets.then(|| Tickets::new(&cluster, settings, hadoop)).transpose()?;
        let (has_answered, current) = Default::default();
        Ok(Self { cluster, properties, user, tickets, has_answered, stall, current })
    }

    /// The user's home. Where only a Kerberos ticket names the user, it is taken to be `owner`'s.
    pub(super) fn home(&self, owner: &str) -> StorePath {
        let homes = self.properties.get("dfs.user.home.dir.prefix").map_or("user", String::as_str);
        StorePath::new(homes.trim_matches('/')).join(self.user.as_deref().unwrap_or(owner))
    }

    /// Makes one call to the NameNode.
    pub(super) async fn call<T, F>(&self, call: impl FnOnce(Arc<Client>) -> F) -> Result<T>
    where
        F: Future<Output = hdfs_native::Result<T>>,
    {
        let principal = match &self.tickets {
            Some(tickets) => Some(tickets.prepare().await?),
            None => None,
        };
        let (client, generation) = self.client(principal.as_deref())?;
        let call = call(client).map_err(|error| self.explained(error, principal.as_deref()));
        let outcome = guarded(self.stall, call).await;
        if outcome.is_ok() {
            self.has_answered.store(true, Ordering::Relaxed);
        }
        if outcome.as_ref().is_err_and(|error| error.is(ErrorKind::TimedOut)) {
            // The client would wait on the same silent socket for ever.
            let mut current = self.current();
            if current.generation == generation {
                *current = Current { client: None, generation: generation + 1 };
            }
        }
        outcome
    }

    /// A NameNode that refuses the user says why and hangs up, and the client drops the reason.
    fn explained(&self, error: HdfsError, principal: Option<&str>) -> HdfsError {
        let HdfsError::IOError(cause) = &error else { return error };
        let has_hung_up = cause.kind() == io::ErrorKind::ConnectionAborted;
        if !has_hung_up || self.has_answered.load(Ordering::Relaxed) {
            return error;
        }
        let guess = match (principal, &self.user) {
            (Some(principal), Some(user)) => {
                format!("{principal} may not act as {user}; see its hadoop.proxyuser properties")
            }
            (Some(principal), None) => format!("hadoop-policy.xml does not admit {principal}"),
            (None, _) => "it wants Kerberos; set `keytab` or `hadoop_conf_dir`".to_owned(),
        };
        io::Error::new(cause.kind(), format!("the NameNode hung up, as it does when {guess}"))
            .into()
    }

    fn client(&self, principal: Option<&str>) -> Result<(Arc<Client>, usize)> {
        let mut current = self.current();
        let client = match current.client.take() {
            Some(client) => client,
            None => Arc::new(self.build(current.generation, principal)?),
        };
        Ok((current.client.insert(client).clone(), current.generation))
    }

    /// Each generation starts at the next NameNode.
    fn build(&self, generation: usize, principal: Option<&str>) -> Result<Client> {
        let Cluster { name_service, addresses, .. } = &self.cluster;
        let mut properties = self.properties.clone();
        if let Some(name) = name_service {
            let ids: Vec<_> = (0..addresses.len()).map(|id| id.to_string()).collect();
            for (id, address) in ids.iter().zip(addresses.iter().cycle().skip(generation)) {
                properties.insert(format!("dfs.namenode.rpc-address.{name}.{id}"), address.clone());
            }
            properties.insert(format!("dfs.ha.namenodes.{name}"), ids.join(","));
        }
        let mut builder = ClientBuilder::new()
            .with_url(format!("hdfs://{}", name_service.as_ref().unwrap_or(&addresses[0])))
            // Otherwise it adds whatever HADOOP_CONF_DIR holds, perhaps of another cluster.
            .with_config_dir("/dev/null")
            .with_config(properties);
        if let Some(user) = &self.user {
            builder = builder.with_user(user);
        }
        if let Some((tickets, principal)) = self.tickets.as_ref().zip(principal) {
            let cache = tickets.credentials.cache();
            builder = builder.with_kerberos_principal(principal).with_kerberos_cache(cache);
        }
        builder.build().map_err(classify)
    }

    fn current(&self) -> MutexGuard<'_, Current> {
        self.current.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The properties may hold secrets.
        self.cluster.fmt(f)
    }
}

pub(super) fn absolute(path: &StorePath) -> String {
    format!("/{path}")
}
