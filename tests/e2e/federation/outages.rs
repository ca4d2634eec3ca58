//! Peers that are down, and crashes of our own.

use super::*;
use crate::tables::database::sqlite_texts;

#[test]
fn a_peer_that_was_down_gets_every_change_in_order_even_after_our_own_crash() {
    let mut fleet = Fleet::new();
    fleet.put(0);
    fleet.crash("north");
    partial(&fleet.replicate(), "north/QUEUED: ");
    wait_until("west works all the same", || fleet.has("backup", 0));
    let tagged = fleet.feed("clicks", &["backup", "vault"], "<tags>a=b</tags>");
    partial(&fleet.post("east", "entities/update/feed/clicks", &tagged), "north/QUEUED: ");
    let suspended = fleet.tiercel("east", "entity -suspend -type feed -name clicks").exits(1);
    assert!(suspended.stdout.contains("Consolidated Status: PARTIAL"), "{suspended:?}");
    let resumed = fleet.post("east", "v1/entities/feed/clicks/resume", "");
    assert_eq!(resumed["federation"]["status"], "PARTIAL");
    assert!(fleet.tiercel("east", "peers").exits(1).stdout.contains("5 changes queued"));

    fleet.crash("east");
    fleet.start("east");
    fleet.start("north");
    fleet.wait_until_sent("east");
    let all = ["submit", "schedule", "update", "suspend", "resume"];
    assert_eq!(
        [fleet.done_to("north", "feed/clicks"), fleet.done_to("west", "feed/clicks")],
        [all; 2]
    );
    fleet.tiercel("east", "peers").exits(0);

    fleet.crash("east");
    fleet.put(1);
    wait_until("both go on by themselves", || fleet.has("backup", 1) && fleet.has("vault", 1));
}

#[test]
fn after_a_crash_inside_a_change_the_peer_gets_it_only_if_it_was_made() {
    let mut fleet = Fleet::new();
    succeeded(&fleet.replicate());
    fleet.crash("north");
    for verb in ["suspend", "resume"] {
        partial(&fleet.post("east", &format!("entities/{verb}/feed/clicks"), ""), "north/QUEUED");
    }
    fleet.crash("east");
    // As if neither had been confirmed: the feed runs, so the suspension cannot have been made.
    let url = format!("sqlite:{}", fleet.sandbox.path("east/state.db").display());
    sqlite_texts(&url, "UPDATE errands SET status = 'TENTATIVE' WHERE status = 'QUEUED'");
    fleet.start("north");
    fleet.start("east");
    fleet.wait_until_sent("east");
    assert_eq!(fleet.done_to("north", "feed/clicks"), ["submit", "schedule", "resume"]);
}

#[test]
fn a_change_that_waited_does_not_undo_a_newer_one_and_none_is_made_twice() {
    let mut fleet = Fleet::new();
    succeeded(&fleet.replicate());
    fleet.crash("north");
    let tagged = |fleet: &Fleet, tag| {
        fleet.feed("clicks", &["backup", "vault"], &format!("<tags>{tag}</tags>"))
    };
    fleet.post("east", "entities/update/feed/clicks", &tagged(&fleet, "is=older"));
    fleet.crash("east");
    fleet.start("north");
    partial(
        &fleet.post("west", "entities/update/feed/clicks", &tagged(&fleet, "is=newer")),
        "east/QUEUED",
    );
    fleet.start("east");
    ["east", "west"].into_iter().for_each(|colo| fleet.wait_until_sent(colo));
    for (colo, _) in AGENTS {
        fleet.send(colo, "GET", "entities/definition/feed/clicks", "").says("is=newer");
    }
    assert!(fleet.tiercel("east", "peers").exits(0).stdout.contains("a newer change"));

    let user = text(&fleet.get("north", "v1/status")["user"]).to_owned();
    let ahead = |minutes| {
        let time = Timestamp::now() + SignedDuration::from_mins(minutes);
        format!(
            "v1/peer/changes?id=1&origin=o&made_at={time}&action=suspend&kind=feed&name=clicks\
             &superuser=true&user={user}"
        )
    };
    fleet.send("north", "POST", &ahead(90), "").is(503).says("set the clocks");
    let again = ahead(30);
    for _ in 0..2 {
        assert_eq!(fleet.post("north", &again, "")["applied"], true);
    }
    assert_eq!(fleet.done_to("north", "feed/clicks"), ["submit", "schedule", "update", "suspend"]);

    // Its sender's clock is ahead, and yet what is done after it counts as newer.
    fleet.post("west", &again, "");
    succeeded(&fleet.post("north", "entities/resume/feed/clicks", ""));
}

#[test]
fn a_repeated_submission_overtakes_nothing() {
    let mut fleet = Fleet::new();
    let feed = fleet.feed("clicks", &["backup"], "");
    succeeded(&fleet.post("east", "entities/submitAndSchedule/feed", &feed));
    fleet.crash("east");
    let tagged = fleet.feed("clicks", &["backup"], "<tags>is=newer</tags>");
    fleet.post("west", "entities/update/feed/clicks", &tagged);
    fleet.post("west", "entities/suspend/feed/clicks", "");
    fleet.crash("west");
    fleet.start("east");
    fleet.post("east", "entities/submitAndSchedule/feed", &feed);
    fleet.start("west");
    fleet.wait_until_sent("west");
    fleet.send("east", "GET", "entities/definition/feed/clicks", "").says("is=newer");
    assert_eq!(fleet.status("east", "clicks").unwrap(), "SUSPENDED");
}

#[test]
fn what_waited_brings_back_nothing_that_was_deleted_since() {
    let mut fleet = Fleet::new();
    fleet.crash("north");
    fleet.replicate();
    fleet.crash("east");
    fleet.start("north");
    fleet.post("north", "entities/submit/cluster?colo=north", &fleet.cluster("backup"));
    fleet.send("north", "DELETE", "entities/delete/cluster/backup?colo=north", "").is(200);
    fleet.start("east");
    fleet.wait_until_sent("east");
    assert_eq!(fleet.stored("north"), ["cluster/vault SUBMITTED"]);
}

#[test]
fn safe_mode_and_a_wrong_token_only_delay_a_change_and_a_queue_can_be_given_up() {
    let fleet = Fleet::new();
    fleet.send("west", "PUT", "v1/safe-mode", r#"{"on": true}"#).is(200);
    fleet.sandbox.write("north.token", "not-the-right-token-at-all");
    let reply = fleet.replicate();
    partial(&reply, "safe mode");
    partial(&reply, "does not know the token");
    assert_eq!(fleet.tiercel("east", "peers --drop north").exits(0).stdout, "gave up 2 changes\n");

    fleet.sandbox.write("north.token", &fleet.agents["north"].token);
    fleet.send("west", "PUT", "v1/safe-mode", r#"{"on": false}"#).is(200);
    fleet.wait_until_sent("east");
    assert_eq!(
        [fleet.status("west", "clicks"), fleet.status("north", "clicks")],
        [Some("RUNNING".into()), None]
    );
    assert!(!fleet.agents["east"].process.stderr().contains("not-the-right-token"));
}
