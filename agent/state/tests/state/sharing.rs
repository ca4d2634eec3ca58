//! What only a state on PostgreSQL does.

use std::time::Duration;

use super::*;

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_job_is_taken_over_with_its_journal_and_the_loser_writes_no_more() {
    let site = Site::postgres().await;
    let first = site.open().await;
    let stale = granted(&first).await;
    stale.journal.set_upload("big", Some("upload")).await.unwrap();
    stale.journal.set_part("big", 0, "kept").await.unwrap();
    site.take_all_for_dead().await;

    let second = site.open().await;
    let fresh = granted(&second).await;
    assert!(fresh.is_taken_over && !stale.is_taken_over);
    for refused in [
        stale.journal.set_part("big", 1, "late").await,
        stale.journal.set_upload("big", None).await,
        first.release(&stale.lease).await,
    ] {
        assert!(matches!(refused, Err(Error::LeaseLost(_))), "{refused:?}");
    }
    assert_eq!(fresh.journal.upload("big").await.unwrap().unwrap().1, ["kept"]);

    // The mark outlasts a failure, and ends with the success.
    let failure = Ending { job: record(Status::Failed), ..success() };
    second.finish(&fresh, &failure, NOW).await.unwrap();
    let retry = granted(&second).await;
    assert!(retry.is_taken_over);
    second.finish(&retry, &success(), NOW).await.unwrap();
    assert_eq!(site.texts("SELECT CAST(is_taken_over AS TEXT) FROM jobs").await, ["0"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_limit_on_parallel_jobs_counts_every_process() {
    let site = Site::postgres().await;
    let (first, second) = site.two_processes().await;
    let _running = granted(&first).await;
    assert_eq!(second.running_anywhere(&key("east").series).await.unwrap(), [NOW]);
    let next = JobKey { nominal_time: hour(1), ..key("east") };
    let job = JobRecord { resource: "another".into(), ..record(Status::Running) };
    let claim = async |most| second.claim(Some(most), &next, |_| true, &job, NOW).await;
    assert!(matches!(claim(1).await.unwrap(), Claim::Busy(_)));
    assert!(matches!(claim(2).await.unwrap(), Claim::Granted(_)));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_lease_that_nobody_answers_for_comes_free() {
    let site = Site::postgres().await;
    let (first, second) = site.two_processes().await;
    drop(first.lease("the turn to go", "turn").await.unwrap().unwrap());
    tokio::time::timeout(Duration::from_secs(120), second.turn("go")).await.unwrap().unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_change_of_entities_from_a_stale_view_is_refused() {
    let site = Site::postgres().await;
    let (first, second) = site.two_processes().await;
    let seen = second.pulse().await.unwrap().definitions;
    define(&first, "clicks", "one", None).await;
    let removal = EntityChange::Remove { kind: "feed".into(), name: "clicks".into() };
    second.change_entities(&mut [removal], &[], seen).await.unwrap_err();
    assert_eq!(second.entities().await.unwrap().len(), 1);
}

#[test]
fn no_form_of_an_address_shows_its_password() {
    for text in [
        "postgres://ann:hunter2@db/state",
        "postgresql://db/state?password=hunter2",
        "postgres://ann:hunter2/x@db/state",
        "postgres://ann:12/hunter2@db/state",
        "postgres://ann:12?hunter2@db/state",
        "postgres://ann:12#hunter2@db/state",
        "postgres://db/state?pasword=hunter2",
        "postgres://db/state?sslmode=hunter2",
        "mysql://ann:hunter2@db/state",
    ] {
        let parsed = ServerAddress::parse(text, None, Duration::from_secs(30));
        let shown = parsed.map(|it| format!("{it} {it:?} {}", it.folder_name()));
        assert!(!format!("{shown:?}").contains("hunter2"), "{shown:?}");
    }
}
