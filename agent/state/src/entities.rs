//! The agent's entities, each version of their definitions, and safe mode.

use std::collections::{BTreeMap, HashMap, HashSet};

use jiff::Timestamp;

use crate::database::{Transaction, next, optional_time, time};
use crate::shared::put_value;
use crate::sql::{self, Row};
use crate::{Error, Result, Series, State};

const UNLOADED: &str = "unloaded";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    Submitted,
    Scheduled,
    Suspended,
}

impl Standing {
    fn as_str(self) -> &'static str {
        match self {
            Self::Submitted => "SUBMITTED",
            Self::Scheduled => "SCHEDULED",
            Self::Suspended => "SUSPENDED",
        }
    }

    fn parse(text: &str) -> Result<Self> {
        let mut all = [Self::Submitted, Self::Scheduled, Self::Suspended].into_iter();
        let known = all.find(|it| it.as_str() == text);
        known.ok_or_else(|| Error::Unreadable(format!("the entity status {text}")))
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct EntityRecord {
    pub kind: String,
    pub name: String,
    /// `None` for one that came over the API.
    pub file: Option<String>,
    pub submitter: String,
    pub standing: Standing,
    pub scheduled_at: Option<Timestamp>,
}

/// It has no `Debug`, since a definition may hold a password.
#[derive(Clone)]
pub struct VersionRecord {
    /// Counted from 1, and set when it is stored.
    pub number: u32,
    pub hash: String,
    /// Where its relative endpoints start.
    pub folder: String,
    pub definition: Vec<u8>,
    pub author: String,
    pub created_at: Timestamp,
    /// The nominal time from which it replaces earlier versions; `None` for all times.
    pub effective_from: Option<Timestamp>,
}

#[derive(Clone)]
pub struct StoredEntity {
    pub record: EntityRecord,
    /// The last version that was for all times, and those after it.
    pub versions: Vec<VersionRecord>,
}

pub enum EntityChange {
    Put(EntityRecord, Option<Box<VersionRecord>>),
    /// Its versions and jobs stay.
    Remove {
        kind: String,
        name: String,
    },
}

impl State {
    pub async fn entities(&self) -> Result<Vec<StoredEntity>> {
        self.entities_where(None).await
    }

    /// Those of one kind that have had a version which counted only from some time on.
    pub async fn revised_entities(&self, kind: &str) -> Result<Vec<StoredEntity>> {
        self.entities_where(Some(kind)).await
    }

    /// When the entity of a series was first scheduled.
    pub async fn scheduled_at(&self, of: &Series) -> Result<Option<Timestamp>> {
        let sql = "SELECT scheduled_at FROM entities WHERE kind = $1 AND name = $2";
        let query = sql::query_scalar(sql).bind(&of.entity_kind).bind(&of.entity_name);
        optional_time(query.fetch_optional(&self.pool).await?.flatten())
    }

    async fn entities_where(&self, revised_kind: Option<&str>) -> Result<Vec<StoredEntity>> {
        let sql = "SELECT * FROM entities JOIN entity_versions v USING (kind, name)
                   WHERE ($1 IS NULL OR (kind, name) IN (SELECT kind, name FROM entity_versions
                                                 WHERE kind = $1 AND effective_from IS NOT NULL))
                     AND number >= (SELECT MAX(number) FROM entity_versions w
                                    WHERE w.kind = v.kind AND w.name = v.name
                                      AND w.effective_from IS NULL)
                   ORDER BY number";
        let mut entities = BTreeMap::new();
        for row in sql::query(sql).bind(revised_kind).fetch_all(&self.pool).await? {
            let record = entity(&row)?;
            let key = (record.kind.clone(), record.name.clone());
            let stored = entities.entry(key).or_insert(StoredEntity { record, versions: vec![] });
            stored.versions.push(version(&row)?);
        }
        Ok(entities.into_values().collect())
    }

    /// Oldest first. Only version `number` comes with its definition.
    pub async fn versions(
        &self,
        kind: &str,
        name: &str,
        number: u32,
    ) -> Result<Vec<VersionRecord>> {
        let sql = "SELECT number, hash, folder, author, created_at, effective_from,
                       CASE WHEN number = $3 THEN definition END AS definition
                   FROM entity_versions WHERE kind = $1 AND name = $2 ORDER BY number";
        let query = sql::query(sql).bind(kind).bind(name).bind(number);
        query.fetch_all(&self.pool).await?.iter().map(version).collect()
    }

    /// Makes all the changes or none, and numbers the new versions.
    ///
    /// A shared state also keeps `unloaded` for the other agents, and adds one to
    /// [`Pulse::definitions`](crate::Pulse::definitions). It refuses unless that is still `seen`.
    pub async fn change_entities(
        &self,
        changes: &mut [EntityChange],
        unloaded: &[String],
        seen: i64,
    ) -> Result<()> {
        let mut transaction = self.begin().await?;
        if self.is_shared() {
            if next(&mut transaction, "definitions").await? != seen + 1 {
                return Err(Error::LeaseLost("the entities".to_owned()));
            }
            let files = serde_json::json!(unloaded).to_string();
            put_value(&mut *transaction, UNLOADED, Some(&files)).await?;
        }
        for change in changes {
            match change {
                EntityChange::Put(record, version) => {
                    put(&mut transaction, record).await?;
                    if let Some(version) = version {
                        version.number = add_version(&mut transaction, record, version).await?;
                    }
                }
                EntityChange::Remove { kind, name } => {
                    for sql in [
                        "DELETE FROM entities WHERE kind = $1 AND name = $2",
                        "DELETE FROM extension_entities WHERE kind = $1 AND name = $2",
                        "DELETE FROM timeline_ranges WHERE $1 = 'feed' AND feed = $2",
                        "DELETE FROM timeline_surveys WHERE $1 = 'feed' AND feed = $2",
                        "DELETE FROM retention_summaries WHERE $1 = 'feed' AND feed = $2",
                    ] {
                        sql::query(sql)
                            .bind(&*kind)
                            .bind(&*name)
                            .execute(&mut *transaction)
                            .await?;
                    }
                }
            }
        }
        Ok(transaction.commit().await?)
    }

    /// The broken files that keep retention waiting, as the last agent to read a folder found them.
    pub async fn unloaded_files(&self) -> Result<Vec<String>> {
        let Some(files) = self.value(UNLOADED).await? else { return Ok(Vec::new()) };
        serde_json::from_str(&files).map_err(|_| Error::Unreadable("a list of files".to_owned()))
    }

    /// By kind and name.
    pub async fn standings(&self) -> Result<HashMap<(String, String), Standing>> {
        let sql = "SELECT kind, name, standing FROM entities";
        let rows: Vec<(String, String, String)> = sql::query_as(sql).fetch_all(&self.pool).await?;
        rows.into_iter().map(|(kind, name, it)| Ok(((kind, name), Standing::parse(&it)?))).collect()
    }

    /// The names of the suspended entities of one kind.
    pub async fn suspended(&self, kind: &str) -> Result<HashSet<String>> {
        let sql = "SELECT name FROM entities WHERE kind = $1 AND standing = 'SUSPENDED'";
        Ok(sql::query_scalar(sql).bind(kind).fetch_all(&self.pool).await?.into_iter().collect())
    }

    pub async fn is_in_safe_mode(&self) -> Result<bool> {
        let sql = "SELECT value FROM counters WHERE name = 'safe_mode'";
        Ok(sql::query_scalar::<i64>(sql).fetch_one(&self.pool).await? != 0)
    }

    pub async fn set_safe_mode(&self, is_on: bool) -> Result<()> {
        let sql = "UPDATE counters SET value = $1 WHERE name = 'safe_mode'";
        sql::query(sql).bind(i64::from(is_on)).execute(&self.pool).await?;
        Ok(())
    }
}

async fn put(transaction: &mut Transaction, record: &EntityRecord) -> Result<()> {
    sql::query(
        "INSERT INTO entities (kind, name, file, submitter, standing, scheduled_at)
         VALUES ($1, $2, $3, $4, $5, $6)
         ON CONFLICT (kind, name)
         DO UPDATE SET file = $3, submitter = $4, standing = $5, scheduled_at = $6",
    )
    .bind(&record.kind)
    .bind(&record.name)
    .bind(&record.file)
    .bind(&record.submitter)
    .bind(record.standing.as_str())
    .bind(record.scheduled_at.map(Timestamp::as_millisecond))
    .execute(&mut **transaction)
    .await?;
    Ok(())
}

async fn add_version(
    transaction: &mut Transaction,
    of: &EntityRecord,
    version: &VersionRecord,
) -> Result<u32> {
    let number = sql::query_scalar(
        "INSERT INTO entity_versions
             (kind, name, number, hash, folder, definition, author, created_at, effective_from)
         SELECT $1, $2, COALESCE(MAX(number), 0) + 1, $3, $4, $5, $6, $7, $8
         FROM entity_versions WHERE kind = $1 AND name = $2 RETURNING number",
    )
    .bind(&of.kind)
    .bind(&of.name)
    .bind(&version.hash)
    .bind(&version.folder)
    .bind(&version.definition)
    .bind(&version.author)
    .bind(version.created_at.as_millisecond())
    .bind(version.effective_from.map(Timestamp::as_millisecond));
    Ok(number.fetch_one(&mut **transaction).await?)
}

fn entity(row: &Row) -> Result<EntityRecord> {
    Ok(EntityRecord {
        kind: row.try_get("kind")?,
        name: row.try_get("name")?,
        file: row.try_get("file")?,
        submitter: row.try_get("submitter")?,
        standing: Standing::parse(row.text("standing")?)?,
        scheduled_at: optional_time(row.try_get("scheduled_at")?)?,
    })
}

fn version(row: &Row) -> Result<VersionRecord> {
    Ok(VersionRecord {
        number: row.try_get("number")?,
        hash: row.try_get("hash")?,
        folder: row.try_get("folder")?,
        definition: row.try_get::<Option<_>, _>("definition")?.unwrap_or_default(),
        author: row.try_get("author")?,
        created_at: time(row.try_get("created_at")?)?,
        effective_from: optional_time(row.try_get("effective_from")?)?,
    })
}
