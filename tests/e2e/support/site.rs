//! A throwaway directory in a real store, and a test's own ways into it.

use std::path::PathBuf;
use std::process::Command;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, UNIX_EPOCH};

use tiercel_core::RetryPolicy;
use tiercel_storage::{
    Entry, Location, Metadata, Owner, Removal, StoreSettings, Stores, Walk, WriteOptions,
    remove_all,
};
use tokio::runtime::Runtime;

use super::{Finished, Proxy, Tree};

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());

/// A variable that `tests/run` sets.
pub fn service(variable: &str) -> String {
    std::env::var(variable).unwrap_or_else(|_| panic!("{variable} is not set; use tests/run"))
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Local,
    S3,
    /// Another server with other keys, and the same bucket name.
    OtherS3,
    Azure,
    Hdfs,
    WebHdfs,
    /// Another cluster, with blocks of 2 MiB and a KMS.
    OtherHdfs,
    OtherWebHdfs,
}

impl Kind {
    fn variable(self, suffix: &str) -> String {
        let server = match self {
            Self::Local => unreachable!("local disk has no server"),
            Self::S3 => "S3",
            Self::OtherS3 => "S3_OTHER",
            Self::Azure => "AZURE",
            Self::Hdfs => "HDFS",
            Self::WebHdfs => "WEBHDFS",
            Self::OtherHdfs => "HDFS_OTHER",
            Self::OtherWebHdfs => "WEBHDFS_OTHER",
        };
        service(&format!("TIERCEL_TEST_{server}{suffix}"))
    }

    /// The RPC and the WebHDFS kind of its cluster, if it is on HDFS.
    fn cluster(self) -> Option<(Self, Self)> {
        match self {
            Self::Hdfs | Self::WebHdfs => Some((Self::Hdfs, Self::WebHdfs)),
            Self::OtherHdfs | Self::OtherWebHdfs => Some((Self::OtherHdfs, Self::OtherWebHdfs)),
            _ => None,
        }
    }

    /// The `http://` URL of its cluster's NameNode.
    pub fn web_endpoint(self) -> String {
        self.cluster().unwrap().1.variable("").replace("webhdfs:", "http:")
    }

    fn table(self, url: &str, endpoint: Option<&str>) -> String {
        let keys = match self {
            Self::Local | Self::WebHdfs | Self::OtherWebHdfs => return String::new(),
            Self::Hdfs | Self::OtherHdfs => {
                return format!(
                    "[[store]]\nurl = {url:?}\nweb_endpoint = {:?}\n",
                    self.web_endpoint()
                );
            }
            Self::Azure => format!("account_key = {:?}", self.variable("_KEY")),
            Self::S3 | Self::OtherS3 => format!(
                "access_key_id = {:?}\nsecret_access_key = {:?}",
                self.variable("_KEY"),
                self.variable("_SECRET")
            ),
        };
        let endpoint = endpoint.map_or_else(|| self.variable(""), str::to_owned);
        format!("[[store]]\nurl = {url:?}\nendpoint = {endpoint:?}\n{keys}\n")
    }
}

/// A directory that does not exist yet. It is emptied when dropped.
///
/// Whole trees go through rclone, which shares no code with us, and single entries through the
/// storage crate, which is quicker and keeps odd names exact. Neither passes the proxy.
pub struct Site {
    pub kind: Kind,
    /// With no trailing slash; a plain path on local disk.
    pub url: String,
    /// The `[[store]]` table that serves this directory alone; empty where none is needed.
    pub table: String,
    root: Location,
    proxy: Option<Proxy>,
    scratch: tempfile::TempDir,
}

