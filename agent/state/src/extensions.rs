//! Registered extensions, and the entities of their jobs.

use crate::{Result, State, sql};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ExtensionRecord {
    pub name: String,
    pub location: String,
    pub description: String,
    pub owner: String,
    pub is_enabled: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ExtensionEntity {
    pub kind: String,
    pub name: String,
    pub job: String,
    pub extension: String,
}

impl State {
    /// By name.
    pub async fn extensions(&self) -> Result<Vec<ExtensionRecord>> {
        let sql = "SELECT name, location, description, owner, is_enabled FROM extensions
                   ORDER BY name";
        let record = |(name, location, description, owner, is_enabled): (_, _, _, _, i64)| {
            ExtensionRecord { name, location, description, owner, is_enabled: is_enabled != 0 }
        };
        Ok(sql::query_as(sql).fetch_all(&self.pool).await?.into_iter().map(record).collect())
    }

    /// Of one that exists, only the status changes.
    pub async fn put_extension(&self, record: &ExtensionRecord) -> Result<()> {
        let sql = "INSERT INTO extensions (name, location, description, owner, is_enabled)
                   VALUES ($1, $2, $3, $4, $5) ON CONFLICT (name) DO UPDATE SET is_enabled = $5";
        let query = sql::query(sql).bind(&record.name).bind(&record.location);
        let query = query.bind(&record.description).bind(&record.owner);
        query.bind(i64::from(record.is_enabled)).execute(&self.pool).await?;
        Ok(())
    }

    pub async fn remove_extension(&self, name: &str) -> Result<()> {
        sql::query("DELETE FROM extensions WHERE name = $1").bind(name).execute(&self.pool).await?;
        Ok(())
    }

    /// By job, then feeds before processes.
    pub async fn extension_entities(&self) -> Result<Vec<ExtensionEntity>> {
        let sql = "SELECT kind, name, job, extension FROM extension_entities
                   ORDER BY job, kind, name";
        let entity = |(kind, name, job, extension)| ExtensionEntity { kind, name, job, extension };
        Ok(sql::query_as(sql).fetch_all(&self.pool).await?.into_iter().map(entity).collect())
    }

    pub async fn put_extension_entity(&self, entity: &ExtensionEntity) -> Result<()> {
        let sql = "INSERT INTO extension_entities (kind, name, job, extension)
                   VALUES ($1, $2, $3, $4)
                   ON CONFLICT (kind, name) DO UPDATE SET job = $3, extension = $4";
        let query = sql::query(sql).bind(&entity.kind).bind(&entity.name).bind(&entity.job);
        query.bind(&entity.extension).execute(&self.pool).await?;
        Ok(())
    }
}
