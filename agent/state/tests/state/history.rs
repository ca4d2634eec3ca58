//! Entities, and what is asked about jobs and data.

use super::*;

on_both!(
    entities_keep_their_versions_and_bytes,
    jobs_are_found_counted_and_folded_into_spans,
    timelines_merge_and_split,
    retention_remembers_its_limits_and_passes,
);

async fn entities_keep_their_versions_and_bytes(site: Site) {
    let state = site.open().await;
    for hash in ["one", "two"] {
        define(&state, "clicks", hash, None).await;
    }
    let [StoredEntity { record, versions }] = &state.entities().await.unwrap()[..] else {
        panic!()
    };
    assert_eq!((versions.len(), versions[0].number, &*versions[0].hash), (1, 2, "two"));
    assert_eq!(state.scheduled_at(&key("").series).await.unwrap(), Some(NOW));
    assert!(state.revised_entities("feed").await.unwrap().is_empty());

    let suspended = EntityRecord { standing: Standing::Suspended, ..record.clone() };
    change(&state, EntityChange::Put(suspended, None)).await;
    assert!(state.suspended("feed").await.unwrap().contains("clicks"));
    assert!(state.standings().await.unwrap().into_values().eq([Standing::Suspended]));

    change(&state, EntityChange::Remove { kind: "feed".into(), name: "clicks".into() }).await;
    let versions = state.versions("feed", "clicks", 1).await.unwrap();
    assert_eq!(Vec::from_iter(versions.iter().map(|it| it.definition.len())), [4, 0]);
    assert!(state.entities().await.unwrap().is_empty());
}

async fn jobs_are_found_counted_and_folded_into_spans(site: Site) {
    let (state, series) = (site.open().await, key("east").series);
    state.finish(&*granted(&state).await, &success(), NOW).await.unwrap();
    let failed = JobRecord { next_check_at: Some(hour(9)), ..record(Status::Failed) };
    let notes = [1, 2].map(|at| (hour(at), None, failed.clone()));
    state.note_jobs(&series, &notes).await.unwrap();

    let all = Timestamp::MIN..=Timestamp::MAX;
    let mut counts = state.count_jobs(&series, &all, &Status::ALL).await.unwrap();
    counts.sort();
    assert_eq!(counts, [(Status::Succeeded, 1), (Status::Failed, 2)]);
    assert_eq!(state.count_jobs(&series, &all, &[]).await.unwrap(), []);
    let newest = |status| JobFilter::newest(status, 1);
    assert_eq!(state.job_times(&series, &newest(Status::Failed)).await.unwrap(), [hour(2)]);
    let history = state.job_history(&series, &newest(Status::Succeeded)).await.unwrap();
    assert_eq!(history[0].last_attempt.as_ref().unwrap().ended, Some(NOW));
    assert_eq!(state.last_ending(&key("east")).await.unwrap(), Some((Status::Succeeded, None)));
    assert_eq!(state.appointments(&series, usize::MAX).await.unwrap().len(), 2);
    assert_eq!(state.jobs_ended_after(&series, Timestamp::UNIX_EPOCH).await.unwrap().len(), 3);
    assert!(state.jobs_ended_after(&series, hour(9)).await.unwrap().is_empty());
    assert_eq!(state.last_successes().await.unwrap()[&series], NOW);
    let wanted = [(key("west").series, NOW), (series.clone(), NOW)];
    let [group] = &state.open_jobs(&wanted).await.unwrap()[..] else { panic!() };
    assert_eq!((group.series, group.jobs, group.newest), (1, 2, hour(2)));

    assert_eq!(state.idle_jobs(&series, Timestamp::MIN, hour(5), 9).await.unwrap().len(), 1);
    let (status, last_resource) = (Status::Succeeded, String::new());
    let spans = [JobSpan { first: NOW, last: NOW, jobs: 1, status, last_resource }];
    state.forget_jobs(&series, &[NOW], hour(5), &spans).await.unwrap();
    assert_eq!(state.spans(&series).await.unwrap(), spans);
    assert_eq!(state.job_stretches(&wanted).await.unwrap().len(), 3);
    state.forget_lifecycle("feed", "clicks", "replication").await.unwrap();
    assert_eq!(state.job_stretches(&wanted).await.unwrap(), []);
}

async fn timelines_merge_and_split(site: Site) {
    let state = site.open().await;
    let [feed, cluster, source, basis] = ["clicks", "backup", "", "b"].map(str::to_owned);
    let key = TimelineKey { feed, cluster, source, basis };
    let change = |(from, to, is_available)| TimelineChange {
        key: key.clone(),
        times: hour(from)..hour(to),
        is_available,
    };
    let changes = [(0, 2, true), (2, 5, true), (1, 3, false)].map(change);
    let survey =
        TimelineSurvey { key: key.clone(), template_scope: "t".into(), at: NOW, is_whole: true };
    state.note_survey(&survey, &changes).await.unwrap();
    let later = TimelineSurvey { at: hour(1), is_whole: false, ..survey };
    state.note_survey(&later, &[]).await.unwrap();
    let stored = state.timeline(&key).await.unwrap();
    assert_eq!(stored.ranges, [hour(0)..hour(1), hour(3)..hour(5)]);
    assert_eq!((stored.checked_at, stored.synced_at), (Some(hour(1)), Some(NOW)));
    assert_eq!(state.timelines(&["other", &key.feed]).await.unwrap().len(), 1);
    assert!(state.timelines(&["other"]).await.unwrap().is_empty());
    assert!(state.timelines(&[]).await.unwrap().is_empty());
}

async fn retention_remembers_its_limits_and_passes(site: Site) {
    let state = site.open().await;
    let job = RetentionJob { scope: "retention".into(), series: key("").series };
    state.note_limits(&[job.scope.clone(), job.scope.clone()], "none").await.unwrap();
    assert_eq!(state.last_limit(&job).await.unwrap().as_deref(), Some("none"));
    for is_first in [true, false] {
        let alert = Some((success().events.remove(0), NOW));
        assert_eq!(state.note_limit(&job, "days(1)", alert, NOW).await.unwrap(), is_first);
    }
    let pass = RetentionPass { held: 2, oldest_held: Some(NOW), ..RetentionPass::default() };
    state.note_retention_pass(("clicks", "backup"), &pass, NOW).await.unwrap();
    state.note_pinned(("clicks", "backup"), 3).await.unwrap();
    let summary = state.retention_summaries().await.unwrap().into_values().next().unwrap();
    assert_eq!((summary.pinned, summary.last_pass), (3, pass));
}
