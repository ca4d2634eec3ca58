//! A datasource as a way to connect.

use tiercel_core::{Result, Secret};
use tiercel_entities::{self as entities, Access, Catalog, DatabaseKind};

use crate::connect::misconfigured;
use crate::{Connect, Password};

pub(super) fn connect(catalog: &Catalog, name: &str, access: Access) -> Result<Connect> {
    let datasource = catalog.datasource(name).map_err(misconfigured)?;
    let connection = datasource.connection(access).ok_or_else(|| {
        misconfigured(format!("the datasource `{name}` has no interface of type write; add one"))
    })?;
    let url = connection.url.reveal();
    let mut connect = Connect::new(url);
    if let Some(credential) = &connection.credential {
        connect.user = Some(credential.user.clone());
        connect.password = Some(password(&credential.password));
    }
    // Falcon wanted a driver for every database, and those jars are long gone from many clusters.
    let needs_java =
        !tiercel_database::is_built_in(url) || datasource.kind == DatabaseKind::Generic;
    if let Some(driver) = datasource.driver.as_ref().filter(|_| needs_java) {
        connect.driver = Some(driver.class.clone());
        connect.jars = driver.jars.clone();
    }
    Ok(connect)
}

fn password(written: &entities::Password) -> Password {
    match written {
        // Always a literal: an entity must not get at the agent's variables and files.
        entities::Password::Text(text) => Password::Text(Secret::Literal(text.reveal().clone())),
        entities::Password::File(path) => Password::File(path.clone()),
        entities::Password::Alias { alias, provider_path } => {
            Password::Alias { alias: alias.clone(), providers: provider_path.clone() }
        }
    }
}