impl Site {
    pub fn new(kind: Kind) -> Self {
        let scratch = tempfile::tempdir().unwrap();
        let name = format!("e2e-{:016x}", fastrand::u64(..));
        let url = match kind {
            Kind::Local => scratch.path().join("site").to_str().unwrap().to_owned(),
            Kind::S3 | Kind::OtherS3 => format!("s3://one/{name}"),
            Kind::Azure => format!("wasb://one@tiercel.blob.core.windows.net/{name}"),
            _ => format!("{}/{name}", kind.variable("")),
        };
        let table = kind.table(&url, None);
        let settings = table.strip_prefix("[[store]]").map(toml::from_str::<StoreSettings>);
        let stores =
            Stores::new(Vec::from_iter(settings.map(Result::unwrap)), RetryPolicy::default());
        let _runtime = RUNTIME.enter();
        let root = stores.unwrap().locate(&url).unwrap();
        Self { kind, url, table, root, proxy: None, scratch }
    }

    /// A site on S3 or Azure that tiercel reaches through a [`proxy`](Self::proxy).
    pub fn proxied(kind: Kind) -> Self {
        let (mut site, proxy) = (Self::new(kind), Proxy::before(&kind.variable("")));
        site.table = kind.table(&site.url, Some(&proxy.url));
        site.proxy = Some(proxy);
        site
    }

    pub fn proxy(&self) -> &Proxy {
        self.proxy.as_ref().unwrap()
    }

    /// The URL of something inside.
    pub fn at(&self, name: &str) -> String {
        format!("{}/{name}", self.url)
    }

    /// The path from the root of the store, as a feed would give it.
    pub fn path(&self, name: &str) -> PathBuf {
        format!("/{}", self.root.path.join(name)).into()
    }

    /// Adds these files as another program would: on S3, with an MD5 ETag and no CRC.
    pub fn write(&self, tree: &Tree) {
        if self.kind == Kind::Local {
            return tree.save(&self.path(""));
        }
        let folder = tempfile::tempdir_in(&self.scratch).unwrap();
        tree.save(folder.path());
        // rclone dates an HDFS file like its original, in whole seconds, and HDFS shows no other
        // sign of a same-size rewrite.
        static WRITES: AtomicU64 = AtomicU64::new(0);
        let time = UNIX_EPOCH + Duration::from_secs(1_700_000_000 + WRITES.fetch_add(1, Relaxed));
        for name in tree.0.keys().filter(|_| self.kind.cluster().is_some()) {
            std::fs::File::open(folder.path().join(name)).unwrap().set_modified(time).unwrap();
        }
        self.rclone(&["copy", "--ignore-times", folder.path().to_str().unwrap(), &self.remote("")]);
    }

    /// Every file, hidden ones included.
    pub fn read(&self) -> Tree {
        if self.kind == Kind::Local {
            return Tree::load(&self.path(""));
        }
        let folder = tempfile::tempdir_in(&self.scratch).unwrap();
        if self.stat("").is_some() {
            self.rclone(&["copy", &self.remote(""), folder.path().to_str().unwrap()]);
        }
        Tree::load(folder.path())
    }

    /// Writes one file as tiercel would: on S3, with a CRC.
    pub fn put(&self, name: &str, content: impl AsRef<[u8]>) {
        self.put_with(name, content, Metadata::default());
    }

    pub fn put_with(&self, name: &str, content: impl AsRef<[u8]>, metadata: Metadata) {
        let options = WriteOptions::new(Owner::new("test"), metadata);
        let data = bytes::Bytes::copy_from_slice(content.as_ref()).into();
        self.with_store(name, async |at| at.store.put(&at.path, data, &options).await).unwrap();
    }

    pub fn make_directory(&self, name: &str) {
        self.with_store(name, async |at| at.store.create_directory(&at.path).await).unwrap();
    }

    pub fn stat(&self, name: &str) -> Option<Entry> {
        self.with_store(name, async |at| at.stat().await).unwrap()
    }

    /// Files and links, and with a trailing slash the empty directories, in key order.
    pub fn names(&self) -> Vec<String> {
        let name =
            |e: &Entry| if e.is_directory() { e.path.as_prefix() } else { e.path.to_string() };
        let mut names: Vec<_> = self.walk("").iter().map(name).collect();
        names.reverse();
        names.dedup_by(|name, later| name.ends_with('/') && later.starts_with(&**name));
        names.reverse();
        names
    }

