//! Leases, results, journals and evictions.

use super::*;

on_both!(
    a_live_holder_keeps_its_instance_and_a_dead_one_does_not,
    a_job_whose_result_could_not_be_stored_is_claimed_again,
    a_result_and_its_event_commit_together_and_only_under_the_lease,
    a_note_never_overwrites_another_runs_result,
    a_journal_outlives_its_process_and_pages_in_byte_order,
    an_eviction_and_a_replication_never_have_one_instance,
    the_audit_record_has_each_ending_and_what_is_evicted_is_not_available,
    a_kill_stands_unless_the_attempt_has_succeeded,
    lineage_commits_with_its_result_is_read_within_a_limit_and_is_pruned,
    a_judgement_that_comes_second_reopens_no_miss
);

async fn a_live_holder_keeps_its_instance_and_a_dead_one_does_not(site: Site) {
    let (first, second) = site.two_processes().await;
    let _claimed = granted(&first).await;
    assert!(matches!(claim(&second, "east").await, Claim::Busy(Busy { same_purpose: true })));
    assert!(matches!(claim(&second, "west").await, Claim::Busy(Busy { same_purpose: false })));
    first.close().await;
    assert_eq!(granted(&second).await.attempt, 1);
}

async fn a_job_whose_result_could_not_be_stored_is_claimed_again(site: Site) {
    let state = site.open().await;
    let claimed = granted(&state).await;
    assert!(matches!(claim(&state, "east").await, Claim::Busy(_)));
    drop(claimed);
    let freed = async {
        while !state.leases().await.unwrap().is_empty() {
            tokio::time::sleep(std::time::Duration::from_millis(50)).await;
        }
    };
    tokio::time::timeout(std::time::Duration::from_secs(120), freed).await.unwrap();
    assert_eq!(granted(&state).await.attempt, 1);
}

async fn a_result_and_its_event_commit_together_and_only_under_the_lease(site: Site) {
    let first = site.open().await;
    let stale = granted(&first).await;
    site.take_all_for_dead().await;
    let second = site.open().await;
    let fresh = granted(&second).await;

    assert!(matches!(first.finish(&stale, &success(), NOW).await, Err(Error::LeaseLost(_))));
    until(|| stale.lease.check().is_err()).await;
    assert_eq!(second.events_after(0, 10).await.unwrap(), []);
    let first = site.open().await;
    second.finish(&fresh, &success(), NOW).await.unwrap();
    let events = first.events_after(0, 10).await.unwrap();
    assert_eq!(
        (events.len(), events[0].number, &events[0].data),
        (1, 1, &success().events[0].data)
    );
    let jobs = first.jobs(&key("east").series, NOW, NOW).await.unwrap();
    assert_eq!(jobs[&NOW], record(Status::Succeeded));
    assert!(matches!(claim(&first, "east").await, Claim::Changed(Some(_))));
}

async fn a_note_never_overwrites_another_runs_result(site: Site) {
    let (first, second) = site.two_processes().await;
    first.finish(&*granted(&first).await, &success(), NOW).await.unwrap();
    let series = key("east").series;
    second.note_jobs(&series, &[(NOW, None, record(Status::Waiting))]).await.unwrap();
    assert_eq!(second.jobs(&series, NOW, NOW).await.unwrap()[&NOW].status, Status::Succeeded);
}

async fn a_journal_outlives_its_process_and_pages_in_byte_order(site: Site) {
    let (first, second) = site.two_processes().await;
    let pair = |path: &str| PairRow {
        path: path.into(),
        size: u64::MAX,
        source_version: "007".into(),
        target_version: "t".into(),
    };
    let claimed = granted(&first).await;
    claimed.journal.update_pairs(&["é", "a/x", "", "B", "a.txt"].map(pair), &[]).await.unwrap();
    claimed.journal.update_pairs(&["B", "B"].map(pair), &[]).await.unwrap();
    claimed.journal.update_pairs(&[], &["B".into()]).await.unwrap();
    claimed.journal.set_upload("big", Some("upload")).await.unwrap();
    claimed.journal.set_part("big", 3, "part").await.unwrap();
    first.close().await;

    let journal = granted(&second).await.journal;
    assert_eq!(journal.pairs_after(None).await.unwrap(), ["", "a.txt", "a/x", "é"].map(pair));
    assert_eq!(journal.pairs_after(Some("a/x")).await.unwrap(), [pair("é")]);
    assert_eq!(journal.landmarks(1, 1).await.unwrap(), ["a/x"]);
    assert_eq!(journal.landmarks(4, 7).await.unwrap(), [""; 0]);
    assert_eq!(journal.upload("big").await.unwrap(), Some(("upload".into(), vec!["part".into()])));
}

