use std::fmt;
use std::time::Duration;

use sqlx::postgres::PgConnectOptions;
use sqlx::{ConnectOptions, Connection, PgConnection};
use url::Url;

use crate::{Error, Result};

const SHORTEST_LEASE: Duration = Duration::from_secs(1);
const LONGEST_LEASE: Duration = Duration::from_secs(3600);
const PATIENCE_TO_CONNECT: Duration = Duration::from_secs(10);
const PARAMETERS: [&str; 11] = [
    "sslmode",
    "sslrootcert",
    "sslcert",
    "sslkey",
    "host",
    "port",
    "dbname",
    "user",
    "password",
    "application_name",
    "options",
];

/// A PostgreSQL database, and how long leases last there. It is shown without its login.
#[derive(Clone)]
pub struct ServerAddress {
    options: PgConnectOptions,
    pub(crate) lease_time: Duration,
}

impl ServerAddress {
    /// `password` is for a URL that has none. No error repeats any of the text.
    pub fn parse(text: &str, password: Option<&str>, lease_time: Duration) -> Result<Self> {
        let invalid = |problem: &str| Error::Address(problem.to_owned());
        // Where a password has a bare `/`, `?` or `#`, its pieces would be taken for other parts.
        let is_whole = |url: &Url| {
            url.fragment().is_none()
                && !url.path().contains('@')
                && url.query_pairs().all(|(key, _)| !key.contains('@'))
        };
        let is_ours =
            |url: &Url| matches!(url.scheme(), "postgres" | "postgresql") && url.has_authority();
        let url = Url::parse(text.trim()).ok().filter(is_ours).filter(is_whole).ok_or_else(|| {
            invalid(
                "the state is a folder, or a URL like postgres://USER:PASSWORD@HOST:5432/DATABASE; \
                 in a password, write / ? # @ as %2F %3F %23 %40",
            )
        })?;
        if url.query_pairs().any(|(key, _)| !PARAMETERS.contains(&&*key)) {
            let known = PARAMETERS.join(", ");
            return Err(invalid(&format!("the state's URL has an unknown parameter; use {known}")));
        }
        if !(SHORTEST_LEASE..=LONGEST_LEASE).contains(&lease_time) {
            return Err(invalid("`lease` in [scheduler] is from \"1s\" to \"1h\""));
        }
        let mut options = PgConnectOptions::from_url(&url).map_err(|_| {
            invalid("the state's URL has a bad value; check its `sslmode`, `port` and % signs")
        })?;
        if options.get_application_name().is_none() {
            options = options.application_name("tiercel");
        }
        if url.password().is_none() && url.query_pairs().all(|(key, _)| key != "password") {
            options = password.into_iter().fold(options, PgConnectOptions::password);
        }
        Ok(Self { options, lease_time })
    }

    /// A name for a folder that no other database has.
    pub fn folder_name(&self) -> String {
        let name = format!("{}-{}", self.server(), self.database());
        let name = [Some(&*name), self.options.get_options()].into_iter().flatten();
        let plain = |it: char| if it.is_alphanumeric() || "._".contains(it) { it } else { '-' };
        name.flat_map(str::chars).map(plain).collect()
    }

    pub(crate) async fn connect(&self) -> sqlx::Result<PgConnection> {
        let connecting = PgConnection::connect_with(&self.options);
        let connected = tokio::time::timeout(PATIENCE_TO_CONNECT, connecting).await;
        connected.unwrap_or_else(|_| Err(super::server::silence()))
    }

    fn server(&self) -> String {
        let (host, port) = (self.options.get_host(), self.options.get_port());
        match self.options.get_socket() {
            Some(folder) => format!("{}:{port}", folder.display()),
            None => format!("{host}:{port}"),
        }
    }

    fn database(&self) -> &str {
        self.options.get_database().unwrap_or(self.options.get_username())
    }
}

impl fmt::Display for ServerAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "postgres://{}/{}", self.server(), self.database())
    }
}

impl fmt::Debug for ServerAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
