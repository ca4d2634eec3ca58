//! Moves one file: whole, in resumable parts, or on the server.

mod layout;
pub(crate) mod parts;
mod read;
mod single;
pub(crate) mod upload;
mod whole;
pub(crate) mod witness;

use std::sync::Arc;

use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{CopySource, Entry, Location, ServerCopy, Version};

pub use self::layout::Layout;
pub(crate) use self::parts::Route;
pub use self::read::read_range;
pub(crate) use self::read::{Source, stream_memory};
pub use self::single::{copy_file, copy_file_preserving, move_file_preserving};
pub(crate) use self::upload::is_worth_resuming;
pub(crate) use self::witness::Witness;
use crate::preserve::{Dress, Keeper};
use crate::progress::Meter;
use crate::{Comparison, Context, Loss, Ready, Request};

/// How often a file is begun again because it changed, or its staging vanished, under us.
const RESTARTS: usize = 2;

/// One version of a file on its way to one path.
#[derive(Clone)]
pub(crate) struct FileCopy {
    pub context: Context,
    pub from: Location,
    /// Only its size and version count.
    pub file: Entry,
    pub to: Location,
    /// Check a stored MD5 even where the transport already guards the bytes.
    pub is_thorough: bool,
    /// The version that `to` is known to have.
    pub replaces: Option<Version>,
    pub meter: Arc<Meter>,
    pub dress: Dress,
    /// What executors have made of this version.
    pub ready: Option<Box<Ready>>,
}

impl FileCopy {
    /// The copy of one of the source's files that `request` asks for.
    pub(crate) fn of(
        mut context: Context,
        request: &Request,
        file: Entry,
        to: Location,
        meter: Arc<Meter>,
    ) -> Self {
        if request.file_bandwidth.is_some() {
            context.budget = context.budget.narrowed(None, request.file_bandwidth);
        }
        let from = request.source.join(&file.path);
        let is_thorough = request.comparison == Comparison::CHECKSUMS;
        let (replaces, dress, ready) = (None, Dress::None, None);
        Self { context, from, file, to, is_thorough, replaces, meter, dress, ready }
    }

    /// As [`run`](Self::run), with the attributes that `request` names, and those that were lost.
    pub(crate) async fn run_for(&mut self, request: &Request) -> Result<(Version, Vec<Loss>)> {
        if request.preserve.is_empty() {
            return Ok((self.run().await?, Vec::new()));
        }
        let context = self.context.clone();
        let mut keeper = request.keeper(&context);
        let version = Box::pin(self.run_keeping(&mut keeper)).await?;
        Ok((version, keeper.losses))
    }

    /// Copies the file, or its newer version if it changes meanwhile; `self.file` says which.
    pub(crate) async fn run(&mut self) -> Result<Version> {
        self.to.store.check_name(&self.to.path)?;
        for _ in 0..RESTARTS {
            match self.attempt().await {
                Err(error) if error.is(ErrorKind::Changed) => self.follow_change(error).await?,
                Err(error) if error.is(ErrorKind::NotFound) => {}
                outcome => return outcome,
            }
        }
        self.attempt().await
    }

    /// As [`run`](Self::run), and gives the copy its source's attributes.
    async fn run_keeping(&mut self, keeper: &mut Keeper<'_>) -> Result<Version> {
        let mut wanted = match keeper.read(&self.from, &self.file).await {
            Err(error) if error.is(ErrorKind::Changed) || error.is(ErrorKind::NotFound) => {
                self.follow_change(error).await?;
                keeper.read(&self.from, &self.file).await?
            }
            wanted => wanted?,
        };
        self.dress = keeper.dress(&self.to, &wanted).await?;
        let described = self.file.version.clone();
        let version = self.run().await?;
        if self.file.version != described {
            wanted = keeper.read(&self.from, &self.file).await?;
        }
        keeper
            .finish(&self.to, Entry::file(self.to.path.clone(), self.file.size, version), &wanted)
            .await
    }

    async fn follow_change(&mut self, error: Error) -> Result<()> {
        match self.from.stat().await? {
            Some(now) if now.is_file() && now.version != self.file.version => {
                self.file = Entry { path: self.file.path.clone(), ..now };
                self.ready = None;
                Ok(())
            }
            Some(_) => Err(error),
            None => {
                let gone = Error::new(ErrorKind::Changed, "it was removed after it was listed");
                Err(gone.during("read", &self.from))
            }
        }
    }

    async fn attempt(&self) -> Result<Version> {
        match &self.ready {
            Some(ready) => Box::pin(ready.publish(self)).await,
            None => self.send().await,
        }
    }

    /// One try at this very version.
    pub(crate) async fn send(&self) -> Result<Version> {
        if self.from.store.identity().service == self.to.store.identity().service {
            match self.on_server().await {
                // Being allowed to read one bucket and write another need not allow a copy.
                Err(e) if e.is(ErrorKind::Unsupported) || e.is(ErrorKind::PermissionDenied) => {}
                outcome => return outcome,
            }
        }
        match Layout::of(self.file.size, self.to.store.capabilities())? {
            Some(layout) => Box::pin(upload::copy(self, layout, Route::ThroughUs)).await,
            None => whole::copy(self).await,
        }
    }

    async fn on_server(&self) -> Result<Version> {
        let capabilities = self.to.store.capabilities();
        if capabilities.server_copy == ServerCopy::Never
            || (capabilities.server_copy == ServerCopy::ToNewName && self.replaces.is_some())
        {
            return Err(Error::new(ErrorKind::Unsupported, "no copy on the server"));
        }
        if let Some(layout) = Layout::on_server(self.file.size, capabilities)? {
            return Box::pin(upload::copy(self, layout, Route::OnServer)).await;
        }
        let _slot = self.context.unless_cancelled(self.context.budget.reserve(0)).await?;
        self.context.may_change()?;
        let version = self.to.store.copy_from(&self.copy_source(), &self.to.path).await?;
        self.meter.read(self.file.size);
        self.meter.sent(self.file.size);
        Ok(version)
    }

    fn copy_source(&self) -> CopySource {
        CopySource {
            container: self.from.store.identity().container.clone(),
            path: self.from.path.clone(),
            size: self.file.size,
            version: self.file.version.clone(),
        }
    }
}
