//! Where an export's files are.

use std::fmt;
use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use tiercel_copy::Context;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_feeds::Stage;
use tiercel_storage::{Entry, Location, StorePath};

use crate::files::{Files, LISTED_AT_ONCE};
use crate::hive::Parts;
use crate::import::Home;
use crate::input::Stored;

/// The files to export, as they were listed.
pub(crate) struct Origin {
    flags: Vec<String>,
    pub files: Files,
    pub place: Place,
}

#[derive(Clone)]
pub(crate) enum Place {
    Directory(Location),
    File(Location),
    Table(Arc<Parts>),
}

impl Origin {
    pub(super) async fn at(at: Location) -> Result<Self> {
        match at.stat().await? {
            Some(file) if file.is_file() => {
                let file = Entry { path: StorePath::new(at.path.name()), ..file };
                let files = Files { data: vec![file], others: Vec::new() };
                Ok(Self { place: Place::File(at), flags: Vec::new(), files })
            }
            Some(_) => Self::in_directory(at, Vec::new()).await,
            None => {
                let missing = Error::new(ErrorKind::NotFound, "there is no such file or directory");
                Err(missing.during("export", at))
            }
        }
    }

    pub(crate) async fn in_directory(at: Location, flags: Vec<String>) -> Result<Self> {
        let files = Files::of(&at, &flags).await?;
        Ok(Self { place: Place::Directory(at), flags, files })
    }

    pub(crate) async fn in_table(parts: Parts) -> Result<Self> {
        let files = parts.files().await?;
        Ok(Self { place: Place::Table(Arc::new(parts)), flags: Vec::new(), files })
    }

    /// A command's import that is moving its files in has only some of them there.
    pub(crate) async fn check_no_import(&self, context: &Context) -> Result<()> {
        let homes = match &self.place {
            Place::Directory(at) => vec![at.clone()],
            Place::File(_) => Vec::new(),
            Place::Table(parts) => parts.homes()?,
        };
        let check = |at: Location| async move {
            if Stage::of(&Home::inside(at.clone())).committed(context).await?.is_none() {
                return Ok(());
            }
            let problem = "an import into it has not finished; run that import again";
            Err(Error::new(ErrorKind::Changed, problem).during("export", at))
        };
        let checks = Vec::from_iter(homes.into_iter().map(check));
        stream::iter(checks).buffer_unordered(LISTED_AT_ONCE).try_collect().await
    }

    pub(super) async fn check_unchanged(&self) -> Result<()> {
        let now = match &self.place {
            Place::Directory(at) => Self::in_directory(at.clone(), self.flags.clone()).await?,
            Place::File(at) => Self::at(at.clone()).await?,
            Place::Table(parts) => Self::in_table(parts.again().await?).await?,
        };
        let has_lost = |flag: &String| self.files.has(flag) && !now.files.has(flag);
        if now.files.pairs() == self.files.pairs() && !self.flags.iter().any(has_lost) {
            return Ok(());
        }
        let problem = "its files changed meanwhile, so nothing was committed";
        Err(Error::new(ErrorKind::Changed, problem).during("export", &self.place))
    }
}

impl Place {
    /// What the files' paths are relative to, if that is one directory.
    pub(super) fn directory(&self) -> Option<Location> {
        match self {
            Self::Directory(at) => Some(at.clone()),
            Self::File(at) => Some(at.at(at.path.parent().unwrap_or_default())),
            Self::Table(_) => None,
        }
    }

    pub(super) fn stored(&self, context: &Context, file: &Entry) -> Result<Stored> {
        let at = match self {
            Self::Directory(at) => at.join(&file.path),
            Self::File(at) => at.clone(),
            Self::Table(parts) => parts.find(&file.path)?.1,
        };
        Ok(Stored::at(context, at, file))
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Directory(at) | Self::File(at) => at.fmt(f),
            Self::Table(parts) => parts.fmt(f),
        }
    }
}