    /// Removes a file, or a directory with all that it holds.
    pub fn remove(&self, name: &str) {
        let failures = self.try_to_remove(name);
        assert!(failures.is_empty(), "{failures:?}");
    }

    fn try_to_remove(&self, name: &str) -> Vec<(Removal, tiercel_core::Error)> {
        let path = self.root.path.join(name);
        let removal = |entry: &Entry, path| match entry.is_directory() {
            true => Removal::Directory(path),
            false => Removal::File(path),
        };
        let mut removals: Vec<_> =
            self.walk(name).iter().map(|entry| removal(entry, path.join(&entry.path))).collect();
        removals.extend(self.stat(name).map(|entry| removal(&entry, path)));
        self.with_store("", async |at| remove_all(&*at.store, removals).await)
    }

    fn walk(&self, name: &str) -> Vec<Entry> {
        if !self.stat(name).is_some_and(|entry| entry.is_directory()) {
            return Vec::new();
        }
        self.with_store(name, async |at| {
            let (mut walk, mut entries) = (Walk::sorting(at, Arc::new(|_| true)), Vec::new());
            while let Some(entry) = walk.next().await.unwrap() {
                entries.push(entry);
            }
            entries
        })
    }

    /// Calls the storage crate on the location of `name`.
    pub fn with_store<T>(&self, name: &str, call: impl AsyncFnOnce(Location) -> T) -> T {
        RUNTIME.block_on(call(self.root.join(name)))
    }

    /// How many unfinished S3 uploads there are to exactly this name.
    pub fn open_uploads(&self, name: &str) -> usize {
        let key = format!("{}/", self.remote(name));
        let listed = self.rclone(&["backend", "list-multipart-uploads", &key]).json();
        listed["one"].as_array().unwrap().len()
    }

    fn remote(&self, name: &str) -> String {
        let bucket = if self.kind.cluster().is_some() { "" } else { "one" };
        format!("site:{bucket}{}", self.path(name).display())
    }

    fn rclone(&self, arguments: &[&str]) -> Finished {
        let of = |suffix| self.kind.variable(suffix);
        let settings = match self.kind {
            Kind::Local => unreachable!("local disk needs no client"),
            Kind::S3 | Kind::OtherS3 => vec![
                ("TYPE", "s3".to_owned()),
                ("PROVIDER", "Minio".to_owned()),
                ("ENDPOINT", of("")),
                ("ACCESS_KEY_ID", of("_KEY")),
                ("SECRET_ACCESS_KEY", of("_SECRET")),
            ],
            Kind::Azure => vec![
                ("TYPE", "azureblob".to_owned()),
                ("ENDPOINT", of("")),
                ("ACCOUNT", "tiercel".to_owned()),
                ("KEY", of("_KEY")),
            ],
            on_hdfs => vec![
                ("TYPE", "hdfs".to_owned()),
                ("NAMENODE", on_hdfs.cluster().unwrap().0.variable("").replace("hdfs://", "")),
                ("USERNAME", login_name()),
            ],
        };
        let mut command = Command::new(service("TIERCEL_TEST_RCLONE"));
        command.args(arguments).env_clear().env("RCLONE_CONFIG", "/dev/null");
        command.env("HOME", self.scratch.path()).env("AWS_EC2_METADATA_DISABLED", "true");
        command.envs(settings.iter().map(|(key, to)| (format!("RCLONE_CONFIG_SITE_{key}"), to)));
        Finished::from(command.output().unwrap()).exits(0)
    }
}

pub fn login_name() -> String {
    Finished::from(Command::new("id").arg("-un").output().unwrap()).stdout.trim().to_owned()
}

impl Drop for Site {
    fn drop(&mut self) {
        if self.kind != Kind::Local && !std::thread::panicking() {
            self.try_to_remove("");
        }
    }
}
