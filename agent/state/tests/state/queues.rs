//! What is owed to sinks, callers and peers.

use super::*;

on_both!(
    events_of_many_writers_have_no_gap,
    events_stay_until_each_sink_has_them,
    a_run_ends_once_and_its_callback_is_replaced,
    errands_keep_their_order_and_a_repeat_is_known,
    postponed_mail_goes_to_one_taker,
    any_text_can_be_audited,
);

async fn events_of_many_writers_have_no_gap(site: Site) {
    let (reader, mut writers) = (site.open().await, tokio::task::JoinSet::new());
    for _ in 0..3 {
        let state = site.open().await;
        writers.spawn(async move {
            for _ in 0..20 {
                state.announce(&key("").series, &success().events, NOW).await.unwrap();
            }
        });
    }
    let mut read = 0;
    while read < 60 {
        writers.try_join_next().transpose().unwrap();
        for event in reader.events_after(read, 100).await.unwrap() {
            read += 1;
            assert!(event.number == read && event.id.ends_with(&format!("-{read}")), "{event:?}");
        }
    }
}

async fn events_stay_until_each_sink_has_them(site: Site) {
    let (state, plain) = (site.open().await, success().events.remove(0));
    let events = [NewEvent { broker: Some("backup".into()), ..plain.clone() }, plain];
    state.add_sink("broker", Some("backup"), 0, NOW).await.unwrap();
    state.add_sink("hook", None, 0, NOW).await.unwrap();
    state.announce(&key("").series, &events, NOW).await.unwrap();
    assert_eq!(state.broker_events_after("backup", 0, 9).await.unwrap().len(), 1);
    state.note_undelivered("hook", "down", NOW).await.unwrap();
    let sinks = state.sinks().await.unwrap();
    assert_eq!((sinks[0].backlog, sinks[1].backlog, sinks[1].failure.is_some()), (1, 2, true));
    assert_eq!(state.prune_events(hour(1)).await.unwrap(), 0);

    for number in [2, 1] {
        state.note_delivered("hook", number, NOW).await.unwrap();
    }
    assert_eq!(state.delivered("hook").await.unwrap(), 2);
    assert_eq!(state.prune_events(hour(1)).await.unwrap(), 1);
}

async fn a_run_ends_once_and_its_callback_is_replaced(site: Site) {
    let state = site.open().await;
    let [id, feed, lifecycle, author, jobs] = ["r", "clicks", "import", "", "a"].map(str::to_owned);
    let (instance_time, created_at, ended_at) = (NOW, NOW, None);
    let run = RunRecord { id, feed, lifecycle, instance_time, author, jobs, created_at, ended_at };
    state.begin_run(&run, &[key("")], |_, _| Some(record(Status::Ready))).await.unwrap();
    assert_eq!(state.open_runs().await.unwrap(), [run]);
    for jobs in ["b", "c"] {
        state.end_run("r", jobs, NOW).await.unwrap();
    }
    assert_eq!(state.latest_run("clicks", "import", NOW).await.unwrap().unwrap().jobs, "b");

    let (first, _) = state.add_callback("r", "digest", "url").await.unwrap();
    let (second, replaced) = state.add_callback("r", "digest", "url").await.unwrap();
    assert_eq!(replaced, Some(first.id));
    assert!(!state.note_callback_result(first.id, "{}", NOW).await.unwrap());
    assert_eq!(state.callbacks_after(0).await.unwrap(), [second]);
}

async fn errands_keep_their_order_and_a_repeat_is_known(site: Site) {
    let state = site.open().await;
    for body in ["first", "second"] {
        let number = state.add_errands(&["west"], "submit", body, NOW).await.unwrap()[0];
        state.confirm_errand(number, &[("feed", "clicks")], None).await.unwrap();
    }
    assert_eq!(state.backlog("west").await.unwrap(), (2, 2));
    assert_eq!(state.peers_with("feed", "clicks").await.unwrap(), ["west"]);
    state.end_errand(1, ErrandStatus::Applied, "", NOW).await.unwrap();
    let next = state.first_errand("west", ErrandStatus::Queued).await.unwrap();
    assert_eq!(next, Some((2, "second".to_owned())));
    assert_eq!(state.errands("west", ErrandStatus::Applied, 9).await.unwrap().len(), 1);
    assert_eq!(state.drop_errands("west").await.unwrap(), 1);

    let arrival = |id: &str, made_at| {
        let [id, origin, subject] = [id, id, "feed/clicks"].map(str::to_owned);
        Arrival { id, origin, subject, made_at }
    };
    state.note_arrival(&arrival("a", hour(1)), NOW).await.unwrap();
    assert_eq!(state.novelty(&arrival("a", hour(1))).await.unwrap(), Novelty::Repeat);
    assert_eq!(state.novelty(&arrival("b", NOW)).await.unwrap(), Novelty::Overtaken(hour(1)));
}

async fn postponed_mail_goes_to_one_taker(site: Site) {
    let (first, second) = site.two_processes().await;
    let [event, address, letter] = ["e", "a@example.org", "text"].map(str::to_owned);
    let mail = PostponedMail { event, address, letter, since: NOW };
    assert_eq!(first.next_postponed_mail().await.unwrap(), None);
    first.postpone_mail(&mail, NOW).await.unwrap();
    let (one, other) = tokio::join!(
        first.take_postponed_mail(NOW, hour(1)),
        second.take_postponed_mail(NOW, hour(1))
    );
    assert_eq!(one.unwrap().xor(other.unwrap()), Some(mail));
}

async fn any_text_can_be_audited(site: Site) {
    let state = site.open().await;
    let change = Change { subject: "'; -- $1 ? é \0".into(), ..Change::default() };
    let number = state.begin_audit(&Author::default(), &change, NOW).await.unwrap();
    state.end_audit(number, AuditOutcome::Refused, "no").await.unwrap();
    let [record] = &state.audit_after(0, 9).await.unwrap()[..] else { panic!() };
    assert!(record.change.subject.starts_with("'; -- $1 ? é "));
    assert_eq!((record.outcome, &record.author), (AuditOutcome::Refused, &Author::default()));
}
