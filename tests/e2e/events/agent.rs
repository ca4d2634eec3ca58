//! Delivery by an agent that stays up.

use rustix::process::Signal;

use super::activemq::{Broker, Subscriber, shared};
use super::scene::{Scene, column};
use crate::support::{Answer, Receiver, wait_until};

#[test]
#[ignore = "needs ActiveMQ"]
fn it_waits_out_a_broker_and_follows_a_changed_endpoint() {
    let scene = Scene::new();
    let mut broker = Broker::of(&scene);
    let agent = scene.agent();
    let is_delivered = |count: u64| {
        let sink = scene.sink();
        sink["delivered"] == count && sink["failure"].is_null()
    };
    scene.trigger(1);
    scene.trigger(2);
    wait_until("the broker has both", || is_delivered(2));
    assert_eq!(broker.relay.connections(), 1);

    broker.kill();
    scene.trigger(3);
    scene.trigger(4);
    agent.process.wait_for_stderr("broker:backup takes no events");
    broker.start();
    let messages = broker.subscriber().wait_for(4);
    assert_eq!(column(&messages, "correlation"), column(&scene.events(&[]), "id"));
    wait_until("the broker has all", || is_delivered(4));

    broker.kill();
    scene.trigger(5);
    let subscriber = Subscriber::to(&scene.topic());
    scene.set_broker(&shared("TCP"));
    agent.process.signal(Signal::HUP);
    assert_eq!(subscriber.wait_for(1)[0]["map"]["nominalTime"], "2020-01-05-00-00");
    agent.stop().exits(0);
}

#[test]
fn it_delivers_what_a_killed_agent_and_other_commands_left() {
    // A post of the killed agent may be read late, so it must not go to the one that accepts.
    let (refusing, receiver) = (Receiver::answering(Answer::Status(503)), Receiver::new());
    let scene = Scene::new();
    let post_to = |it: &Receiver| {
        scene.configure(&format!("[[webhook]]\nname = 'ops'\nurl = '{}'", it.url));
    };
    post_to(&refusing);
    let agent = scene.agent();
    (1..=3).for_each(|day| scene.trigger(day));
    agent.process.kill();

    post_to(&receiver);
    let _agent = scene.agent();
    receiver.wait_for(3);
    let pin = ["hold", "add", scene.feed.name, "--instance", "2020-01-01", "--reason", "audit"];
    scene.tiercel(&[&pin[..], &Scene::SERVED].concat()).exits(0);
    let posted: Vec<_> = receiver.wait_for(4).iter().map(|post| post.json()).collect();
    assert_eq!(posted, scene.events(&[]));
    assert_eq!(posted[3]["type"], "tiercel.hold.added");
}
