//! The folder of a job while it runs. One that is still there later tells of a crash.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tiercel_core::{Error, Result};
use tokio_util::sync::CancellationToken;

use crate::engines::{self, oozie, yarn};
use crate::{Job, LaunchSettings, Log, failed, strays};

const WORKSPACE: &str = "work";
/// An empty file that a workflow has, locked, as its standard input. So the lock shows even one
/// that has dropped its variables, or runs as another user.
const PRESENCE: &str = "running";
const REMOTE: &str = "remote.json";
/// The version of that file.
const FORMAT: u32 = 1;
const LOOK_AGAIN: Duration = Duration::from_millis(100);

/// The right to run one job's workflow.
pub struct Seat<'a> {
    pub(crate) settings: &'a LaunchSettings,
    /// The same for every attempt at the job.
    pub(crate) id: String,
    folder: PathBuf,
    _lock: File,
}

/// Work on a cluster, which goes on when this machine's processes end.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Remote {
    Oozie {
        server: String,
        user: String,
        job: String,
    },
    /// The applications that have the seat's id as a tag.
    Yarn,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    format: u32,
    remote: Remote,
}

impl<'a> Seat<'a> {
    /// Waits for the seat of `job` among those in `folder`, and ends what was left running there.
    pub async fn take(settings: &'a LaunchSettings, folder: &Path, job: &str) -> Result<Self> {
        let unusable = |error: io::Error| Error::from(error).during("use", folder.display());
        private_folder(folder).map_err(unusable)?;
        let folder = folder.canonicalize().map_err(unusable)?;
        let hash = Sha256::digest(format!("{} {job}", folder.display()));
        let id = hex::encode(&hash[..16]);
        let seat = loop {
            private_folder(&folder.join(&id)).map_err(unusable)?;
            match Self::if_free(settings, &folder, &id).map_err(unusable)? {
                Some(seat) => break seat,
                None => tokio::time::sleep(LOOK_AGAIN).await,
            }
        };
        seat.end_strays().await?;
        let mut has_waited = false;
        while seat.check_vacant().is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock) {
            if !std::mem::replace(&mut has_waited, true) {
                tracing::warn!("an earlier attempt at {job} cannot be ended; waiting for it");
            }
            tokio::time::sleep(LOOK_AGAIN).await;
        }
        seat.end_remote().await?;
        let _ = tokio::fs::remove_dir_all(seat.workspace()).await;
        private_folder(&seat.workspace()).map_err(unusable)?;
        Ok(seat)
    }

    /// Ends what runs from those seats in `folder` that no live process has.
    pub async fn clear_abandoned(settings: &'a LaunchSettings, folder: &Path) {
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            let id = entry.file_name().to_string_lossy().into_owned();
            if let Ok(Some(seat)) = Self::if_free(settings, folder, &id)
                && seat.end_strays().await.is_ok()
                && seat.check_vacant().is_ok()
            {
                seat.leave().await;
            }
        }
    }

    fn if_free(settings: &'a LaunchSettings, folder: &Path, id: &str) -> io::Result<Option<Self>> {
        let folder = folder.join(id);
        let lock = match File::open(&folder) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            lock => lock?,
        };
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => return Ok(None),
            Err(TryLockError::Error(error)) => return Err(error),
        }
        // Whoever had it last may have removed it meanwhile.
        let inode = lock.metadata()?.ino();
        let is_same = fs::metadata(&folder).is_ok_and(|it| it.ino() == inode);
        Ok(is_same.then(|| Self { settings, id: id.to_owned(), folder, _lock: lock }))
    }

    /// The workflow's working directory, which starts empty.
    pub fn workspace(&self) -> PathBuf {
        self.folder.join(WORKSPACE)
    }

    /// Runs the workflow to its end. Cancelling ends it, and returns once it has ended.
    pub async fn run(&self, job: &Job, log: &mut Log, cancel: &CancellationToken) -> Result<()> {
        let outcome = engines::run(self, job, log, cancel).await;
        if outcome.is_ok() {
            self.forget_remote()?;
        }
        outcome
    }

    /// Removes the folder, unless it still has to tell of work on a cluster.
    pub async fn leave(self) {
        match self.end_remote().await {
            Ok(()) => drop(tokio::fs::remove_dir_all(&self.folder).await),
            Err(error) => tracing::error!("{error}"),
        }
    }

    pub(crate) fn presence(&self) -> io::Result<File> {
        let file = File::options().read(true).append(true).create(true).open(self.at(PRESENCE))?;
        file.try_lock()?;
        Ok(file)
    }

    /// Closing alone would leave the lock with any program that is being started at that moment.
    fn check_vacant(&self) -> io::Result<()> {
        self.presence()?.unlock()
    }

    /// Call before the work is started.
    pub(crate) fn note_remote(&self, remote: Remote) -> Result<()> {
        let text = serde_json::json!(Stored { format: FORMAT, remote }).to_string();
        let staged = self.at("remote.new");
        let mut file = File::create(&staged)?;
        file.write_all(text.as_bytes())?;
        file.sync_all()?;
        fs::rename(staged, self.at(REMOTE))?;
        Ok(File::open(&self.folder)?.sync_all()?)
    }

    async fn end_strays(&self) -> Result<()> {
        match strays::end(&self.id, None, self.settings.patience).await {
            true => Ok(()),
            false => Err(failed("an earlier attempt still runs, and cannot be ended")),
        }
    }

    async fn end_remote(&self) -> Result<()> {
        let file = self.at(REMOTE);
        let ending = async {
            let stored = match fs::read(&file) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
                bytes => serde_json::from_slice::<Stored>(&bytes?).ok(),
            };
            match stored.filter(|it| it.format == FORMAT).map(|it| it.remote) {
                Some(Remote::Oozie { server, user, job }) => {
                    oozie::Server::new(self.settings, &server, &user)?.kill(&job).await
                }
                Some(Remote::Yarn) => yarn::kill_tagged(self.settings, &self.id).await,
                None => Err(failed("its record is of a newer version")),
            }
        };
        ending.await.and_then(|()| self.forget_remote()).map_err(|error| {
            failed(format!(
                "an attempt may still run on the cluster: {error}; if it does not, remove {}",
                file.display()
            ))
        })
    }

    pub(crate) fn forget_remote(&self) -> Result<()> {
        match fs::remove_file(self.at(REMOTE)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error.into()),
            _ => Ok(()),
        }
    }

    /// A file of ours, out of the workflow's way.
    pub(crate) fn at(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }
}

fn private_folder(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}
