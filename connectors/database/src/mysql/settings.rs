//! The options of Connector/J's and MariaDB's JDBC URLs, in sqlx's terms.

use std::collections::HashMap;
use std::time::Duration;

use sqlx::ConnectOptions as _;
use sqlx::mysql::{MySqlConnectOptions, MySqlSslMode};
use tiercel_core::Result;

use crate::ConnectOptions;
use crate::backend::{Address, misuse};
use crate::session::Endpoint;

const DEFAULT_PORT: u16 = 3306;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);

/// They tune Java's drivers, and change no result here.
const NEEDLESS: [&str; 14] = [
    "allowmultiqueries",
    "allowpublickeyretrieval",
    "autoreconnect",
    "cacheprepstmts",
    "characterencoding",
    "charactersetresults",
    "defaultfetchsize",
    "dontrackopenresources",
    "rewritebatchedstatements",
    "usecompression",
    "usecursorfetch",
    "uselegacydatetimecode",
    "useserverprepstmts",
    "useunicode",
];

/// Ignoring one of these would weaken TLS.
const KEY_STORES: [&str; 4] =
    ["trustcertificatekeystoreurl", "clientcertificatekeystoreurl", "truststore", "keystore"];

pub struct Settings {
    pub endpoint: Endpoint,
    /// Tried in order.
    pub servers: Vec<MySqlConnectOptions>,
    pub connect_timeout: Duration,
    pub zero_dates_are_null: bool,
    pub notes: Vec<String>,
}

impl Settings {
    pub fn new(given: &ConnectOptions) -> Result<Self> {
        let address = Address::parse(given)?;
        let mut options = Options::new(&address.options);
        let mut endpoint = Endpoint::new(given);
        let is_mariadb = given.url.trim().trim_start_matches("jdbc:").starts_with("mariadb");

        let mut server = MySqlConnectOptions::new()
            .username(address.username.as_deref().unwrap_or_default())
            .pipes_as_concat(false)
            .no_engine_substitution(false)
            .timezone(None)
            .statement_cache_capacity(4)
            .disable_statement_logging();
        if let Some(password) = address.password.as_deref().filter(|text| !text.is_empty()) {
            server = server.password(password);
        }
        if let Some(database) = &address.database {
            server = server.database(database);
        }
        if let Some(socket) = options.take(&["localsocket", "socket"]) {
            server = server.socket(socket);
        }
        let server = with_tls(server, &mut options, is_mariadb)?;

        if let Some(variables) = options.take(&["sessionvariables"]) {
            endpoint.options.setup.insert(0, format!("SET {variables}"));
        }
        if let Some(limit) = options.milliseconds("sockettimeout")? {
            endpoint.options.stall_timeout = limit;
        }
        let zero_dates = options.take(&["zerodatetimebehavior"]).map(plain);
        if zero_dates.as_deref() == Some("round") {
            return Err(misuse("zeroDateTimeBehavior=round invents dates; use convertToNull"));
        }
        if options.peek("tinyint1isbit") == Some("false") {
            options.take(&["tinyint1isbit"]);
        }
        let on_host = |(host, port): &(String, Option<u16>)| {
            server.clone().host(host).port(port.unwrap_or(DEFAULT_PORT))
        };
        Ok(Self {
            endpoint,
            servers: address.hosts.iter().map(on_host).collect(),
            connect_timeout: options.milliseconds("connecttimeout")?.unwrap_or(CONNECT_TIMEOUT),
            zero_dates_are_null: zero_dates.as_deref() == Some("converttonull"),
            notes: options.ignored().iter().map(|note| given.scrub(note)).collect(),
        })
    }
}

fn with_tls(
    mut server: MySqlConnectOptions,
    options: &mut Options,
    is_mariadb: bool,
) -> Result<MySqlConnectOptions> {
    use MySqlSslMode::{Disabled, Preferred, Required, VerifyCa, VerifyIdentity};
    if options.take(&KEY_STORES).is_some() {
        return Err(misuse(
            "Java key stores are not read; give PEM files with the URL options sslCa, sslCert \
             and sslKey",
        ));
    }
    let authority = options.take(&["sslca", "serversslcert"]);
    let (enabled, required) = (options.switch("usessl")?, options.switch("requiressl")?);
    let verify = options.switch("verifyservercertificate")?;
    let trust = options.switch("trustservercertificate")?;
    let any_name = options.switch("disablesslhostnameverification")? == Some(true);
    let verified = if is_mariadb && !any_name { VerifyIdentity } else { VerifyCa };
    let wanted = enabled == Some(true) || required == Some(true);
    let mode = match options.take(&["sslmode"]).map(plain).as_deref() {
        Some("disabled" | "disable") => Disabled,
        Some("preferred") => Preferred,
        Some("required" | "trust") => Required,
        Some("verifyca") => VerifyCa,
        Some("verifyidentity" | "verifyfull") => VerifyIdentity,
        Some(_) => {
            return Err(misuse(
                "sslMode must be DISABLED, PREFERRED, REQUIRED, VERIFY_CA or VERIFY_IDENTITY",
            ));
        }
        None if enabled == Some(false) && !wanted => Disabled,
        None => match verify.or(trust.map(|trust| !trust)) {
            Some(true) => verified,
            None if authority.is_some() || (wanted && is_mariadb) => verified,
            _ if wanted => Required,
            _ => Preferred,
        },
    };
    let pem = |path: &str| {
        std::fs::read(path).map_err(|error| misuse(format!("cannot read {path}: {error}")))
    };
    if let Some(path) = authority {
        server = server.ssl_ca_from_pem(pem(path)?);
    }
    if let Some(path) = options.take(&["sslcert"]) {
        server = server.ssl_client_cert_from_pem(pem(path)?);
    }
    if let Some(path) = options.take(&["sslkey"]) {
        server = server.ssl_client_key_from_pem(pem(path)?);
    }
    Ok(server.ssl_mode(mode))
}

