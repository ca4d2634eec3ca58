//! Nothing is lost or overtaken when a broker or tiercel dies.

use super::activemq::{Broker, Subscriber, shared};
use super::relay::Relay;
use super::scene::{Scene, column};
use crate::support::{Answer, Receiver, wait_until};

#[test]
#[ignore = "needs ActiveMQ"]
fn events_outlast_a_killed_broker() {
    let scene = Scene::new();
    let mut broker = Broker::of(&scene);
    assert_eq!(scene.replicate(3).stderr, "");

    broker.kill();
    scene.replicate(6).complains_of("3 events are kept for broker:backup");
    assert!(scene.has_copied(6));

    broker.start();
    assert_eq!(scene.replicate(7).stderr, "");
    let messages = broker.subscriber().wait_for(7);
    assert_eq!(column(&messages, "correlation"), column(&scene.events(&[]), "id"));
}

#[test]
#[ignore = "needs ActiveMQ"]
fn a_message_whose_acknowledgement_was_not_seen_is_sent_again() {
    let relay = Relay::new();
    let scene = Scene::with_broker(&relay.url);
    let subscriber = Subscriber::to(&scene.topic());
    relay.lead_to(Some(&shared("TCP")));
    relay.drop_answers_after(Some(&scene.topic()));
    scene.be_patient_with(&relay.url);
    scene.produce(1..=3);
    let run = scene.start(3);
    subscriber.wait_for(1);
    wait_until("all three are stored", || scene.events(&[]).len() == 3);
    run.kill();

    relay.drop_answers_after(None);
    scene.run(3);
    let ids = column(&scene.events(&[]), "id");
    assert_eq!(column(&subscriber.wait_for(4), "correlation"), [&ids[..1], &ids].concat());
}

#[test]
fn a_kill_at_any_delivery_repeats_only_that_event() {
    let (scene, receiver) = (Scene::new(), Receiver::new());
    let url = &receiver.url;
    scene.configure(&format!("delivery_timeout = 600\n[[webhook]]\nurl = '{url}'\ntimeout = 600"));
    receiver.answer_by(|before| if before % 2 == 0 { Answer::Never } else { Answer::Status(200) });
    scene.produce(1..=4);
    for round in 0..4 {
        let run = scene.start(4);
        wait_until("a post hangs", || receiver.posts().len() == 2 * round + 1);
        run.kill();
    }
    receiver.answer(Answer::Status(200));
    scene.run(4);

    let posted: Vec<_> = receiver.posts().iter().map(|post| post.json()).collect();
    let events = scene.events(&[]);
    assert_eq!(events.len(), 4);
    assert_eq!(posted, events.iter().flat_map(|it| [it.clone(), it.clone()]).collect::<Vec<_>>());
}

#[test]
fn dead_sinks_hold_up_neither_data_nor_other_sinks() {
    let (broker, hung, well) = (Relay::new(), Receiver::answering(Answer::Never), Receiver::new());
    let scene = Scene::with_broker(&broker.url);
    let tables = format!(
        "[[webhook]]\nname = 'hung'\nurl = '{}'\ntimeout = 600\n[[webhook]]\nurl = '{}'",
        hung.url, well.url
    );
    scene.configure(&format!("delivery_timeout = 600\n{tables}"));
    scene.produce(1..=5);
    let run = scene.start(5);
    well.wait_for(5);
    wait_until("the last answer is noted", || {
        let listed = scene.events(&["--sinks", "--json"]);
        listed[0]["sinks"].as_array().unwrap().iter().any(|sink| sink["delivered"] == 5)
    });
    assert!((1..=5).all(|day| scene.has_copied(day)));
    run.signal(rustix::process::Signal::TERM);
    run.finish().exits(1).complains_of("5 events are kept for webhook:hung");

    scene.configure(&format!("delivery_timeout = 1\n{tables}"));
    let run = scene.run(5).complains_of("5 events are kept for broker:backup");
    run.complains_of("webhook:hung, to be sent later: the time to deliver ran out");
    assert_eq!(well.posts().len(), 5);
}

#[test]
fn runs_that_share_a_state_send_each_event_once() {
    let (scene, receiver) = (Scene::new(), Receiver::new());
    scene.configure(&format!("[[webhook]]\nurl = '{}'", receiver.url));
    scene.produce(1..=30);
    for run in [scene.start(30), scene.start(30), scene.start(30)] {
        run.finish().exits(0);
    }
    let posted: Vec<_> = receiver.posts().iter().map(|post| post.json()).collect();
    assert_eq!((posted.len(), posted), (30, scene.events(&[])));
}
