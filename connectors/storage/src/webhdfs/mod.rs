//! HDFS over its REST interface, from NameNodes, routers or HttpFS.

mod attributes;
mod client;
mod composite;
mod datanode;
mod json;
mod list;
mod login;
mod read;
mod rest;
mod sasl;
mod sum;
mod target;
mod web;
mod write;

use std::sync::Arc;

use tiercel_core::{Error, ErrorKind, Result};
use url::Url;

use self::client::Client;
use self::rest::Rest;
pub(crate) use self::web::Web;
use crate::hadoop::{Cluster, FileDefaults, HadoopStore, Port};
use crate::{HadoopConfig, Store, StoreSettings, StoreUrl};

pub(crate) fn open(
    url: &StoreUrl,
    settings: &StoreSettings,
    hadoop: &HadoopConfig,
) -> Result<Arc<dyn Store>> {
    let secure = matches!(url.scheme, "swebhdfs" | "hsftp");
    let (servers, place) = match &settings.endpoint {
        Some(endpoint) => gateway(endpoint, hadoop)?,
        None => name_nodes(&url.authority, secure, hadoop)?,
    };
    let tls = servers.iter().all(|server| server.starts_with("https:"));
    let client = Client::new(servers, tls, settings)?;
    let protocol = Arc::new(Rest::new(client, FileDefaults::new(hadoop)?));
    // The DataNode checks its own CRCs, but only TLS guards the way from there to us.
    Ok(Arc::new(HadoopStore::new(protocol, url.root(), place, tls, settings)))
}

/// The servers' base URLs, and their cluster's place.
fn name_nodes(
    authority: &str,
    secure: bool,
    hadoop: &HadoopConfig,
) -> Result<(Vec<String>, String)> {
    let (scheme, port) = if secure { ("https", Port::Https) } else { ("http", Port::Http) };
    let cluster = match authority {
        "" => Cluster::by_default(port, hadoop)?,
        _ => Cluster::find(authority, port, hadoop)?,
    };
    let servers = cluster.addresses.iter().map(|address| format!("{scheme}://{address}"));
    Ok((servers.collect(), cluster.place))
}

/// An `endpoint` may have a path, as Knox's do, and each path is a cluster of its own.
fn gateway(endpoint: &str, hadoop: &HadoopConfig) -> Result<(Vec<String>, String)> {
    let usable = |url: &Url| {
        matches!(url.scheme(), "http" | "https")
            && !url.authority().contains('@')
            && url.query().is_none()
    };
    let url = Url::parse(endpoint).ok().filter(usable).ok_or_else(|| {
        let message =
            "a WebHDFS `endpoint` looks like https://host:9871, with no password or query";
        Error::new(ErrorKind::Config, message)
    })?;
    let port = if url.scheme() == "https" { Port::Https } else { Port::Http };
    let (host, number) = (url.host_str().unwrap_or_default(), url.port_or_known_default());
    let address = format!("{host}:{}", number.unwrap_or_default());
    let path = url.path().trim_end_matches('/').trim_end_matches(target::PREFIX);
    let place = Cluster::find(&address, port, hadoop)?.place;
    Ok((vec![format!("{}://{address}{path}", url.scheme())], format!("{place}{path}")))
}
