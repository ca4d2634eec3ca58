//! The token of a peer gives a caller nothing that the caller lacks.

use super::*;

impl Fleet {
    fn token(&self, colo: &str, name: &str, role: &str) -> String {
        self.tiercel(colo, &format!("token add {name} --role {role}"))
            .exits(0)
            .stdout
            .trim()
            .to_owned()
    }
}

#[test]
fn a_change_is_made_on_a_peer_as_its_caller_and_judged_there_again() {
    let fleet = Fleet::planned();
    fleet.configure("west", "superusers = ['bob']");
    let fleet = fleet.started();
    let [alice, bob] = ["alice", "bob"].map(|name| fleet.token("east", name, "admin"));
    let feed = fleet.feed("clicks", &["backup"], "");
    succeeded(
        &fleet
            .send_with(&alice, "east", "POST", "entities/submitAndSchedule/feed", &feed)
            .is(200)
            .json(),
    );
    let submitter =
        |entity: &str| fleet.get("west", &format!("v1/entities/{entity}"))["submitter"].clone();
    assert_eq!(submitter("feed/clicks"), "alice");
    assert_eq!(submitter("cluster/primary"), submitter("cluster/backup"));

    // Bob is a superuser only on the peer, and east is where he asks.
    let window = format!("start={}&end={}", fleet.day(4), fleet.day(5));
    let kill = format!("instance/kill/feed/clicks?{window}&colo=west");
    for route in ["entities/suspend/feed/clicks?colo=west", &kill] {
        fleet.send_with(&bob, "east", "POST", route, "").is(403).says("bob may not change");
    }
    fleet.send_with(&bob, "east", "POST", "entities/submit/feed", &feed).is(403);
    let bob_in_the_north = fleet.token("north", "bob", "admin");
    let refused = fleet.send_with(&bob_in_the_north, "north", "POST", &kill, "");
    refused.is(403).says("west/FAILED: bob may not change");
    assert_eq!(fleet.done_to("west", "feed/clicks"), ["submit", "schedule"]);

    let posing = "v1/peer/changes?id=1&origin=o&made_at=2026-01-01T00:00:00Z&action=submit&kind=feed\
                  &name=ads&superuser=true";
    for whom in ["user=alice", "user=bob&submitter=alice"] {
        let (route, ads) = (format!("{posing}&{whom}"), fleet.feed("ads", &["backup"], ""));
        fleet.send_with(&bob, "east", "POST", &route, &ads).says("bob may not act as alice");
    }

    let reader = fleet.token("north", "viewer", "read-only");
    fleet
        .send_with(&reader, "north", "GET", "entities/status/feed/clicks", "")
        .is(200)
        .says("west/RUNNING");
    for route in ["entities/suspend/feed/clicks", "v1/entities/feed/clicks/suspend", &kill] {
        fleet.send_with(&reader, "north", "POST", route, "").is(403);
    }
    let trigger = fleet.token("north", "cron", "trigger --feed clicks");
    for route in ["entities/list?colo=west", "v1/feeds/clicks/instances", "v1/peers", "v1/lineage"]
    {
        fleet.send_with(&trigger, "north", "GET", route, "").is(403);
    }
    fleet.send_with(&alice, "east", "POST", &kill, "").is(200).says("KILLED_OR_IGNORED");
}

#[test]
fn a_peers_token_can_be_limited_to_some_users_and_the_allow_list_is_the_peers_own() {
    let fleet = Fleet::planned();
    fleet.configure("west", "proxy_users = { prism = ['alice'] }");
    fleet.edit("north.toml", "/data\"]", "/data/vault\"]");
    let fleet = fleet.started();
    fleet.post("west", "entities/submit/cluster?colo=west", &fleet.cluster("primary"));
    fleet.sandbox.write("west.token", fleet.token("west", "prism", "admin"));
    let submit = |user, name, target| {
        let (token, feed) = (fleet.token("east", user, "admin"), fleet.feed(name, &[target], ""));
        fleet.send_with(&token, "east", "POST", "entities/submit/feed", &feed).is(200).json()
    };
    succeeded(&submit("alice", "clicks", "backup"));
    partial(&submit("bob", "views", "backup"), "west/FAILED: prism may not act as bob");
    partial(&submit("carol", "ads", "vault"), "is not allowed over the API");
}

#[test]
fn a_path_leads_to_no_other_route_of_a_peer() {
    use std::io::{Read, Write};

    let fleet = Fleet::new();
    let reader = fleet.token("east", "viewer", "read-only");
    for rest in ["../../audit", "%2e%2E/.%2e/audit", "x\\..\\..\\..\\audit"] {
        // An ordinary client would resolve the path itself.
        let mut socket = std::net::TcpStream::connect(fleet.address("east")).unwrap();
        let head = format!("Host: east\r\nAuthorization: Bearer {reader}\r\nConnection: close");
        write!(socket, "GET /api/v1/entities/feed/{rest} HTTP/1.1\r\n{head}\r\n\r\n").unwrap();
        let mut reply = String::new();
        socket.read_to_string(&mut reply).unwrap();
        assert!(reply.starts_with("HTTP/1.1 40"), "{reply}");
    }
    let west = &fleet.agents["west"];
    west.request("GET", "/api/v1/audit")
        .token(&west.token)
        .header("Tiercel-Peer", "1")
        .send()
        .is(403);
}
