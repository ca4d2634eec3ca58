use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use async_trait::async_trait;
use bytes::Bytes;
use http::Method;
use tiercel_core::{Error, ErrorKind, Result};

use super::client::{Client, Operation, parse};
use super::json;
use super::list::Pages;
use super::read::RangeReader;
use super::sum::Summer;
use super::web::Web;
use super::write::AppendSink;
use crate::hadoop::{FileDefaults, Protocol, Reach, Shape, Sink, Status};
use crate::http::Body;
use crate::{Lister, Payload, Reader, StorePath};

#[derive(Debug)]
pub(super) struct Rest {
    client: Arc<Client>,
    defaults: FileDefaults,
    web: Arc<Web>,
    /// Set once the server has been seen to honour `renameoptions`, which HttpFS ignores.
    overwrites: AtomicBool,
}

impl Rest {
    pub(super) fn new(client: Client, defaults: FileDefaults) -> Self {
        let client = Arc::new(client);
        let web = Arc::new(Web::of(client.clone()));
        Self { client, defaults, web, overwrites: AtomicBool::new(false) }
    }

    async fn create_with(
        &self,
        path: &StorePath,
        body: Body,
        shape: Shape,
    ) -> Result<json::FileStatus> {
        let defaults = self.defaults.shaped(shape);
        let operation = Operation::new(Method::PUT, "CREATE", path)
            .with("overwrite", true)
            .with("createflag", "create,overwrite,sync_block")
            .with("permission", format!("{:o}", defaults.file_mode))
            // What a directory's default ACL starts from, in place of the umask.
            .with("unmaskedpermission", format!("{:o}", shape.mode.unwrap_or(0o666)))
            .with_some("blocksize", defaults.block_size)
            .with_some("replication", defaults.replication);
        self.client.send(operation, body).await?;
        self.client.status(path).await
    }

    /// False if a server that ignores `renameoptions` declined.
    async fn try_rename(&self, from: &StorePath, to: &StorePath) -> Result<bool> {
        let operation = Operation::new(Method::PUT, "RENAME", from)
            // HttpFS trims parameters; the last slash protects a name that ends in a space.
            .with("destination", format!("/{to}/"))
            .with("renameoptions", "OVERWRITE");
        let reply = self.client.call(operation).await?.bytes().await?;
        if reply.is_empty() {
            self.overwrites.store(true, Ordering::Relaxed);
            return Ok(true);
        }
        Ok(parse::<json::Boolean>(&reply)?.boolean)
    }

    async fn find(&self, path: &StorePath) -> Result<Option<Status>> {
        match self.status(path).await {
            Err(error) if error.is(ErrorKind::NotFound) => Ok(None),
            found => found.map(Some),
        }
    }
}

impl Client {
    pub(super) async fn status(&self, path: &StorePath) -> Result<json::FileStatus> {
        Ok(self.json::<json::One>(Operation::get("GETFILESTATUS", path)).await?.file_status)
    }

    pub(super) async fn append(&self, path: &StorePath, body: Body) -> Result<()> {
        self.send(Operation::new(Method::POST, "APPEND", path), body).await
    }
}

#[async_trait]
impl Protocol for Rest {
    async fn status(&self, path: &StorePath) -> Result<Status> {
        Ok(Status::from(&self.client.status(path).await?))
    }

    fn list(&self, directory: &StorePath) -> Box<dyn Lister> {
        Box::new(Pages::new(self.client.clone(), directory.clone()))
    }

    async fn open(&self, path: &StorePath, size: u64) -> Result<Arc<dyn Reader>> {
        Ok(Arc::new(RangeReader::open(self.client.clone(), path.clone(), size).await?))
    }

    async fn create(&self, path: &StorePath, _size: u64, shape: Shape) -> Result<Box<dyn Sink>> {
        let status = self.create_with(path, Body::Bytes(Bytes::new()), shape).await?;
        if status.ec_bit {
            self.delete(path).await?;
            let message = "WebHDFS cannot write an erasure-coded file in parts; use hdfs:// for it";
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        Ok(Box::new(AppendSink::new(
            self.client.clone(),
            path,
            Some(Summer::new(status.block_size)),
        )))
    }

    async fn append(&self, path: &StorePath, _written: u64, _size: u64) -> Result<Box<dyn Sink>> {
        Ok(Box::new(AppendSink::new(self.client.clone(), path, None)))
    }

    async fn write(&self, path: &StorePath, data: Payload, shape: Shape) -> Result<Status> {
        let status =
            self.create_with(path, Body::from_chunks(data.chunks().to_vec()), shape).await?;
        let mut summer = Summer::new(status.block_size);
        data.chunks().iter().for_each(|chunk| summer.update(chunk));
        self.client.verify(path, &summer.finish()).await?;
        Ok(Status::from(&status))
    }

    /// A DataNode closes the file when its client goes. For other cases there is no operation, but
    /// an append starts the recovery once the lease has lapsed, and works only on a closed file.
    async fn recover_lease(&self, path: &StorePath) -> Result<bool> {
        if self.client.has_writer(path).await? == Some(false) {
            return Ok(true);
        }
        match self.client.append(path, Body::Bytes(Bytes::new())).await {
            Err(error) if error.is(ErrorKind::Unavailable) => Ok(false),
            outcome => outcome.map(|()| true),
        }
    }

    async fn rename(&self, from: &StorePath, to: &StorePath) -> Result<()> {
        // HttpFS would move the file into a directory of that name.
        let unsure = !self.overwrites.load(Ordering::Relaxed);
        let old = if unsure { self.find(to).await? } else { None };
        if old.as_ref().is_some_and(Status::is_directory) {
            return Err(Error::new(ErrorKind::Conflict, "a directory is in the way"));
        }
        if self.try_rename(from, to).await? {
            return Ok(());
        }
        // HttpFS cannot replace a file, so there the name is empty for a moment.
        if old.is_some() && self.find(from).await?.is_some() {
            self.delete(to).await?;
            if self.try_rename(from, to).await? {
                return Ok(());
            }
        }
        Err(Error::new(ErrorKind::NotFound, "the file or its new directory does not exist"))
    }

    async fn make_directories(&self, path: &StorePath) -> Result<()> {
        let operation = Operation::new(Method::PUT, "MKDIRS", path)
            .with("permission", format!("{:o}", self.defaults.directory_mode))
            .with("unmaskedpermission", "777");
        let made = self.client.json::<json::Boolean>(operation).await?.boolean;
        made.then_some(()).ok_or_else(|| Error::new(ErrorKind::Other, "HDFS declined to make it"))
    }

    async fn delete(&self, path: &StorePath) -> Result<bool> {
        let operation = Operation::new(Method::DELETE, "DELETE", path).with("recursive", false);
        Ok(self.client.json::<json::Boolean>(operation).await?.boolean)
    }

    async fn trash_root(&self, path: &StorePath) -> Result<StorePath> {
        self.web.trash_root(path).await
    }

    fn reach(&self, path: &StorePath) -> Result<Reach> {
        Ok(Reach::by_web(&self.web, path))
    }
}
