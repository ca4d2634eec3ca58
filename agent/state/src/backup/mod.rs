//! Backing a state up, restoring it, and moving it to another database.
//!
//! A backup is a SQLite database with the state's own tables, whichever database they came from. So
//! the migrations version it, and bring an old one up to date. Moving is a backup and a restore.

mod recall;
mod scratch;
mod tables;

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use serde::Serialize;
use tempfile::NamedTempFile;

use self::recall::MOVED;
pub(crate) use self::recall::WHOLE_STATE;
use self::scratch::Scratch;
use self::tables::{Table, copy_tables};
use crate::database::FILE_NAME;
use crate::shared::{FILES, put_value, read_value};
use crate::sql::{self, Executor};
use crate::{Error, Lease, Result, State, StatePlace};

/// What a backup holds.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Contents {
    pub rows: u64,
    pub entities: u64,
    pub jobs: u64,
    pub events: u64,
    pub safe_mode: bool,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Replacing {
    /// Even a state that has a history of its own is replaced.
    pub is_forced: bool,
    /// Nothing runs on the new state until somebody turns that off.
    pub in_safe_mode: bool,
}

impl StatePlace {
    /// Writes the state as of one moment, and holds up none of its processes.
    pub async fn back_up(&self, file: &Path, may_replace: bool) -> Result<Contents> {
        if !may_replace && file.symlink_metadata().is_ok() {
            return Err(Error::Refused(format!(
                "{} exists; name another file, or replace it with --force",
                file.display()
            )));
        }
        let parent = file.parent().filter(|it| !it.as_os_str().is_empty());
        let parent = parent.unwrap_or(Path::new("."));
        if same_file(file, &self.folder.join(FILE_NAME)) {
            return Err(Error::Refused("that is the state itself; name another file".to_owned()));
        }
        let state = self.open_existing().await?;
        let made = async {
            // A forgotten cron line must not replace good backups with the old copy.
            if let Some(to) = state.value(MOVED).await? {
                return Err(Error::Moved { from: self.to_string(), to });
            }
            Scratch::of(&state, parent).await
        };
        let made = made.await;
        state.close().await;
        let (scratch, contents) = made?;
        scratch.keep_as(file, parent).await.map(|()| contents)
    }

    /// Replaces the state with a backup, in one transaction. Its agents stand aside meanwhile.
    /// If that may undo an update or a suspension, which may be all that keeps some data from
    /// eviction, it turns safe mode on.
    pub async fn restore(&self, file: &Path, how: Replacing) -> Result<Contents> {
        File::open(file).map_err(failed(file))?;
        let state = self.open_as_it_is().await?;
        let restored = async {
            let backup = Scratch::from_file(file, &self.folder).await?;
            state.check_replaceable(how).await?;
            let recall = state.recall().await?;
            let is_in_doubt = decisions(&backup.pool).await? != decisions(&state.pool).await?;
            let how = Replacing { in_safe_mode: how.in_safe_mode || is_in_doubt, ..how };
            state.replace_with(&backup, &recall, how).await
        };
        let restored = restored.await;
        state.close().await;
        restored
    }

    /// Moves the state to `target`. Its agents stand aside, and it then refuses to be opened, since
    /// two copies in use would not keep their jobs apart.
    pub async fn migrate_to(&self, target: &Self, how: Replacing) -> Result<Contents> {
        let from = self.open_existing().await?;
        let moved = match target.open_as_it_is().await {
            Ok(to) => {
                let moved = from.move_to(&to, how).await;
                to.close().await;
                moved
            }
            Err(error) => Err(error),
        };
        from.close().await;
        moved
    }

    async fn open_existing(&self) -> Result<State> {
        match self.exists().await? {
            true => self.open_as_it_is().await,
            false => Err(Error::Absent(self.to_string())),
        }
    }
}

impl State {
    async fn move_to(&self, target: &Self, how: Replacing) -> Result<Contents> {
        if self.holder.living(&self.pool).await?.has(&target.holder.id()) {
            return Err(Error::Refused("the two states are the same; name another".to_owned()));
        }
        let earlier = self.value(MOVED).await?;
        match &earlier {
            Some(to) if *to == target.place.to_string() && target.mark() == self.mark() => {
                let done = format!("the state in {} is already migrated to {to}", self.place);
                return Err(Error::Refused(done));
            }
            // The last try was interrupted.
            Some(to) if *to == target.place.to_string() => {}
            _ => self.check_not_moved(how).await?,
        }
        // What was moved from the target to here is only going back.
        if target.value(MOVED).await? != Some(self.place.to_string()) {
            target.check_replaceable(how).await?;
        }
        let (recall, _own) = (target.recall().await?, self.recall().await?);
        let (backup, _) = Scratch::of(self, target.folder()).await?;
        // In this order a crash leaves neither in use, and never both.
        self.mark_moved(Some(&target.place.to_string())).await?;
        let replaced = target.replace_with(&backup, &recall, how).await;
        if replaced.as_ref().is_err_and(|error| !error.is_outage()) {
            self.mark_moved(earlier.as_deref()).await?;
        }
        replaced
    }

