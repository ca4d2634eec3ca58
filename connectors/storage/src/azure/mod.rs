//! Azure Blob Storage. `wasb` and `abfs` locations, with or without a hierarchical namespace, all
//! go through the Blob API.

mod blocks;
mod client;
mod config;
mod copy;
mod credentials;
mod delete;
mod error;
mod keeping;
mod list;
mod metadata;
mod read;
mod sign;
mod store;
mod upload;
mod write;

use std::sync::Arc;
use std::time::Duration;

use tiercel_core::{MIB, Result};

use self::client::Client;
use self::config::Config;
use crate::cloud::context;
use crate::cloud::endpoint::service_name;
use crate::cloud::request::setting_headers;
use crate::{
    Capabilities, HadoopConfig, Identity, PartOrder, ServerCopy, Store, StoreSettings, StoreUrl,
};

/// One container. Its readers, listers and uploads share it.
struct Container {
    client: Client,
    identity: Identity,
    capabilities: Capabilities,
    /// The headers for a new blob's access tier and its encryption scope; either may be empty.
    tier: http::HeaderMap,
    scope: http::HeaderMap,
    /// The URL's scheme is the one for accounts with a hierarchical namespace.
    hierarchical: bool,
    trusts_md5: bool,
    stall_timeout: Duration,
}

pub(crate) fn open(
    url: &StoreUrl,
    settings: &StoreSettings,
    hadoop: &HadoopConfig,
) -> Result<Arc<dyn Store>> {
    let context = context::of_process();
    let config = Config::new(&url.authority, settings, hadoop, &context)?;
    let settings = &config.settings;
    let server = format!("azure://{}", config.endpoint.place());
    let container = Container {
        identity: Identity {
            url: url.root(),
            place: format!("{server}/{}", config.container),
            service: service(&server, settings),
            container: config.container.clone(),
        },
        capabilities: capabilities(&config),
        tier: setting_headers(&[("x-ms-access-tier", write::tier(settings)?)])?,
        scope: setting_headers(&[("x-ms-encryption-scope", settings.encryption_key.as_deref())])?,
        hierarchical: url.scheme.starts_with("abfs"),
        trusts_md5: settings.etag_is_md5.unwrap_or(true),
        stall_timeout: settings.stall_timeout(),
        client: Client::new(config, context)?,
    };
    Ok(Arc::new(store::AzureStore(Arc::new(container))))
}

fn service(server: &str, settings: &StoreSettings) -> String {
    // Every key of an account can do the same, but each SAS has a reach of its own.
    let key = settings.account_key.as_ref().map(|_| "account key");
    let sas = settings.sas_token.as_ref().map(|sas| sas.reveal().unwrap_or_default());
    let source = format!("{:?}", settings.credentials);
    service_name(server, &[key, sas.as_deref(), settings.client_id.as_deref(), Some(&source)])
}

fn capabilities(config: &Config) -> Capabilities {
    Capabilities {
        real_directories: false,
        atomic_rename: false,
        object_metadata: true,
        stored_checksums: true,
        guarded_reads: config.endpoint.is_tls(),
        read_ahead: crate::http::READ_AHEAD,
        part_order: PartOrder::Any,
        streams_parts: false,
        smallest_part: 1,
        largest_part: 4000 * MIB,
        most_parts: 50_000,
        // Copy Blob cannot be given an encryption scope.
        server_copy: match config.settings.encryption_key {
            Some(_) => ServerCopy::Never,
            None => ServerCopy::ToNewName,
        },
        delete_batch: delete::BATCH,
    }
}