#[tokio::test]
async fn a_newer_or_damaged_database_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    State::open(folder.path()).await.unwrap().close().await;
    let file = folder.path().join("state.db");
    let pool = sqlx::SqlitePool::connect(file.to_str().unwrap()).await.unwrap();
    sqlx::query("UPDATE _sqlx_migrations SET version = 999 WHERE version = 1")
        .execute(&pool)
        .await
        .unwrap();
    pool.close().await;
    assert!(matches!(State::open(folder.path()).await, Err(Error::Newer { .. })));

    std::fs::write(&file, [7; 5000]).unwrap();
    let message = State::open(folder.path()).await.unwrap_err().to_string();
    assert!(message.contains("state.db") && message.contains("move it away"), "{message}");
}

async fn an_eviction_and_a_replication_never_have_one_instance(site: Site) {
    let (first, second) = site.two_processes().await;
    let job = RetentionJob { scope: "retention".into(), series: key("").series };
    let resources = vec![record(Status::Running).resource, "s3://b/clicks/2".to_owned()];
    let _claimed = granted(&first).await;
    let leases = second.lease_all(&job, resources.clone()).await.unwrap();
    assert!(leases.resources.iter().eq(&resources[1..]));
    second.finish_evictions(&job, &leases, &[], &[], NOW).await.unwrap();

    first.close().await;
    let leases = second.lease_all(&job, resources).await.unwrap();
    assert!(matches!(claim(&second, "east").await, Claim::Busy(Busy { same_purpose: false })));
    second.finish_evictions(&job, &leases, &[], &[], NOW).await.unwrap();
    granted(&second).await;
}

async fn the_audit_record_has_each_ending_and_what_is_evicted_is_not_available(site: Site) {
    let state = site.open().await;
    let [feed, cluster, source, basis] = ["clicks", "backup", "east", "b"].map(str::to_owned);
    let timeline = TimelineKey { feed, cluster, source, basis };
    let gain = TimelineChange { key: timeline.clone(), times: NOW..hour(2), is_available: true };
    let published = Ending { timelines: vec![gain], ..success() };
    state.finish(&*granted(&state).await, &published, NOW).await.unwrap();

    let job = RetentionJob { scope: "retention".into(), series: key("").series };
    let planned = ["a'", "b", "c"].map(|location| EvictionRecord {
        location: location.into(),
        instance_time: Some(NOW),
        times: Some(NOW..hour(1)),
        files: 2,
        bytes: 9,
        rule: "days(1)".into(),
        archive: None,
        failure: None,
    });
    let leases = state.lease_all(&job, vec!["a'".into(), "b".into()]).await.unwrap();
    state.begin_evictions(&job, &leases, &planned[..2], NOW).await.unwrap();
    let failed = EvictionRecord { files: 1, failure: Some("denied".into()), ..planned[1].clone() };
    state.finish_evictions(&job, &leases, &[planned[0].clone(), failed], &[], NOW).await.unwrap();
    let killed = state.lease_all(&job, vec!["c".into()]).await.unwrap();
    state.begin_evictions(&job, &killed, &planned[2..], NOW).await.unwrap();
    state.close_interrupted(&job, |_| success().events.remove(0), NOW).await.unwrap();

    let sql = "SELECT location || ' ' || status || ' ' || files FROM evictions
               UNION ALL SELECT resource FROM leases ORDER BY 1";
    assert_eq!(site.texts(sql).await, ["a' SUCCEEDED 2", "b FAILED 1", "c INTERRUPTED 2"]);
    assert_eq!(state.timeline(&timeline).await.unwrap().ranges, [hour(1)..hour(2)]);
}

