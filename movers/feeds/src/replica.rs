use std::path::Path;
use std::sync::Arc;

use async_trait::async_trait;
use tiercel_copy::{Context, Request, Rivals, SourceSummary};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Location, Preserve, Version};

use crate::flags::Flags;
use crate::lines::LineWriter;
use crate::{Instance, Publication, Receipt, ReceiptHeader, ReceiptStatus, RestoreMarker, Route};

/// One instance of a route, at both of its ends.
#[derive(Debug, Clone)]
pub struct Replica {
    pub route: Arc<Route>,
    pub instance: Instance,
    /// The instance's directory on each side.
    pub source: Location,
    pub target: Location,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Readiness {
    Ready(Ready),
    /// With what is awaited.
    Waiting(String),
}

/// It differs from an earlier one if the source's flag was written again in between.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Ready(Version);

impl Replica {
    pub fn new(route: Arc<Route>, instance: Instance) -> Self {
        let source = route.source.base.join(&instance.source_path);
        let target = route.target.base.join(&instance.target_path);
        Self { route, instance, source, target }
    }

    /// Looks at whether the source is ready.
    pub async fn probe(&self) -> Result<Readiness> {
        match self.awaited().stat().await? {
            None => Ok(Readiness::Waiting(self.absence())),
            Some(found) if self.route.source_has_flag => Ok(Readiness::Ready(Ready(found.version))),
            Some(found) if found.is_directory() => {
                let ready = Readiness::Ready(Ready(found.version));
                Ok(self.awaited_restore().await?.map_or(ready, Readiness::Waiting))
            }
            Some(_) => {
                let problem = "an instance must be a directory, and this is a file or a link";
                Err(Error::new(ErrorKind::Conflict, problem).during("replicate", &self.source))
            }
        }
    }

    /// Whether the source instance is surely absent. A base that is missing or empty may only be
    /// unmounted.
    pub async fn is_source_gone(&self) -> Result<bool> {
        if self.source.stat().await?.is_some() {
            return Ok(false);
        }
        let base = &self.route.source.base;
        match base.store.list(&base.path).next_page().await {
            Err(error) if error.is(ErrorKind::NotFound) => Ok(false),
            page => Ok(page?.is_some_and(|page| !page.is_empty())),
        }
    }

    /// Why the source must not be mirrored, if a restore is filling it.
    pub(crate) async fn awaited_restore(&self) -> Result<Option<String>> {
        let (feed, source) = (&self.route.feed, &self.route.source);
        let label = source.label(self.instance.source_time);
        RestoreMarker::new(&source.base, feed, &label).awaited().await
    }

    /// What [`probe`](Self::probe) says of a source instance that does not exist.
    pub fn absence(&self) -> String {
        format!("{} does not exist yet", self.awaited())
    }

    fn awaited(&self) -> Location {
        self.source.join(if self.route.source_has_flag { self.route.flag.as_str() } else { "" })
    }

    pub fn receipt(&self) -> Location {
        self.route.own.receipt(&self.route.source.cluster, &self.instance.label)
    }

    /// Whether the target has any of this source's part, by our doing or another's.
    pub async fn is_begun(&self) -> Result<bool> {
        Ok(self.target_part().stat().await?.is_some())
    }

    /// Refuses two ends that links below the feed's base make one directory: a receipt would then
    /// let the source evict the only copy.
    pub(crate) fn check_apart(&self) -> Result<()> {
        Request::new(past_links(self.source_part())?, past_links(self.target_part())?).map(drop)
    }

    /// Tells the source that this instance is not wanted, unless it has a receipt already.
    pub async fn decline(&self, context: &Context) -> Result<()> {
        if Receipt::open(context, &self.receipt()).await?.is_some() {
            return Ok(());
        }
        let nothing = SourceSummary { files: 0, bytes: 0, fingerprint: String::new() };
        let header = self.receipt_header(context, &nothing);
        let header = ReceiptHeader { status: ReceiptStatus::Declined, ..header };
        LineWriter::new(&header)?.store(context, &self.receipt()).await?;
        self.target.store.sync().await
    }

    pub(crate) fn source_part(&self) -> Location {
        self.source.join(&self.route.part.root)
    }

    pub(crate) fn target_part(&self) -> Location {
        self.target.join(&self.route.part.root)
    }

    /// Where a swap keeps the content of the flag to come.
    pub(crate) fn staged_flag(&self) -> Location {
        self.stage_root().join("flag")
    }

    pub(crate) fn receipt_header(
        &self,
        context: &Context,
        source: &SourceSummary,
    ) -> ReceiptHeader {
        ReceiptHeader {
            status: ReceiptStatus::Complete,
            feed: self.route.feed.clone(),
            source_cluster: self.route.source.cluster.clone(),
            target_cluster: self.route.target.cluster.clone(),
            instance: self.instance.time,
            source: self.source_part().to_string(),
            target: self.target_part().to_string(),
            files: source.files,
            bytes: source.bytes,
            source_fingerprint: source.fingerprint.clone(),
            flag: None,
            taken_over: context.rivals == Rivals::Displaced,
            written: (context.clock)(),
        }
    }
}

#[async_trait]
impl Publication for Replica {
    type Header = ReceiptHeader;

    fn files_in(header: &ReceiptHeader) -> u64 {
        header.files
    }

    fn directory(&self) -> Location {
        self.target_part()
    }

    fn stage_root(&self) -> Location {
        self.route.own.stages(&self.route.source.cluster).join(&self.instance.label)
    }

    fn receipt_file(&self) -> Location {
        self.receipt()
    }

    fn preserve(&self) -> Preserve {
        self.route.preserve()
    }

    async fn retract(&self, context: &Context) -> Result<()> {
        Flags::of(self).retract(context).await
    }

    async fn publish(&self, context: &Context) -> Result<()> {
        let staged = self.staged_flag();
        // It may be left from an attempt that came to nothing.
        let is_carried = staged.stat().await?.is_some()
            && Receipt::open(context, &self.receipt())
                .await?
                .is_some_and(|it| it.header.flag.is_some());
        Flags::of(self).publish(context, false, is_carried.then_some(&staged)).await.map(drop)
    }
}

/// Only local disk has links that a path is followed through.
fn past_links(at: Location) -> Result<Location> {
    let disk = Location::on_disk(Path::new("/"))?;
    match at.relative_to(&disk) {
        Some(path) => Location::on_disk(&Path::new("/").join(path)),
        None => Ok(at),
    }
}
