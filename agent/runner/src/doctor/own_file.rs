//! Trying the rights to write and to delete, on a file of our own or by asking the store.

use jiff::Timestamp;
use tiercel_copy::{OWN_DIRECTORY, read_range};
use tiercel_core::{Error, ErrorKind, MIB, Result};
use tiercel_entities::format_time;
use tiercel_retention::MOST_AHEAD;
use tiercel_storage::{Entry, Location, Metadata, Owner, Payload, Removal, StorePath, remove_all};

use super::advice::Right;
use super::sample::{End, Sample};
use super::stores::{Visit, refusal};
use super::{Area, Doctor, Finding};

const CONTENT: &[u8] = b"A test by `tiercel doctor`. It can be deleted.\n";

impl Visit<'_> {
    /// On a file system each directory has rights of its own, and none is made for the test.
    pub(super) async fn try_writing(&mut self) -> Option<()> {
        let (base, need) = (self.base, self.need);
        if !base.store.capabilities().real_directories {
            self.round_trip(base).await;
            return Some(());
        }
        let own = base.join(OWN_DIRECTORY);
        let own = self.attempt(Right::List, base, nearest_existing(&own)).await?;
        let has_own = own.path.name() == OWN_DIRECTORY;
        // A snapshot mirror that meets a stray file in its target fails.
        if need.snapshots {
            self.ask_about(Right::Write, &own).await?;
        } else {
            self.round_trip(&own).await;
        }
        if has_own && (need.creates || need.evicts) {
            self.ask_about(if need.creates { Right::Write } else { Right::Delete }, base).await?;
        }
        if need.evicts {
            self.ask_about_oldest().await?;
        }
        if need.trash {
            let trash =
                self.attempt(Right::Write, base, base.store.trash_for(&base.path)).await??;
            let trash = base.at(trash);
            let trash = self.attempt(Right::List, &trash, nearest_existing(&trash)).await?;
            self.ask_about(Right::Write, &trash).await?;
        }
        Some(())
    }

    /// Instances often belong to whoever wrote them, and nothing of ours may be put among them.
    async fn ask_about_oldest(&mut self) -> Option<()> {
        let Some(Sample { at, .. }) = self.sample(End::Oldest).await else { return Some(()) };
        let above = std::iter::successors(at.path.parent(), StorePath::parent);
        let base = self.base;
        for folder in Vec::from_iter(above.take_while(|it| *it != base.path)) {
            self.ask_about(Right::Delete, &base.at(folder)).await?;
        }
        Some(())
    }

    async fn ask_about(&mut self, right: Right, folder: &Location) -> Option<()> {
        self.attempt(right, folder, folder.store.check_changeable(&folder.path)).await
    }

    /// The file has a staging file's name, so no copy takes it for data.
    async fn round_trip(&mut self, folder: &Location) {
        let (doctor, store) = (self.doctor, &*folder.store);
        let owner = Owner::new(&format!("doctor {}", fastrand::u128(..)));
        let at = folder.at(owner.staging_path(&folder.path.join("doctor")));
        let options = doctor.context.write_options(Metadata::default());
        let mut content = Payload::default();
        content.push(CONTENT.into());
        let written = doctor.in_time(store.put(&at.path, content, &options)).await;
        let may_be_there = written.as_ref().err().is_none_or(|it| it.is(ErrorKind::TimedOut));
        let is_written = self.record(Right::Write, folder, written).is_some();
        if is_written {
            if let Some(file) = self.attempt(Right::Read, folder, find(&at)).await {
                self.check_clock(file.modified);
                self.attempt(Right::Read, folder, read_back(doctor, &at, &file)).await;
            }
            if self.need.creates && !store.capabilities().real_directories {
                let upload = async {
                    let upload = store.begin_upload(&at.path, 16 * MIB, &options).await?;
                    store.abort_upload(&at.path, upload.id()).await
                };
                self.attempt(Right::Write, folder, upload).await;
            }
        }
        if may_be_there {
            let removed = doctor.in_time(remove(&at)).await;
            match removed.map_err(|it| Error::new(it.kind(), format!("{it}; so that file stays"))) {
                _ if !is_written => {}
                Err(error) if !self.need.deletes && !self.need.evicts => {
                    let finding = refusal(self.base, folder, Right::Delete, &error);
                    self.findings.push(finding.excused("no job deletes there"));
                }
                outcome => drop(self.record(Right::Delete, folder, outcome)),
            }
        }
    }

    fn check_clock(&mut self, theirs: Option<Timestamp>) {
        let ours = (self.doctor.context.clock)();
        if let Some(theirs) =
            theirs.filter(|it| self.need.evicts && ours.duration_since(*it) > MOST_AHEAD)
        {
            let (ours, theirs) = (format_time(ours), format_time(theirs));
            let detail = format!(
                "our clock says {ours} and the store's says {theirs}, which pauses eviction"
            );
            let fix = "set the clock that is wrong";
            self.findings.push(Finding::failed(Area::Store, self.base, detail, fix));
        }
    }
}

async fn nearest_existing(folder: &Location) -> Result<Location> {
    let mut folder = folder.clone();
    while let Some(parent) = folder.path.parent() {
        if folder.stat().await?.is_some() {
            break;
        }
        folder.path = parent;
    }
    Ok(folder)
}

fn wrong(what: &str) -> Error {
    Error::new(ErrorKind::Corrupt, format!("a file that was just written {what}"))
}

async fn find(at: &Location) -> Result<Entry> {
    at.stat().await?.ok_or_else(|| wrong("is not there"))
}

async fn read_back(doctor: &Doctor, at: &Location, file: &Entry) -> Result<()> {
    match read_range(&doctor.context, at, file, 0..file.size).await? == CONTENT {
        true => Ok(()),
        false => Err(wrong("holds other bytes")),
    }
}

async fn remove(at: &Location) -> Result<()> {
    let left = remove_all(&*at.store, vec![Removal::File(at.path.clone())]).await;
    left.into_iter().next().map_or(Ok(()), |(_, error)| Err(error))
}
