//! The options of PostgreSQL's JDBC driver and of libpq, as sqlx's.

use std::time::Duration;

use sqlx::ConnectOptions as _;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use tiercel_core::Result;

use super::server::{Server, Wanted};
use crate::backend::{Address, excerpt, misuse};
use crate::{ConnectOptions, redact};

const DEFAULT_PORT: u16 = 5432;

/// These tune the JDBC driver's own workings.
const MEANINGLESS: [&str; 16] = [
    "assumeminserverversion",
    "autosave",
    "binarytransfer",
    "characterencoding",
    "charset",
    "clientencoding",
    "defaultrowfetchsize",
    "loadbalancehosts",
    "loggerlevel",
    "preferquerymode",
    "preparethreshold",
    "readonly",
    "rewritebatchedinserts",
    "stringtype",
    "tcpkeepalive",
    "useunicode",
];

pub(super) fn server(given: &ConnectOptions) -> Result<Server> {
    let address = Address::parse(given)?;
    let mut settings = Settings::new(given, &address)?;
    for (name, value) in &address.options {
        settings.apply(name, value)?;
    }
    settings.finish(&address)
}

struct Settings {
    server: Server,
    driver: PgConnectOptions,
    /// A host named by an option, such as a socket's folder.
    host: Option<String>,
    port: u16,
    ssl: bool,
    ssl_mode: Option<PgSslMode>,
    trusts_any_certificate: bool,
    has_client_certificate: bool,
}

impl Settings {
    /// sqlx starts from the `PG*` variables, which are not meant for a feed's datasource.
    fn new(given: &ConnectOptions, address: &Address) -> Result<Self> {
        let inherited = PgConnectOptions::new_without_pgpass();
        let user = match &address.username {
            Some(user) => user.clone(),
            None => {
                refuse_variable("PGUSER", "give --username")?;
                inherited.get_username().to_owned()
            }
        };
        refuse_variable("PGOPTIONS", "put options= in the URL")?;
        refuse_variable("PGHOSTADDR", "put the address in the URL")?;
        let driver = inherited
            .username(&user)
            .password(address.password.as_deref().unwrap_or_default())
            .database(address.database.as_deref().unwrap_or(&user))
            .application_name("tiercel")
            .ssl_root_cert_from_pem(Vec::new())
            .extra_float_digits(3)
            .disable_statement_logging();
        let server = Server {
            location: redact(&given.url),
            notes: Vec::new(),
            hosts: Vec::new(),
            wanted: Wanted::Any,
            setup: given.setup.clone(),
            search_path: None,
            connect_timeout: Duration::from_secs(30),
            stall_timeout: given.stall_timeout,
        };
        Ok(Self {
            server,
            driver,
            host: None,
            port: DEFAULT_PORT,
            ssl: false,
            ssl_mode: None,
            trusts_any_certificate: false,
            has_client_certificate: false,
        })
    }

    fn change(&mut self, change: impl FnOnce(PgConnectOptions) -> PgConnectOptions) {
        self.driver = change(self.driver.clone());
    }

    fn apply(&mut self, name: &str, value: &str) -> Result<()> {
        let wrong = |wanted: &str| {
            misuse(format!("the option {name} is {}, not {wanted}", excerpt(value.as_bytes())))
        };
        let seconds = || match value.parse() {
            Ok(0) => Ok(Duration::MAX),
            Ok(seconds) => Ok(Duration::from_secs(seconds)),
            Err(_) => Err(wrong("a number of seconds")),
        };
        let word = value.to_ascii_lowercase();
        match name.to_ascii_lowercase().replace(['_', '-'], "").as_str() {
            "host" => self.host = Some(value.to_owned()),
            "port" => self.port = value.parse().map_err(|_| wrong("a port"))?,
            "dbname" => self.change(|driver| driver.database(value)),
            "applicationname" => self.change(|driver| driver.application_name(value)),
            "currentschema" => self.server.search_path = Some(value.to_owned()),
            "options" => {
                let settings = server_settings(value).ok_or_else(|| wrong("like -c name=value"))?;
                self.change(|driver| driver.options(settings));
            }
            "connecttimeout" | "logintimeout" => self.server.connect_timeout = seconds()?,
            "sockettimeout" => self.server.stall_timeout = seconds()?,
            "targetservertype" | "targetsessionattrs" => {
                let wanted = Wanted::parse(&word);
                self.server.wanted = wanted.ok_or_else(|| wrong("any, primary or secondary"))?;
            }
            "ssl" => self.ssl = word != "false",
            "sslmode" => {
                let modes = "disable, allow, prefer, require, verify-ca or verify-full";
                self.ssl_mode = Some(word.parse().map_err(|_| wrong(modes))?);
            }
            "sslfactory" if value.ends_with(".NonValidatingFactory") => {
                self.trusts_any_certificate = true;
            }
            "sslfactory" if value.starts_with("org.postgresql.ssl.") => {}
            "sslrootcert" if value == "system" => self.ssl = true,
            "sslrootcert" => {
                let pem = pem_file(name, value)?;
                self.change(|driver| driver.ssl_root_cert_from_pem(pem));
            }
            "sslcert" => {
                let pem = pem_file(name, value)?;
                self.has_client_certificate = true;
                self.change(|driver| driver.ssl_client_cert_from_pem(pem));
            }
            "sslkey" => {
                let pem = pem_file(name, value)?;
                self.change(|driver| driver.ssl_client_key_from_pem(pem));
            }
            "gssencmode" | "channelbinding" if word != "require" => {}
            plain if MEANINGLESS.contains(&plain) => {}
            // To ignore one of these could send data in the clear.
            plain if ["ssl", "gss", "channel", "require"].iter().any(|s| plain.starts_with(s)) => {
                return Err(misuse(format!(
                    "the option {name} is not supported; TLS takes sslmode, sslrootcert, sslcert \
                     and sslkey. For the rest, give PostgreSQL's JDBC driver with --jar"
                )));
            }
            _ => self.server.notes.push(format!("the unknown URL option {name} is ignored")),
        }
        Ok(())
    }

