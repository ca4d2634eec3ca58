//! Amazon S3, servers that speak its API, and Google Cloud Storage through its XML API.
//!
//! Payloads are unsigned and the server checks a CRC of each, so no byte is hashed with SHA-256.

mod chunked;
mod client;
mod config;
mod copy;
mod credentials;
mod delete;
mod error;
mod gcs;
mod keeping;
mod list;
mod multipart;
mod read;
mod route;
mod store;
mod sts;
mod upload;
mod write;

use std::sync::Arc;

use tiercel_core::{GIB, MIB, Result, Secret};

use self::client::Client;
use self::credentials::Caller;
use self::route::Route;
use crate::cloud::context;
use crate::cloud::endpoint::service_name;
use crate::{
    Capabilities, Family, HadoopConfig, Identity, PartOrder, ServerCopy, Store, StoreSettings,
    StoreUrl,
};

/// The most that one PUT, part or copy may move.
const LARGEST_REQUEST: u64 = 5 * GIB;

/// One bucket. Its readers, listers and uploads share it.
struct Bucket {
    client: Client,
    identity: Identity,
    capabilities: Capabilities,
    /// What every new object gets: storage class and encryption.
    placement: http::HeaderMap,
    gcs: bool,
    amazon: bool,
    /// Uploads are checked by CRC64NVME, and otherwise by Content-MD5.
    crc64: bool,
    etag_is_md5: bool,
}

pub(crate) fn open(
    url: &StoreUrl,
    settings: &StoreSettings,
    hadoop: &HadoopConfig,
) -> Result<Arc<dyn Store>> {
    let gcs = url.family == Family::Gcs;
    let context = context::of_process();
    let settings = match gcs {
        true => settings.clone(),
        false => config::complete(&url.authority, settings, hadoop, &context)?,
    };
    let name = settings.bucket.as_ref().unwrap_or(&url.authority);
    let route = Route::new(name, &settings, gcs)?;
    let crc64 = settings.crc64.unwrap_or(!gcs);
    let bucket = Bucket {
        identity: Identity {
            url: url.root(),
            place: format!("s3://{}/{name}", route.server()),
            service: service(&route, &settings),
            container: name.clone(),
        },
        capabilities: capabilities(gcs, crc64, route.is_tls()),
        placement: write::placement(&settings, gcs)?,
        gcs,
        amazon: route.is_amazon(),
        crc64,
        etag_is_md5: settings.etag_is_md5.unwrap_or(true),
        client: Client::new(Caller {
            context: context::with_network(context, &settings),
            settings,
            route,
            gcs,
        })?,
    };
    Ok(Arc::new(store::S3Store(Arc::new(bucket))))
}

fn service(route: &Route, settings: &StoreSettings) -> String {
    let named = settings.access_key_id.as_ref().or(settings.service_account.as_ref());
    // A secret that cannot be read yet fails the first request, which names it.
    let key = named.map(|key| Secret::reveal(key).unwrap_or_else(|_| format!("{key:?}")));
    let source = format!("{:?}", settings.credentials);
    let caller =
        [key.as_deref(), settings.profile.as_deref(), settings.role_arn.as_deref(), Some(&source)];
    service_name(&format!("s3://{}", route.server()), &caller)
}

fn capabilities(gcs: bool, crc64: bool, tls: bool) -> Capabilities {
    Capabilities {
        real_directories: false,
        atomic_rename: false,
        object_metadata: true,
        stored_checksums: true,
        guarded_reads: tls,
        read_ahead: crate::http::READ_AHEAD,
        part_order: PartOrder::Any,
        streams_parts: crc64,
        smallest_part: 5 * MIB,
        largest_part: LARGEST_REQUEST,
        most_parts: 10_000,
        server_copy: match gcs {
            true => ServerCopy::Whole,
            false => ServerCopy::Parts { largest_whole: LARGEST_REQUEST },
        },
        delete_batch: delete::BATCH,
    }
}
