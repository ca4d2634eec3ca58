//! The same cases on SQLite and on PostgreSQL. Each `State` that is opened on one site stands for a
//! process of its own.

#![allow(clippy::unwrap_used)]

macro_rules! on_both {
    ($($case:ident),* $(,)?) => {$(
        mod $case {
            #[tokio::test]
            async fn sqlite() {
                super::$case(crate::Site::sqlite()).await;
            }

            #[tokio::test]
            #[ignore = "needs PostgreSQL"]
            async fn postgres() {
                super::$case(crate::Site::postgres().await).await;
            }
        }
    )*};
}

mod backups;
mod history;
mod queues;
mod sharing;
mod site;
mod transactions;

use jiff::{SignedDuration, Timestamp};
use tiercel_state::*;

use self::site::{Site, until};

const NOW: Timestamp = Timestamp::constant(1_700_000_000, 0);

fn key(source: &str) -> JobKey {
    let [entity_kind, entity_name, lifecycle, cluster, source] =
        ["feed", "clicks", "replication", "backup", source].map(str::to_owned);
    JobKey {
        series: Series { entity_kind, entity_name, lifecycle, cluster, source },
        nominal_time: NOW,
    }
}

fn record(status: Status) -> JobRecord {
    JobRecord {
        status,
        detail: "it's; DROP TABLE jobs".into(),
        resource: "s3://b/clicks/1".into(),
        definition_version: "v1".into(),
        since: NOW,
        failures: 0,
        request: Request::None,
        checked_at: NOW,
        next_check_at: None,
    }
}

fn success() -> Ending {
    let events = vec![NewEvent {
        kind: "replicated".into(),
        data: serde_json::json!({"files": 1}),
        broker: None,
    }];
    let attempt = Some(AttemptResult::default());
    Ending { job: record(Status::Succeeded), attempt, timelines: Vec::new(), events, lineage: None }
}

async fn claim(state: &State, source: &str) -> Claim {
    let is_due = |job: Option<&JobRecord>| job.is_none_or(|it| it.status != Status::Succeeded);
    state.claim(None, &key(source), is_due, &record(Status::Running), NOW).await.unwrap()
}

async fn granted(state: &State) -> Box<Claimed> {
    match claim(state, "east").await {
        Claim::Granted(claimed) => claimed,
        other => panic!("{other:?}"),
    }
}

fn hour(count: i64) -> Timestamp {
    NOW + SignedDuration::from_hours(count)
}

/// Stores a version of the feed `name`, which is in no folder unless `file` says so.
async fn define(state: &State, name: &str, hash: &str, file: Option<&str>) {
    let record = EntityRecord {
        kind: "feed".into(),
        name: name.into(),
        file: file.map(str::to_owned),
        submitter: "ann".into(),
        standing: Standing::Scheduled,
        scheduled_at: Some(NOW),
    };
    let version = VersionRecord {
        number: 0,
        hash: hash.into(),
        folder: "/".into(),
        definition: b"\xff\xfe<\0".to_vec(),
        author: "ann".into(),
        created_at: NOW,
        effective_from: None,
    };
    change(state, EntityChange::Put(record, Some(version.into()))).await;
}

async fn change(state: &State, change: EntityChange) {
    let seen = state.pulse().await.unwrap().definitions;
    state.change_entities(&mut [change], &[], seen).await.unwrap();
}