/// The drivers spell one word `VERIFY_CA`, `verify-ca` and `verifyCa`.
fn plain(word: &str) -> String {
    word.replace(['-', '_'], "").to_ascii_lowercase()
}

/// The options not yet used, each with its name as it was written.
struct Options<'a>(HashMap<String, (&'a str, &'a str)>);

impl<'a> Options<'a> {
    fn new(options: &'a [(String, String)]) -> Self {
        Self(options.iter().map(|(name, value)| (plain(name), (&**name, &**value))).collect())
    }

    fn peek(&self, name: &str) -> Option<&'a str> {
        self.0.get(name).map(|option| option.1)
    }

    fn take(&mut self, synonyms: &[&str]) -> Option<&'a str> {
        synonyms.iter().fold(None, |found, name| found.or(self.0.remove(*name).map(|o| o.1)))
    }

    fn switch(&mut self, name: &str) -> Result<Option<bool>> {
        let Some((name, value)) = self.0.remove(name) else { return Ok(None) };
        match &*plain(value) {
            "true" | "yes" | "1" | "" => Ok(Some(true)),
            "false" | "no" | "0" => Ok(Some(false)),
            _ => Err(misuse(format!("the URL option {name} must be true or false"))),
        }
    }

    /// `None` also for 0, by which the drivers mean their default.
    fn milliseconds(&mut self, name: &str) -> Result<Option<Duration>> {
        let Some((name, value)) = self.0.remove(name) else { return Ok(None) };
        let wrong = |_| misuse(format!("the URL option {name} must be a number of milliseconds"));
        let count: u32 = value.parse().map_err(wrong)?;
        Ok((count > 0).then(|| Duration::from_millis(count.into())))
    }

    fn ignored(mut self) -> Vec<String> {
        self.take(&NEEDLESS);
        let note = |(name, _): (&str, &str)| format!("the URL option {name} is ignored");
        let mut notes: Vec<String> = self.0.into_values().map(note).collect();
        notes.sort();
        notes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn settings(url: &str) -> Result<Settings> {
        Settings::new(&ConnectOptions::new(url))
    }

    #[test]
    fn each_drivers_tls_options_keep_their_strength() {
        for (url, mode) in [
            ("jdbc:mysql://h/d", "Preferred"),
            ("jdbc:mysql://h/d?useSSL=false", "Disabled"),
            ("jdbc:mysql://h/d?useSSL=true", "Required"),
            ("jdbc:mysql://h/d?useSSL=false&requireSSL=true", "Required"),
            ("jdbc:mysql://h/d?useSSL=true&verifyServerCertificate=true", "VerifyCa"),
            ("jdbc:mysql://h/d?useSSL=false&sslMode=VERIFY_IDENTITY", "VerifyIdentity"),
            ("mysql://h/d?ssl-mode=verify-ca", "VerifyCa"),
            ("jdbc:mariadb://h/d?useSsl=true", "VerifyIdentity"),
            ("jdbc:mariadb://h/d?useSsl=true&trustServerCertificate=true", "Required"),
            ("jdbc:mariadb://h/d?sslMode=trust", "Required"),
        ] {
            let settings = settings(url).unwrap();
            assert_eq!(format!("{:?}", settings.servers[0].get_ssl_mode()), mode, "{url}");
            assert_eq!(settings.notes, [""; 0], "{url}");
        }
    }

    #[test]
    fn options_are_translated_or_named() {
        let url = "jdbc:mysql://a,b:3307/d?useUnicode=true&serverTimezone=UTC&socketTimeout=1500\
                   &zeroDateTimeBehavior=CONVERT_TO_NULL&sessionVariables=a=1,b=2";
        let settings = settings(url).unwrap();
        let places: Vec<_> =
            settings.servers.iter().map(|s| (s.get_host(), s.get_port())).collect();
        assert_eq!(places, [("a", 3306), ("b", 3307)]);
        assert_eq!(settings.notes, ["the URL option serverTimezone is ignored"]);
        assert_eq!(settings.endpoint.options.setup, ["SET a=1,b=2"]);
        assert_eq!(settings.endpoint.options.stall_timeout, Duration::from_millis(1500));
        assert!(settings.zero_dates_are_null);
    }

    #[test]
    fn an_option_that_cannot_be_honoured_is_refused() {
        for option in [
            "trustCertificateKeyStoreUrl=file:a.jks",
            "sslMode=strong",
            "useSSL=ture",
            "sslCa=/no/such.pem",
            "connectTimeout=5s",
            "zeroDateTimeBehavior=round",
        ] {
            assert!(settings(&format!("jdbc:mysql://h/d?{option}")).is_err(), "{option}");
        }
    }
}
