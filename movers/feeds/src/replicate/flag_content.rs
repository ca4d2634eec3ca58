//! Carries the content of a source's flag, which is read with the data but written last.

use tempfile::TempDir;
use tiercel_copy::copy_file;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::Location;

use super::Replication;
use crate::{CarriedFlag, Receipt};

/// A verified copy of the source's flag.
pub(super) struct Parked {
    pub file: Location,
    _folder: Option<TempDir>,
}

impl Replication<'_> {
    /// Whether a published flag must be written again for its content. Emptying it is a deletion.
    pub(super) async fn flag_differs(
        &self,
        flag: Option<&CarriedFlag>,
        receipt: Option<&Receipt>,
        may_delete: bool,
    ) -> Result<bool> {
        let recorded = receipt.and_then(|it| it.header.flag.as_ref());
        match flag {
            Some(flag) => Ok(recorded != Some(flag) || !self.flags.carries(flag).await?),
            None => Ok(recorded.is_some() && may_delete),
        }
    }

    /// A swap must be able to end without the source, so its copy goes in the stage.
    /// `None` if the flag has changed or gone.
    pub(super) async fn park_flag(&mut self, is_for_swap: bool) -> Result<Option<Parked>> {
        self.has_stage |= is_for_swap;
        let parked = match is_for_swap {
            true => Parked { file: self.replica.staged_flag(), _folder: None },
            false => on_disk()?,
        };
        let flag = self.replica.source_part().join(&self.replica.route.flag);
        match copy_file(self.context, &flag, &parked.file).await {
            Err(error) if error.is(ErrorKind::NotFound) || error.is(ErrorKind::Changed) => Ok(None),
            copied => copied.map(|_| Some(parked)),
        }
    }
}

fn on_disk() -> Result<Parked> {
    let folder = TempDir::new().map_err(|error| {
        Error::caused_by(ErrorKind::Other, &error)
            .during("write to", std::env::temp_dir().display())
    })?;
    Ok(Parked { file: Location::on_disk(&folder.path().join("flag"))?, _folder: Some(folder) })
}
