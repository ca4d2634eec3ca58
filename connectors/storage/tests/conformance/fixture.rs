use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use tiercel_core::{Result, RetryPolicy};
use tiercel_storage::{
    ByteStream, Entry, Location, Metadata, Owner, Store, StorePath, StoreSettings, Stores, Version,
    Walk, WriteOptions,
};

/// A directory that does not exist yet, in a real store.
pub struct Fixture {
    pub root: Location,
    url: String,
    settings: Vec<StoreSettings>,
    pub scratch: Option<tempfile::TempDir>,
}

/// A variable that `tests/run` sets.
pub fn service(variable: &str) -> String {
    std::env::var(variable).unwrap_or_else(|_| panic!("{variable} is not set; use tests/run"))
}

impl Fixture {
    pub fn under(base_url: &str, settings: Vec<StoreSettings>) -> Self {
        let url = format!("{base_url}/conformance-{:016x}", fastrand::u64(..));
        Self { root: locate(&url, &settings), url, settings, scratch: None }
    }

    pub fn store(&self) -> &dyn Store {
        &*self.root.store
    }

    /// The same store through a client that shares nothing with the first.
    pub fn another_client(&self) -> Arc<dyn Store> {
        locate(&self.url, &self.settings).store
    }

    pub fn path(&self, name: &str) -> StorePath {
        self.root.path.join(name)
    }

    pub async fn put(&self, name: &str, content: &[u8]) -> Version {
        let data = Bytes::copy_from_slice(content).into();
        self.store().put(&self.path(name), data, &options()).await.unwrap()
    }

    pub async fn stat(&self, name: &str) -> Option<Entry> {
        self.store().stat(&self.path(name)).await.unwrap()
    }

    pub async fn read(&self, name: &str) -> Vec<u8> {
        let file = self.stat(name).await.unwrap();
        self.read_as(&file, 0..file.size).await.unwrap()
    }

    /// Reads from the version that `stat` gave earlier.
    pub async fn read_as(&self, file: &Entry, range: std::ops::Range<u64>) -> Result<Vec<u8>> {
        let reader = self.store().open(&file.path, file.size, &file.version).await?;
        Ok(reader.read(range).await?.body.try_collect::<Vec<_>>().await?.concat())
    }

    /// One level, in key order.
    pub async fn list(&self, name: &str) -> Result<Vec<Entry>> {
        let (mut lister, mut entries) = (self.store().list(&self.path(name)), Vec::new());
        while let Some(page) = lister.next_page().await? {
            entries.extend(page);
        }
        entries.sort_by(Entry::key_order);
        Ok(entries)
    }

    pub async fn walk(&self, name: &str) -> Result<Vec<Entry>> {
        let mut walk = Walk::sorting(self.root.join(name), Arc::new(|_| true));
        let mut entries = Vec::new();
        while let Some(entry) = walk.next().await? {
            entries.push(entry);
        }
        Ok(entries)
    }

    /// Every file under the root, staging files included.
    pub async fn files(&self) -> Vec<String> {
        let entries = self.walk("").await.unwrap();
        entries.iter().filter(|entry| entry.is_file()).map(|file| file.path.to_string()).collect()
    }
}

fn locate(url: &str, settings: &[StoreSettings]) -> Location {
    Stores::new(settings.to_vec(), RetryPolicy::default()).unwrap().locate(url).unwrap()
}

/// Makes the clock of a single-threaded test jump, so that no timeout needs to be short.
pub async fn skip(seconds: u64) {
    tokio::time::pause();
    tokio::time::advance(Duration::from_secs(seconds)).await;
    tokio::time::resume();
}

pub fn options() -> WriteOptions {
    WriteOptions::new(Owner::new("conformance"), Metadata::default())
}

pub fn random_bytes(len: u64) -> Bytes {
    let mut random = fastrand::Rng::with_seed(len);
    let block: Vec<_> = std::iter::repeat_with(|| random.u8(..)).take(65_521).collect();
    Bytes::from(block.repeat(len as usize / block.len() + 1)).slice(..len as usize)
}

/// `bytes` in uneven pieces.
pub fn body(bytes: Bytes) -> ByteStream {
    let starts = (0..bytes.len()).step_by(300_007);
    stream::iter(starts.map(move |at| Ok(bytes.slice(at..bytes.len().min(at + 300_007))))).boxed()
}

/// Directories end in a slash.
pub fn names(entries: &[Entry]) -> Vec<String> {
    let name = |e: &Entry| if e.is_directory() { e.path.as_prefix() } else { e.path.to_string() };
    entries.iter().map(name).collect()
}