async fn a_kill_stands_unless_the_attempt_has_succeeded(site: Site) {
    let (state, series) = (site.open().await, key("east").series);
    for (ended, stored) in
        [(Status::Failed, Status::Killed), (Status::Succeeded, Status::Succeeded)]
    {
        let claimed = granted(&state).await;
        let kill = |_, _: Option<&JobRecord>, _| Some((record(Status::Killed), None));
        state.revise_jobs(&series, &[NOW], kill, NOW).await.unwrap();
        let ending = Ending { job: record(ended), ..success() };
        assert_eq!(state.finish(&claimed, &ending, NOW).await.unwrap().status, stored);
        assert_eq!(state.attempts(&key("east")).await.unwrap().pop().unwrap().status, stored);
    }
}

#[tokio::test]
async fn a_state_has_one_agent_at_a_time() {
    let site = Site::sqlite();
    let (first, second) = site.two_processes().await;
    let tenure = first.take_tenure().unwrap();
    assert!(matches!(second.take_tenure(), Err(Error::AnotherAgent(_))));
    granted(&second).await;
    drop(tenure);
    second.take_tenure().unwrap();
}

async fn lineage_commits_with_its_result_is_read_within_a_limit_and_is_pruned(site: Site) {
    let state = site.open().await;
    let table = |number| DataRef {
        name: "shop".into(),
        cluster: None,
        instance: None,
        location: format!("t'{number}"),
    };
    let links = Links { inputs: (0..1500).map(table).collect(), outputs: vec![table(0)] };
    let ending = Ending { lineage: Some(links.clone()), ..success() };
    let read = async |most| state.lineage(&LineageFilter::default(), most).await.unwrap();

    let stale = granted(&state).await;
    state.release(&stale.lease).await.unwrap();
    state.finish(&stale, &ending, NOW).await.unwrap_err();
    assert_eq!(read(1501).await, Some(Vec::new()));
    state.finish(&*granted(&state).await, &ending, NOW).await.unwrap();
    assert_eq!((&read(1501).await.unwrap()[0].links, read(1500).await), (&links, None));

    while state.prune_history(NOW).await.unwrap() > 0 {}
    assert_eq!(read(1501).await.unwrap().len(), 1);
    while state.prune_history(Timestamp::MAX).await.unwrap() > 0 {}
    assert_eq!(read(1501).await, Some(Vec::new()));
}

async fn a_judgement_that_comes_second_reopens_no_miss(site: Site) {
    let first = site.open().await;
    let (second, series) = (site.open().await, key("").series);
    let [kind, name, cluster] = ["feed", "clicks", "backup"].map(str::to_owned);
    let (sla, instance_time, due_at, missed_at) = (Sla::Low, NOW, NOW, NOW);
    let miss = SlaMiss { kind, name, cluster, sla, instance_time, due_at, missed_at };
    let (misses, later) = (|| vec![miss.clone()], Timestamp::constant(1_800_000_000, 0));
    let told = |changed: &[SlaMiss]| changed.iter().flat_map(|_| success().events).collect();

    first.judge_sla(&series, (sla, NOW), misses(), told, NOW).await.unwrap();
    let places = [["feed", "clicks", "primary"], ["feed", "clicks", "backup"]];
    assert_eq!(second.sla_misses(&places, 9).await.unwrap(), misses());
    assert_eq!(second.sla_misses(&places[..1], 9).await.unwrap(), []);
    assert_eq!(second.sla_misses_on(&series, 9).await.unwrap(), misses());
    assert_eq!(second.sla_misses_from(&series, NOW, 9).await.unwrap(), misses());
    assert_eq!(second.sla_misses_from(&series, later, 9).await.unwrap(), []);
    assert_eq!(Vec::from_iter(second.late_instances().await.unwrap().into_values()), [1]);
    first.forget_sla(&series, sla).await.unwrap();
    assert_eq!(second.sla_watches().await.unwrap().len(), 1);
    for state in [&first, &second] {
        state.clear_sla_misses(&series, misses(), told, NOW).await.unwrap();
    }
    second.judge_sla(&series, (sla, later), misses(), told, NOW).await.unwrap();
    assert_eq!((first.last_event().await.unwrap(), first.sla_counts().await.unwrap()), (2, vec![]));
}
