use async_trait::async_trait;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tiercel_copy::{Journal, Pair, UploadRecord};
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_state::PairRow;
use tiercel_storage::{Part, StorePath, Version};

use crate::state_error;

const TRIES: u32 = 5;

/// A mover's journal, kept in the state database.
pub(crate) struct StoredJournal(pub tiercel_state::Journal);

#[async_trait]
impl Journal for StoredJournal {
    async fn uploads(&self) -> Result<Vec<UploadRecord>> {
        decode_all(&self.0.uploads().await.map_err(state_error)?)
    }

    async fn upload(&self, path: &StorePath) -> Result<Option<(UploadRecord, Vec<Part>)>> {
        let found = self.0.upload(path.as_str()).await.map_err(state_error)?;
        found.map(|(upload, parts)| Ok((decode(&upload)?, decode_all(&parts)?))).transpose()
    }

    async fn record_upload(&self, upload: &UploadRecord) -> Result<()> {
        let record = encode(upload)?;
        patiently(|| self.0.set_upload(upload.path.as_str(), Some(&record))).await
    }

    async fn record_part(&self, path: &StorePath, part: &Part) -> Result<()> {
        let record = encode(part)?;
        patiently(|| self.0.set_part(path.as_str(), part.span.index, &record)).await
    }

    async fn forget_upload(&self, path: &StorePath) -> Result<()> {
        patiently(|| self.0.set_upload(path.as_str(), None)).await
    }

    async fn pairs_after(&self, path: Option<&StorePath>) -> Result<Vec<Pair>> {
        let rows = self.0.pairs_after(path.map(StorePath::as_str)).await.map_err(state_error)?;
        let pair = |row: PairRow| Pair {
            path: StorePath::new(row.path),
            size: row.size,
            source: Version(row.source_version),
            target: Version(row.target_version),
        };
        Ok(rows.into_iter().map(pair).collect())
    }

    async fn landmarks(&self, shortest: u64, most: u64) -> Result<Vec<StorePath>> {
        let paths = self.0.landmarks(shortest, most).await.map_err(state_error)?;
        Ok(paths.into_iter().map(StorePath::new).collect())
    }

    async fn update_pairs(&self, remember: Vec<Pair>, forget: Vec<StorePath>) -> Result<()> {
        let row = |pair: Pair| PairRow {
            path: pair.path.to_string(),
            size: pair.size,
            source_version: pair.source.0,
            target_version: pair.target.0,
        };
        let remember: Vec<_> = remember.into_iter().map(row).collect();
        let forget: Vec<_> = forget.iter().map(StorePath::to_string).collect();
        patiently(|| self.0.update_pairs(&remember, &forget)).await
    }
}

/// A connection that breaks must not fail the job. Each try waits for the database to be back, for
/// as long as the lease lasts.
async fn patiently<F>(write: impl Fn() -> F) -> Result<()>
where
    F: Future<Output = tiercel_state::Result<()>>,
{
    for _ in 1..TRIES {
        match write().await {
            Err(error) if error.is_outage() => {}
            outcome => return outcome.map_err(state_error),
        }
    }
    write().await.map_err(state_error)
}

fn encode(record: &impl Serialize) -> Result<String> {
    serde_json::to_string(record).map_err(journal_error)
}

fn decode<T: DeserializeOwned>(json: &str) -> Result<T> {
    serde_json::from_str(json).map_err(journal_error)
}

fn decode_all<T: DeserializeOwned>(records: &[String]) -> Result<Vec<T>> {
    records.iter().map(|json| decode(json)).collect()
}

fn journal_error(error: serde_json::Error) -> Error {
    Error::caused_by(ErrorKind::Other, &error).during("use", "the resume journal")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_of_the_first_schema_still_read() {
        let upload = r#"{"store":"s3://b","place":"p","path":"d/f","source":"file:///f",
            "source_version":"v","size":9,"part_size":5,"started":"2026-01-01T00:00:00Z","id":"u"}"#;
        let part = r#"{"span":{"index":1,"offset":5,"len":4},"id":"e","crc":18446744073709551615}"#;
        assert_eq!(decode::<UploadRecord>(upload).unwrap().part_size, 5);
        assert_eq!(decode::<Part>(part).unwrap().crc, Some(u64::MAX));
    }
}