    fn finish(mut self, address: &Address) -> Result<Server> {
        if !self.has_client_certificate {
            refuse_variable("PGSSLCERT", "put sslcert= in the URL")?;
            refuse_variable("PGSSLKEY", "put sslkey= in the URL")?;
        }
        let mode = match (self.ssl_mode, self.ssl, self.trusts_any_certificate) {
            // sqlx never tries TLS under `allow`, so a server that insists would refuse.
            (Some(PgSslMode::Allow), ..) | (None, false, _) => PgSslMode::Prefer,
            (Some(mode), ..) => mode,
            (None, true, true) => PgSslMode::Require,
            (None, true, false) => PgSslMode::VerifyFull,
        };
        for (host, port) in &address.hosts {
            let driver = self.driver.clone().ssl_mode(mode).port(port.unwrap_or(self.port));
            self.server.hosts.push(driver.host(self.host.as_ref().unwrap_or(host)));
        }
        Ok(self.server)
    }
}

/// For the variables that sqlx reads and offers no way to undo.
fn refuse_variable(name: &str, instead: &str) -> Result<()> {
    match std::env::var_os(name) {
        Some(value) if !value.is_empty() => Err(misuse(format!(
            "{name} is set, and would apply to every PostgreSQL database; unset it, and {instead}"
        ))),
        _ => Ok(()),
    }
}

fn pem_file(option: &str, path: &str) -> Result<Vec<u8>> {
    let content = std::fs::read(path)
        .map_err(|error| misuse(format!("cannot read the {option} file {path}: {error}")))?;
    let start = memchr::memmem::find(&content, b"-----BEGIN ").ok_or_else(|| {
        misuse(format!("the {option} file {path} is not PEM; convert it with openssl"))
    })?;
    Ok(content[start..].to_vec())
}

/// `-c a=1 -cb=2 --c=3`, in which a backslash protects a space.
fn server_settings(text: &str) -> Option<Vec<(String, String)>> {
    let protected = text.replace("+-", " -").replace("-c+", "-c ").replace("\\ ", "\0");
    let words = protected.split_whitespace().filter(|word| *word != "-c");
    words
        .map(|word| {
            let setting = word.strip_prefix("--").or(word.strip_prefix("-c")).unwrap_or(word);
            let (name, value) = setting.split_once('=')?;
            Some((name.to_owned(), value.replace('\0', " ")))
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with(options: &str) -> Result<Server> {
        server(&ConnectOptions::new(format!("jdbc:postgresql://db/a?user=me&{options}")))
    }

    #[test]
    fn tls_is_as_strict_as_the_jdbc_driver_makes_it() {
        for (options, mode) in [
            ("", "Prefer"),
            ("ssl=true", "VerifyFull"),
            ("ssl&sslfactory=org.postgresql.ssl.NonValidatingFactory", "Require"),
            ("sslmode=verify-ca&ssl=true", "VerifyCa"),
            ("sslmode=disable", "Disable"),
        ] {
            assert_eq!(format!("{:?}", with(options).unwrap().hosts[0].get_ssl_mode()), mode);
        }
    }

    #[test]
    fn an_unknown_option_is_noted_unless_it_may_be_about_security() {
        let notes = with("prepareThreshold=0&colour=red").unwrap().notes;
        assert_eq!(notes, ["the unknown URL option colour is ignored"]);
        for options in ["sslmod=require", "sslmode=yes", "gssEncMode=require", "port=x"] {
            assert!(with(options).is_err(), "{options}");
        }
    }

    #[test]
    fn server_settings_are_passed_on() {
        let server = with("options=-c%20a=1%20--b=x%5C%20y+-c+c=3").unwrap();
        assert_eq!(server.hosts[0].get_options(), Some(r"-c a=1 -c b=x\ y -c c=3"));
    }
}
