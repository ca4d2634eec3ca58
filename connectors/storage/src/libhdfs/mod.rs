//! HDFS through the site's own Hadoop client, in a JVM inside this process.
//!
//! `hdrs` moves the bytes. The name space is reached by calling the same client directly, because
//! libhdfs rounds times to seconds, cannot rename over a file or recover a lease, lists a directory
//! in one piece, and reduces exceptions to numbers.
//!
//! A call cannot be stopped once Java has it, so only Hadoop's own timeouts apply.

mod client;
mod file_system;
#[allow(unsafe_code, reason = "a JVM is started by a C call")]
mod jvm;
mod list;
mod streams;

use std::sync::Arc;

use async_trait::async_trait;
use tiercel_core::Result;

use self::client::Client;
use self::list::Pages;
use self::streams::{FileReader, FileSink};
use crate::hadoop::{Cluster, Protocol, Reach, Shape, Sink, Status, still_being_written};
use crate::webhdfs::Web;
use crate::{HadoopConfig, Lister, Reader, StorePath, StoreSettings};

#[derive(Debug)]
struct Libhdfs {
    client: Client,
    web: Arc<Web>,
}

pub(crate) fn open(
    cluster: &Cluster,
    settings: &StoreSettings,
    hadoop: &HadoopConfig,
) -> Result<Arc<dyn Protocol>> {
    let client = Client::new(cluster, settings, hadoop)?;
    Ok(Arc::new(Libhdfs { client, web: Web::beside(cluster, settings, hadoop)? }))
}

#[async_trait]
impl Protocol for Libhdfs {
    async fn status(&self, path: &StorePath) -> Result<Status> {
        self.client.status(path).await
    }

    fn list(&self, directory: &StorePath) -> Box<dyn Lister> {
        Box::new(Pages::new(self.client.clone(), directory.clone()))
    }

    async fn open(&self, path: &StorePath, size: u64) -> Result<Arc<dyn Reader>> {
        let is_whole = self.client.at(path, move |hadoop, path| {
            let status = hadoop.names.status(path)?;
            Ok(status.is_file() && status.len == size && hadoop.names.is_closed(path)?)
        });
        if !is_whole.await? {
            return Err(still_being_written());
        }
        Ok(Arc::new(FileReader { client: self.client.clone(), path: path.clone() }))
    }

    async fn create(&self, path: &StorePath, size: u64, shape: Shape) -> Result<Box<dyn Sink>> {
        Ok(Box::new(FileSink::create(&self.client, path, size, shape).await?))
    }

    async fn append(&self, path: &StorePath, written: u64, size: u64) -> Result<Box<dyn Sink>> {
        Ok(Box::new(FileSink::append(&self.client, path, written, size).await?))
    }

    async fn recover_lease(&self, path: &StorePath) -> Result<bool> {
        self.client.at(path, |hadoop, path| hadoop.names.recover_lease(path)).await
    }

    async fn rename(&self, from: &StorePath, to: &StorePath) -> Result<()> {
        let to = format!("/{to}");
        self.client.change(from, move |hadoop, from| hadoop.names.rename(from, &to)).await
    }

    async fn make_directories(&self, path: &StorePath) -> Result<()> {
        self.client.at(path, |hadoop, path| hadoop.names.make_directories(path, 0o777)).await
    }

    async fn delete(&self, path: &StorePath) -> Result<bool> {
        self.client.change(path, |hadoop, path| hadoop.names.delete(path)).await
    }

    async fn trash_root(&self, path: &StorePath) -> Result<StorePath> {
        let make = self.client.at(path, |hadoop, path| {
            let root = hadoop.names.trash_root(path)?;
            hadoop.names.make_directories(&root, 0o700).map(|()| root)
        });
        Ok(StorePath::new(make.await?.trim_matches('/')))
    }

    fn reach(&self, path: &StorePath) -> Result<Reach> {
        Ok(Reach::by_web(&self.web, path))
    }
}
