use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{Connection as _, SqliteConnection};
use tempfile::TempDir;

use super::tables::{Table, copy_tables};
use super::{Contents, count, failed};
use crate::database::FILE_NAME;
use crate::place::open_file;
use crate::shared::{FILES, put_value};
use crate::sql::{self, Connection, Pool};
use crate::{Error, Result, State};

/// A backup that is being made or read, in a private folder that goes with it.
pub(super) struct Scratch {
    pub pool: Pool,
    folder: TempDir,
}

impl Scratch {
    fn folder_in(parent: &Path) -> Result<TempDir> {
        let mut builder = tempfile::Builder::new();
        let private = Permissions::from_mode(0o700);
        builder.prefix(".tiercel-backup-").permissions(private);
        builder.tempdir_in(parent).map_err(failed(parent))
    }

    pub async fn of(state: &State, parent: &Path) -> Result<(Self, Contents)> {
        let folder = Self::folder_in(parent)?;
        let pool = open_file(&folder.path().join(FILE_NAME)).await?;
        let tables = Table::all(&pool).await?;
        let (mut from, mut to) = (state.pool.begin_reading().await?, pool.begin().await?);
        let rows = copy_tables(&tables, &mut from, &mut to).await?;
        from.commit().await?;
        if !state.is_shared() {
            take_in_files(state.folder(), &mut to).await?;
        }
        let contents = count(&mut to, rows).await?;
        to.commit().await?;
        Ok((Self { pool, folder }, contents))
    }

    /// The file itself is left as it is, whatever migrations it lacks.
    pub async fn from_file(file: &Path, parent: &Path) -> Result<Self> {
        let folder = Self::folder_in(parent)?;
        let copy = folder.path().join(FILE_NAME);
        let copying = || io::copy(&mut File::open(file)?, &mut File::create(&copy)?);
        copying().map_err(failed(file))?;
        if !is_sound(&copy).await.unwrap_or(false) {
            return Err(Error::Refused(format!(
                "{} is damaged, or no backup; give a file that `tiercel state backup` wrote",
                file.display()
            )));
        }
        match open_file(&copy).await {
            Err(Error::Newer { .. }) => Err(Error::Newer { place: file.display().to_string() }),
            opened => Ok(Self { pool: opened?, folder }),
        }
    }

    /// One file with no log beside it, which only its owner reads: definitions may hold passwords.
    pub async fn keep_as(self, file: &Path, parent: &Path) -> Result<()> {
        sql::query("PRAGMA journal_mode = DELETE").execute(&self.pool).await?;
        if let Pool::Sqlite(pool) = &self.pool {
            pool.close().await;
        }
        let made = self.folder.path().join(FILE_NAME);
        let keep = || {
            fs::set_permissions(&made, Permissions::from_mode(0o600))?;
            File::open(&made)?.sync_all()?;
            fs::rename(&made, file)?;
            File::open(parent)?.sync_all()
        };
        keep().map_err(failed(file))
    }
}

async fn is_sound(file: &Path) -> sqlx::Result<bool> {
    let options = SqliteConnectOptions::new().filename(file);
    let mut connection = SqliteConnection::connect_with(&options).await?;
    let sql = "SELECT quick_check = 'ok' AND EXISTS (SELECT 1 FROM marks)
                   AND EXISTS (SELECT 1 FROM _sqlx_migrations) FROM pragma_quick_check";
    let is_sound = sqlx::query_scalar(sql).fetch_one(&mut connection).await;
    connection.close().await.and(is_sound)
}

async fn take_in_files(folder: &Path, to: &mut Connection) -> Result<()> {
    for name in FILES {
        let file = folder.join(name);
        let content = match fs::read_to_string(&file) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            read => Some(read.map_err(failed(&file))?),
        };
        put_value(&mut *to, name, content.as_deref()).await?;
    }
    Ok(())
}
