//! Trying a folder with the rights that its jobs need.

use std::sync::Arc;

use tiercel_copy::read_range;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_storage::{Keeping, Location, StoreUrl};
use tokio::sync::OnceCell;

use super::advice::{self, Right};
use super::sample::{self, End, Layout, Sample};
use super::{Area, Doctor, Finding, Health, Trial, keeping};

/// What all the folders of one store share.
pub(super) type Bucket = Arc<OnceCell<Keeping>>;

/// What jobs do in a folder, besides listing and reading it.
#[derive(Debug, Clone, Default)]
pub(super) struct Need {
    /// They write data there, and make the folder.
    pub creates: bool,
    pub deletes: bool,
    /// They keep receipts beside what others write.
    pub keeps_records: bool,
    pub evicts: bool,
    pub trash: bool,
    pub snapshots: bool,
    pub if_missing: Health,
    /// Why they can do without it.
    pub excuse: Option<&'static str>,
    pub layout: Option<Layout>,
}

impl Need {
    pub(super) fn reader() -> Self {
        Self { if_missing: Health::Warning, ..Self::default() }
    }

    pub(super) fn writer() -> Self {
        Self { creates: true, deletes: true, ..Self::default() }
    }

    pub(super) fn include(&mut self, other: Self) {
        // The instances that are evicted are the ones to try.
        if other.evicts || self.layout.is_none() {
            self.layout = other.layout;
        }
        self.creates |= other.creates;
        self.deletes |= other.deletes;
        self.keeps_records |= other.keeps_records;
        self.evicts |= other.evicts;
        self.trash |= other.trash;
        self.snapshots |= other.snapshots;
        self.if_missing = self.if_missing.max(other.if_missing);
        self.excuse = self.excuse.and(other.excuse);
    }
}

pub(super) struct Visit<'a> {
    pub doctor: &'a Doctor,
    pub base: &'a Location,
    pub need: &'a Need,
    proven: Vec<Right>,
    pub findings: Vec<Finding>,
}

impl Doctor {
    pub(super) async fn try_folder(
        &self,
        base: &Location,
        need: &Need,
        bucket: &Bucket,
    ) -> Vec<Finding> {
        let mut visit =
            Visit { doctor: self, base, need, proven: Vec::new(), findings: Vec::new() };
        let was_listed = visit.run().await.is_some();
        let Visit { proven, mut findings, .. } = visit;
        if findings.iter().all(|it| it.status != Health::Failed) {
            let all = [Right::List, Right::Read, Right::Write, Right::Delete].into_iter();
            let words = Vec::from_iter(all.filter(|it| proven.contains(it)).map(Right::word));
            findings.push(Finding::ok(Area::Store, base, words.join(", ")));
        }
        if need.evicts && was_listed {
            let asking = async { Ok(bucket.get_or_init(|| base.store.keeping()).await) };
            match self.in_time(asking).await {
                Ok(keeping) => findings.extend(keeping::judge(base, keeping)),
                Err(error) => findings.push(keeping::unknown(base, "settings", &error)),
            }
        }
        match need.excuse {
            Some(why) => findings.into_iter().map(|it| it.excused(why)).collect(),
            None => findings,
        }
    }

    /// For each `[[store]]` that no job uses. A command may, so it is listed.
    pub(super) fn trials_of_other_stores(&self, used: &[Location]) -> Vec<Trial> {
        let used =
            Vec::from_iter(used.iter().filter_map(|it| StoreUrl::parse(&it.to_string()).ok()));
        let is_used =
            |url: &str| StoreUrl::parse(url).is_ok_and(|it| used.iter().any(|at| it.encloses(at)));
        let trial = |url: &String| {
            let base = match self.stores.locate(url) {
                Ok(base) => base,
                Err(error) => return Finding::of_error(Area::Store, url, &error).into(),
            };
            let doctor = self.clone();
            Trial::new(async move {
                vec![match doctor.in_time(exists(&base)).await {
                    Ok(_) => Finding::ok(Area::Store, &base, Right::List.word()),
                    Err(error) if error.is(ErrorKind::PermissionDenied) => {
                        refusal(&base, &base, Right::List, &error).excused("no job here lists it")
                    }
                    Err(error) => refusal(&base, &base, Right::List, &error),
                }]
            })
        };
        self.stores.settings().map(|it| &it.url).filter(|url| !is_used(url)).map(trial).collect()
    }
}

impl Visit<'_> {
    /// `None` if the folder cannot even be listed.
    async fn run(&mut self) -> Option<()> {
        let (base, need) = (self.base, self.need);
        let is_there = self.attempt(Right::List, base, exists(base)).await?;
        if !is_there && !need.creates && need.if_missing != Health::Ok {
            let fix =
                "correct the path, or mount it; if its first data is yet to come, all is well";
            let finding = Finding::warning(Area::Store, base, "it does not exist", fix);
            self.findings.push(Finding { status: need.if_missing, ..finding });
        }
        if need.snapshots {
            self.attempt(Right::List, base, base.store.snapshots(&base.path)).await;
        }
        // What only we write is tried on our own file. An archive's old files may be in cold storage.
        let is_read = is_there && (!need.creates || need.if_missing != Health::Ok);
        if is_read && let Some(Sample { at, file }) = self.sample(End::Newest).await {
            let reading = async {
                match read_range(&self.doctor.context, &at, &file, 0..1).await {
                    Err(error) if !error.is(ErrorKind::Changed) => Err(error),
                    _ => Ok(()),
                }
            };
            let outcome = self.doctor.in_time(reading).await;
            self.record(Right::Read, &at, outcome);
        }
        if need.creates || (is_there && (need.evicts || need.keeps_records)) {
            self.try_writing().await;
        }
        Some(())
    }

    pub(super) async fn sample(&mut self, end: End) -> Option<Sample> {
        let (base, need) = (self.base, self.need);
        self.attempt(Right::List, base, sample::find(base, need.layout.as_ref(), end)).await?
    }

    pub(super) async fn attempt<T>(
        &mut self,
        right: Right,
        at: &Location,
        request: impl Future<Output = Result<T>>,
    ) -> Option<T> {
        let outcome = self.doctor.in_time(request).await;
        self.record(right, at, outcome)
    }

    pub(super) fn record<T>(
        &mut self,
        right: Right,
        at: &Location,
        outcome: Result<T>,
    ) -> Option<T> {
        match &outcome {
            Ok(_) => self.proven.push(right),
            Err(error) => self.findings.push(refusal(self.base, at, right, error)),
        }
        outcome.ok()
    }
}

pub(super) fn refusal(base: &Location, at: &Location, right: Right, error: &Error) -> Finding {
    let error = error.clone().during(right.word(), at);
    let fix = Some(advice::for_store(at, right, error.kind()));
    Finding { fix, ..Finding::of_error(Area::Store, base, &error) }
}

async fn exists(folder: &Location) -> Result<bool> {
    match folder.store.list(&folder.path).next_page().await {
        Err(error) if error.is(ErrorKind::NotFound) => Ok(false),
        page => page.map(|_| true),
    }
}
