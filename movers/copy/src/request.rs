use std::sync::Arc;

use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Location, Preserve};

use crate::preserve::Keeper;
use crate::{Backup, Context, Filter, Selection};

/// How to decide whether a file that both sides have, with one size, needs copying.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Comparison {
    /// Skip it when both listed versions equal a recorded pair.
    pub trust_records: bool,
    pub doubt: Doubt,
}

/// What to do when no record settles it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Doubt {
    /// Compare stored checksums, or else the content.
    Compare,
    /// Take it for equal, unless a record shows that one side has changed.
    TrustSize,
    /// As `TrustSize`, but compare it if the source has the later time.
    TrustSizeUnlessNewer,
    Copy,
    /// Leave it as it is, whatever its size.
    Leave,
}

impl Comparison {
    pub const VERSIONS: Self = Self { trust_records: true, doubt: Doubt::Compare };
    pub const CHECKSUMS: Self = Self { trust_records: false, doubt: Doubt::Compare };
    pub const SIZE_ONLY: Self = Self { trust_records: false, doubt: Doubt::TrustSize };
    pub const OVERWRITE: Self = Self { trust_records: false, doubt: Doubt::Copy };
    pub const ONLY_NEW: Self = Self { trust_records: false, doubt: Doubt::Leave };
}

/// Which trees to make equal, and how.
#[derive(Clone)]
pub struct Request {
    pub source: Location,
    pub target: Location,
    pub selection: Arc<dyn Selection>,
    pub comparison: Comparison,
    /// Read and compare, but change nothing.
    pub dry_run: bool,
    /// Start no more files once one has failed.
    pub stop_on_failure: bool,
    /// Bytes a second for each file.
    pub file_bandwidth: Option<u64>,
    /// Write new and changed files here, and leave the target as it is.
    pub stage: Option<Location>,
    /// Keep here the target's files that are replaced or deleted.
    pub backup: Option<Backup>,
    /// Hand every settled file to the caller, who keeps the record from then on.
    pub keep_manifest: bool,
    /// Files of this name wait for the others, as `_SUCCESS` does.
    pub marker: Option<String>,
    /// Stop if a listing shows that one tree holds the other after all.
    pub must_be_apart: bool,
    pub preserve: Preserve,
    /// The target directory itself gets the source's attributes too.
    pub preserves_root: bool,
    /// The directory, at or above the target, whose `.tiercel` takes the attributes that fit in no
    /// object's metadata. By default it is the target.
    pub own_base: Option<Location>,
    /// Where a [`Fleet`](crate::Fleet) works, on the target's store. By default it is in that
    /// `.tiercel`. The directory that holds it is removed once it is empty.
    pub workplace: Option<Location>,
}

impl Request {
    /// Refuses trees of which one holds the other: the copy would feed on itself.
    pub fn new(source: Location, target: Location) -> Result<Self> {
        let problem = match (source.relative_to(&target), target.relative_to(&source)) {
            (Some(""), _) => format!("{source} and {target} are the same place"),
            (Some(_), _) => format!("the source {source} is inside the target {target}"),
            (_, Some(_)) => format!("the target {target} is inside the source {source}"),
            (None, None) if source.overlaps(&target) => {
                format!("{source} and {target} overlap through a mount table")
            }
            (None, None) => {
                return Ok(Self { must_be_apart: true, ..Self::unchecked(source, target) });
            }
        };
        Err(Error::new(ErrorKind::Config, format!("{problem}; choose two separate locations")))
    }

    /// For work that only reads.
    pub fn unchecked(source: Location, target: Location) -> Self {
        Self {
            source,
            target,
            selection: Arc::new(Filter::default()),
            comparison: Comparison::VERSIONS,
            dry_run: false,
            stop_on_failure: false,
            file_bandwidth: None,
            stage: None,
            backup: None,
            keep_manifest: false,
            marker: None,
            must_be_apart: false,
            preserve: Preserve::NONE,
            preserves_root: true,
            own_base: None,
            workplace: None,
        }
    }

    pub(crate) fn keeper<'a>(&self, context: &'a Context) -> Keeper<'a> {
        let base = self.own_base.as_ref().unwrap_or(&self.target).clone();
        Keeper { context, preserve: self.preserve, base, dry_run: self.dry_run, losses: Vec::new() }
    }

    /// Whether an earlier run may have left finished files in the stage.
    pub(crate) async fn has_stage(&self) -> Result<bool> {
        let Some(stage) = &self.stage else { return Ok(false) };
        Ok(stage.stat().await?.is_some())
    }

    /// For a request that names two files, since our own cannot lie inside one.
    pub(crate) fn for_one_file(&self) -> Self {
        let beside = || self.target.at(self.target.path.parent().unwrap_or_default());
        Self { own_base: Some(self.own_base.clone().unwrap_or_else(beside)), ..self.clone() }
    }
}
