//! The arguments that say which database, and who logs in.

use tiercel_core::{Result, Secret};

use super::arguments::PROVIDERS;
use super::words::read_text;
use super::{Arguments, Host, bad};
use crate::{Connect, Password};

const PASSWORDS: [&str; 4] = ["password", "password-file", "password-alias", "ask-password"];

impl Arguments {
    /// The caller must then put a password in the request.
    pub fn asks_for_password(&self) -> bool {
        matches!(self.last_of(&PASSWORDS), Some(("ask-password", _)))
    }
}

pub(super) fn of_command(arguments: &Arguments, host: &Host) -> Result<Connect> {
    let url = arguments.required("connect")?;
    let mut connect = Connect::new(url);
    connect.user = arguments.value("username").map(str::to_owned);
    connect.password = match arguments.last_of(&PASSWORDS) {
        Some(("password", text)) => Some(Password::Text(Secret::Literal(text.to_owned()))),
        Some(("password-file", path)) => Some(Password::File(host.locate(path, arguments))),
        Some(("password-alias", alias)) => {
            let providers = host.credential_providers(arguments).ok_or_else(|| {
                bad(format_args!("--password-alias needs -D{PROVIDERS}=jceks://..."))
            })?;
            Some(Password::Alias { alias: alias.to_owned(), providers })
        }
        _ => None,
    };
    connect.jars = arguments.values("jar").map(str::to_owned).collect();
    // Jars choose the JDBC bridge, but Sqoop's users name a driver for every database.
    if !tiercel_database::is_built_in(url) {
        let jars = arguments.values("libjars").flat_map(|list| list.split(','));
        connect.jars.extend(jars.map(str::to_owned));
    }
    if let Some(file) = arguments.value("connection-param-file") {
        let text = read_text(file)?;
        java_properties::PropertiesIter::new_with_encoding(text.as_bytes(), encoding_rs::UTF_8)
            .read_into(|name, value| connect.properties.push((name, value)))
            .map_err(|error| bad(error).during("read", file))?;
    }
    Ok(connect)
}

/// Sets what a feed may set too.
pub(super) fn apply(arguments: &Arguments, connect: &mut Connect) {
    if let Some(driver) = arguments.value("driver") {
        connect.driver = Some(driver.to_owned());
    }
    connect.setup.extend(arguments.values("setup-sql").map(str::to_owned));
}

/// Whether MySQL's driver is told `tinyInt1isBit=false`.
pub(super) fn keeps_tinyint(connect: &Connect) -> bool {
    let url = if let Secret::Literal(url) = &connect.url { url.as_str() } else { "" };
    let in_url = url.split(['?', '&']).filter_map(|option| option.split_once('='));
    let given = connect.properties.iter().map(|(name, value)| (name.as_str(), value.as_str()));
    in_url.chain(given).any(|(name, value)| {
        name.eq_ignore_ascii_case("tinyInt1isBit") && value.eq_ignore_ascii_case("false")
    })
}

pub(super) fn in_schema(arguments: &Arguments, table: &mut String) {
    if let Some(schema) = arguments.value("schema") {
        *table = format!("{schema}.{table}");
    }
}
