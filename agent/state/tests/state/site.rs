//! A throwaway place for a state, and a test's own way into its database.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use sqlx::{AssertSqlSafe, Connection, PgConnection, SqliteConnection};
use tiercel_state::{ServerAddress, State, StatePlace};

/// A process waits a third of it for an answer, which must outlast a stall of the machine.
const LEASE_TIME: Duration = Duration::from_secs(40);

pub struct Site {
    pub place: StatePlace,
    url: String,
    scratch: tempfile::TempDir,
}

impl Site {
    pub fn sqlite() -> Self {
        let scratch = tempfile::tempdir().unwrap();
        let place = StatePlace::in_folder(scratch.path().join("state"));
        Self { url: format!("sqlite:{}/state.db", place.folder.display()), place, scratch }
    }

    pub async fn postgres() -> Self {
        let server = std::env::var("TIERCEL_TEST_POSTGRES").expect("use tests/run");
        let name = format!("state_{:016x}", fastrand::u64(..));
        let mut connection = PgConnection::connect(&server).await.unwrap();
        let create = sqlx::raw_sql(AssertSqlSafe(format!("CREATE DATABASE {name}")));
        create.execute(&mut connection).await.unwrap();
        let url = format!("{}/{name}", server.rsplit_once('/').unwrap().0);
        let mut site = Self { url, ..Self::sqlite() };
        site.place.server = Some(ServerAddress::parse(&site.url, None, LEASE_TIME).unwrap());
        site
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    pub async fn open(&self) -> State {
        self.place.open().await.unwrap()
    }

    pub async fn two_processes(&self) -> (State, State) {
        // Both find the database empty.
        tokio::join!(self.open(), self.open())
    }

    /// Has the processes that are open now lose their leases, without their knowing.
    pub async fn take_all_for_dead(&self) {
        match self.place.server {
            Some(_) => drop(self.texts("UPDATE holders SET expires_at = 0").await),
            None => std::fs::remove_dir_all(self.place.folder.join("holders")).unwrap(),
        }
    }

    pub async fn texts(&self, sql: &'static str) -> Vec<String> {
        if self.place.server.is_some() {
            let mut connection = PgConnection::connect(&self.url).await.unwrap();
            return sqlx::query_scalar(sql).fetch_all(&mut connection).await.unwrap();
        }
        let mut connection = SqliteConnection::connect(&self.url).await.unwrap();
        sqlx::query_scalar(sql).fetch_all(&mut connection).await.unwrap()
    }
}

pub async fn until(has_happened: impl Fn() -> bool) {
    let started = Instant::now();
    while !has_happened() {
        assert!(started.elapsed() < Duration::from_secs(120), "gave up waiting");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}
