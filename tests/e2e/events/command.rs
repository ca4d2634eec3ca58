//! `tiercel events`.

use rustix::process::Signal;
use serde_json::json;

use super::scene::{Scene, column, lines};
use crate::support::{Answer, Receiver, wait_until};

#[test]
fn lists_from_any_point() {
    let scene = Scene::new();
    assert!(scene.events(&[]).is_empty() && !scene.estate.sandbox.path("state").exists());
    scene.replicate(3);
    let events = scene.events(&[]);
    let ids = column(&events, "id");
    assert_eq!(events.len(), 3);
    assert_eq!(scene.events(&["--after", &ids[0]]), events[1..]);
    assert_eq!(scene.events(&["--after", "2"]), events[2..]);
    assert!(scene.events(&["--after", &ids[2]]).is_empty());
    assert!(scene.events(&["--after", "now"]).is_empty());
    scene.start_events(&["--after", "yesterday"]).finish().exits(2).complains_of("no event's id");
}

#[test]
fn an_id_from_a_lost_state_skips_nothing() {
    let scene = Scene::new();
    scene.replicate(1);
    let old = column(&scene.events(&[]), "id").remove(0);
    scene.estate.lose_state();
    scene.replicate(3);
    let events = scene.events(&["--after", &old]);
    assert!(events.len() >= 2 && !column(&events, "id").contains(&old));
    assert_eq!(events, scene.events(&[]));
}

#[test]
fn a_follower_sees_other_processes_events() {
    let scene = Scene::new();
    let follower = scene.start_events(&["--follow"]);
    for day in 1..=2 {
        scene.replicate(day);
        wait_until("the event is printed", || lines(&follower.stdout()).len() == usize::from(day));
    }
    follower.signal(Signal::TERM);
    let finished = follower.finish().exits(0);
    assert_eq!((lines(&finished.stdout), &*finished.stderr), (scene.events(&[]), ""));
}

#[test]
fn a_sink_can_be_moved_past_an_event_and_back() {
    let (scene, receiver) = (Scene::new(), Receiver::answering(Answer::Status(400)));
    scene.configure(&format!("[[webhook]]\nname = 'ops'\nurl = '{}'", receiver.url));
    scene.replicate(2);
    let failure = format!("{}: it answered 400 Bad Request", receiver.url);
    let stuck = json!({ "name": "webhook:ops", "delivered": 0, "backlog": 2, "failure": failure });
    assert_eq!(scene.sink(), stuck);

    let ids = column(&scene.events(&[]), "id");
    let move_to = |sink, id| scene.start_events(&["--move", sink, "--after", id]).finish();
    move_to("ops", "0").exits(2).complains_of("no sink is named `ops`");
    move_to("webhook:ops", "3").exits(2).complains_of("no stored event");
    receiver.answer(Answer::Status(200));
    assert_eq!(move_to("webhook:ops", &ids[0]).exits(0).stdout, "webhook:ops is owed 1 event\n");
    scene.run(2);
    move_to("webhook:ops", "0").exits(0);
    scene.run(2);
    let posted: Vec<_> = receiver.accepted().iter().map(|post| post.json()).collect();
    assert_eq!(column(&posted, "id"), [&ids[1..], &ids].concat());
}