    /// Bringing an old copy back to life would leave two in use.
    async fn check_not_moved(&self, how: Replacing) -> Result<()> {
        match self.value(MOVED).await? {
            Some(to) if !how.is_forced => Err(Error::Refused(format!(
                "the state in {} was migrated to {to}; name that one, or if it is out of use, \
                 give --force",
                self.place
            ))),
            _ => Ok(()),
        }
    }

    async fn check_replaceable(&self, how: Replacing) -> Result<()> {
        self.check_not_moved(how).await?;
        let Contents { entities, jobs, events, .. } = count(&self.pool, 0).await?;
        if how.is_forced || entities + jobs + events == 0 {
            return Ok(());
        }
        Err(Error::Refused(format!(
            "the state in {} is not empty (entities: {entities}, jobs: {jobs}, events: {events}); \
             back it up, and replace it with --force",
            self.place
        )))
    }

    async fn replace_with(
        &self,
        backup: &Scratch,
        recall: &Lease,
        how: Replacing,
    ) -> Result<Contents> {
        // Only an operator turns safe mode off.
        let in_safe_mode = how.in_safe_mode || self.is_in_safe_mode().await?;
        let tables = Table::all(&backup.pool).await?;
        let (mut from, mut to) = (backup.pool.begin_reading().await?, self.pool.begin().await?);
        let rows = copy_tables(&tables, &mut from, &mut to).await?;
        self.take_in_use(&mut to, recall).await?;
        if in_safe_mode {
            let sql = "UPDATE counters SET value = 1 WHERE name = 'safe_mode'";
            sql::query(sql).execute(&mut to).await?;
        }
        let mut files = Vec::new();
        for name in if self.is_shared() { &[][..] } else { &FILES[..] } {
            files.push((self.folder().join(name), read_value(&mut to, name).await?));
            put_value(&mut to, name, None).await?;
        }
        let contents = count(&mut to, rows).await?;
        to.commit().await?;
        for (file, content) in files {
            replace_file(&file, content, self.folder()).map_err(failed(&file))?;
        }
        Ok(contents)
    }
}

fn replace_file(file: &Path, content: Option<String>, folder: &Path) -> io::Result<()> {
    let Some(content) = content else {
        return if file.exists() { fs::remove_file(file) } else { Ok(()) };
    };
    let mut staged = NamedTempFile::new_in(folder)?;
    staged.write_all(content.as_bytes())?;
    staged.as_file().sync_all()?;
    Ok(staged.persist(file).map(drop)?)
}

async fn count(on: impl Executor, rows: u64) -> Result<Contents> {
    let sql = "SELECT (SELECT COUNT(*) FROM entities), (SELECT COUNT(*) FROM jobs),
                      (SELECT COUNT(*) FROM events),
                      (SELECT value FROM counters WHERE name = 'safe_mode')";
    let counts: (i64, i64, i64, i64) = sql::query_as(sql).fetch_one(on).await?;
    let [entities, jobs, events] = [counts.0, counts.1, counts.2].map(i64::cast_unsigned);
    Ok(Contents { rows, entities, jobs, events, safe_mode: counts.3 != 0 })
}

/// What is known of entities only from the state, and not from the entities folder.
async fn decisions(on: impl Executor) -> Result<BTreeSet<(String, String, String, String)>> {
    let sql = "SELECT kind, name, standing,
                   (SELECT hash FROM entity_versions v WHERE v.kind = e.kind AND v.name = e.name
                    ORDER BY number DESC LIMIT 1)
               FROM entities e WHERE file IS NULL OR standing = 'SUSPENDED'";
    Ok(sql::query_as(sql).fetch_all(on).await?.into_iter().collect())
}

fn same_file(one: &Path, other: &Path) -> bool {
    one.canonicalize().is_ok_and(|one| other.canonicalize().is_ok_and(|other| one == other))
}

fn failed(file: &Path) -> impl FnOnce(io::Error) -> Error {
    move |cause| Error::File { file: file.into(), cause }
}
