//! Hadoop's client for one name space, connected on first use.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::{Arc, Mutex, PoisonError};
use std::{fmt, io};

use tiercel_core::{Error, ErrorKind, Result};
use tiercel_kerberos::Login;
use tokio::sync::{Mutex as Turns, OnceCell};

use super::file_system::{FileSystem, log_in};
use crate::hadoop::{Cluster, Status, user};
use crate::{HadoopConfig, StorePath, StoreSettings};

const FAIL_OVER: &str = "org.apache.hadoop.hdfs.server.namenode.ha.ConfiguredFailoverProxyProvider";

#[derive(Clone)]
pub(super) struct Client(Arc<Shared>);

struct Shared {
    url: String,
    /// A later one replaces an earlier one of the same name.
    properties: Vec<(String, String)>,
    who: Who,
    connected: OnceCell<Arc<Hadoop>>,
}

enum Who {
    User(String),
    Kerberos(Login),
}

pub(super) struct Hadoop {
    pub names: FileSystem,
    pub files: hdrs::Client,
}

impl Client {
    pub(super) fn new(
        cluster: &Cluster,
        settings: &StoreSettings,
        hadoop: &HadoopConfig,
    ) -> Result<Self> {
        let authority = cluster.name_service.as_ref().unwrap_or(&cluster.addresses[0]);
        let (stall, login) = (settings.stall_timeout().as_millis().to_string(), settings.login());
        let mut properties = vec![
            ("ipc.client.rpc-timeout.ms".to_owned(), stall),
            (format!("dfs.client.failover.proxy.provider.{authority}"), FAIL_OVER.to_owned()),
        ];
        properties.extend(hadoop.properties().map(|(name, value)| (name.to_owned(), value)));
        properties.push(("fs.hdfs.impl.disable.cache".to_owned(), "true".to_owned()));
        let who = if hadoop.is_secure() || login.is_set() {
            if settings.user.is_some() || login.ticket_cache.is_some() {
                let why = "with Kerberos, client = \"libhdfs\" takes no `user`, `act_as_owner` or \
                           `ticket_cache`";
                return Err(Error::new(ErrorKind::Config, why));
            }
            properties.push(("hadoop.security.authentication".to_owned(), "kerberos".to_owned()));
            Who::Kerberos(login)
        } else {
            Who::User(user(settings)?)
        };
        let url = format!("hdfs://{authority}");
        Ok(Self(Arc::new(Shared { url, properties, who, connected: OnceCell::new() })))
    }

    /// Runs `work` on a thread that may block, with `path` made absolute.
    pub(super) async fn at<T: Send + 'static>(
        &self,
        path: &StorePath,
        work: impl FnOnce(&Hadoop, &str) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (shared, path) = (self.0.clone(), format!("/{path}"));
        let connect = || blocking(move || shared.connect().map(Arc::new));
        let hadoop = self.0.connected.get_or_try_init(connect).await?.clone();
        blocking(move || work(&hadoop, &path)).await
    }

    /// As [`at`](Self::at), after any earlier change of `path` has ended, even one whose caller
    /// has gone: its late rename would publish the unfinished file of the next attempt.
    pub(super) async fn change<T: Send + 'static>(
        &self,
        path: &StorePath,
        work: impl FnOnce(&Hadoop, &str) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        static TURNS: [Turns<()>; 1024] = [const { Turns::const_new(()) }; 1024];
        let hash = BuildHasherDefault::<DefaultHasher>::new().hash_one(path.as_str());
        let turn = TURNS[hash as usize % TURNS.len()].lock().await;
        let work = move |hadoop: &Hadoop, path: &str| {
            let _turn = turn;
            work(hadoop, path)
        };
        self.at(path, work).await
    }

    pub(super) async fn status(&self, path: &StorePath) -> Result<Status> {
        self.at(path, |hadoop, path| hadoop.names.status(path)).await
    }
}

impl Shared {
    fn connect(&self) -> Result<Hadoop> {
        let user = match &self.who {
            Who::User(name) => Some(name.as_str()),
            Who::Kerberos(login) => self.log_in_once(login).map(|()| None)?,
        };
        let names = FileSystem::open(&self.url, &self.properties, user)?;
        let builder = user
            .into_iter()
            .fold(hdrs::ClientBuilder::new(&self.url), |it, name| it.with_user(name));
        let builder =
            self.properties.iter().fold(builder, |it, (name, value)| it.with_config(name, value));
        Ok(Hadoop { names, files: builder.connect().map_err(classify)? })
    }

    /// Hadoop keeps one login for the whole JVM.
    fn log_in_once(&self, login: &Login) -> Result<()> {
        static FIRST: Mutex<Option<Login>> = Mutex::new(None);
        let mut first = FIRST.lock().unwrap_or_else(PoisonError::into_inner);
        if first.is_none() {
            let keys = login.keytab_entry()?;
            let keys = keys.as_ref().map(|(principal, file)| (principal, file.to_string_lossy()));
            let keys = keys.as_ref().map(|(principal, file)| [principal.as_str(), file]);
            log_in(&self.properties, keys)?;
        }
        let fix =
            "every store with client = \"libhdfs\" must have the same `keytab` and `principal`";
        let is_same = first.get_or_insert_with(|| login.clone()) == login;
        is_same.then_some(()).ok_or_else(|| Error::new(ErrorKind::Config, fix))
    }
}

pub(super) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let outcome = tokio::task::spawn_blocking(work).await;
    outcome.unwrap_or_else(|error| Err(Error::caused_by(ErrorKind::Other, &error)))
}

/// libhdfs prints the exception, and gives a number for only a few of them.
pub(super) fn classify(cause: io::Error) -> Error {
    let is_safe_mode = cause.kind() == io::ErrorKind::ReadOnlyFilesystem;
    let error = Error::from(cause);
    if is_safe_mode || error.is(ErrorKind::Other) {
        return Error::new(ErrorKind::Unavailable, "Hadoop's client failed, and has printed why");
    }
    error
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The properties may hold secrets.
        f.write_str(&self.0.url)
    }
}
