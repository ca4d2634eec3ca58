use tiercel_runner::*;

use crate::rig::*;

#[tokio::test(start_paused = true)]
async fn pruned_jobs_keep_their_status_and_are_never_done_again() {
    let mut rig = Rig::new(&[feed("a", 0, &[("timeout", "minutes(5)")])]);
    rig.settings.history = "2h".parse().unwrap();
    rig.produce("a", (0..=12).filter(|it| *it != 9), 1);
    rig.start().await;
    rig.pass("1h").await;
    let before = rig.statuses("a", 0..=12).await;
    assert_eq!(rig.instance("a", 3).await.attempts.len(), 1);
    rig.pass("3h").await;
    assert!(rig.instance("a", 3).await.attempts.is_empty());
    assert_eq!(rig.statuses("a", 0..=12).await, before);

    rig.produce("a", [9], 1);
    rig.restart().await;
    assert!(!rig.run_once().await.contains(&Disposition::Copied));
    assert_eq!(rig.events("succeeded").await, [9]);
    rig.pass("4h").await;
    let [entity_kind, entity_name, lifecycle, cluster, source] =
        ["feed", "a", "replication", "west", "east"].map(str::to_owned);
    let series = tiercel_state::Series { entity_kind, entity_name, lifecycle, cluster, source };
    let state = &rig.agent().runner().state;
    assert!(state.jobs(&series, hour(0), hour(12)).await.unwrap().is_empty());
    assert_eq!(
        state.spans(&series).await.unwrap().iter().map(|it| it.jobs).collect::<Vec<_>>(),
        [13]
    );

    rig.agent().act(&of("a", 3..=3), Action::Rerun { force: false }).await.unwrap();
    rig.settle().await;
    assert_eq!(rig.events("succeeded").await, [3]);
}

#[tokio::test(start_paused = true)]
async fn pages_filters_and_the_summary_agree_with_the_whole_list() {
    let mut rig =
        Rig::new(&[with_target_limit(&feed("a", -60, &[("timeout", "minutes(40)")]), "days(2)")]);
    rig.produce("a", (-60..=12).step_by(3), 1);
    rig.start().await;
    rig.pass("45m").await;
    let selection = of("a", -99..=20);
    let all = rig.instances(&selection).await;
    assert_eq!(all.len(), 74);
    let summary = rig.agent().summary(&selection).await.unwrap().remove(0);
    assert_eq!((summary.counts.len(), summary.unscheduled), (4, 7));

    for statuses in summary.counts.keys().map(|it| vec![*it]).chain([vec![]]) {
        let fits = |it: &&InstanceInfo| statuses.is_empty() || statuses.contains(&it.status);
        let mut expected: Vec<_> =
            all.iter().filter(fits).map(|it| (it.nominal_time, it.status)).collect();
        assert!(
            statuses.iter().all(|it| summary.counts[it] == expected.len() as u64),
            "{statuses:?}"
        );
        for newest_first in [false, true] {
            let mut found = Vec::new();
            for offset in (0..80).step_by(7) {
                let page = Page {
                    statuses: statuses.clone(),
                    newest_first,
                    offset,
                    limit: 7,
                    all_attempts: false,
                };
                let page = rig.agent().instances(&selection, &page).await.unwrap();
                found.extend(page.iter().map(|it| (it.nominal_time, it.status)));
            }
            assert_eq!(found, expected, "{statuses:?}");
            expected.reverse();
        }
    }
}
