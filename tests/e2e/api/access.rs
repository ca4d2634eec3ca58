//! Tokens, their roles, ACLs and the audit log.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use super::*;

const SUSPEND: &str = "/api/v1/entities/feed/orders/suspend";

#[test]
fn the_first_token_is_private_lasting_and_needed() {
    let scene = Scene::new();
    let file = scene.sandbox.path("home/.local/state/tiercel/token");
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let token = scene.agent.token.clone();

    let bare = |path: &str| scene.agent.request("GET", path).send();
    assert_eq!(bare(ENTITIES).is(401).header("www-authenticate"), "Bearer");
    bare(&format!("{ENTITIES}?user.name=root")).is(401);
    bare(&format!("{ENTITIES}?token={token}")).is(401);
    bare("/no/such/route").is(401);
    scene.call(&token[1..], "GET", ENTITIES, "").is(401);
    bare("/healthz").is(200);
    bare("/readyz").is(200);

    let scene = scene.restart(|_| {});
    scene.call(&token, "GET", ENTITIES, "").is(200);
}

#[test]
fn a_token_does_only_what_its_role_allows_until_it_is_removed() {
    let scene = Scene::new();
    let reader = scene.token("grafana", &["read-only"]);
    let cron = scene.token("cron", &["trigger", "--feed", "clicks"]);

    scene.call(&reader, "GET", ENTITIES, "").is(200);
    scene.call(&reader, "POST", RUNS, run_of("clicks", DAY_1)).is(403);
    let own = scene.call(&cron, "POST", RUNS, run_of("clicks", DAY_1)).is(202);
    scene.call(&cron, "GET", own.header("location"), "").is(200).says("cron");
    let other = scene.agent.post(RUNS, run_of("views", DAY_1)).is(202);
    scene.call(&cron, "GET", other.header("location"), "").is(404);
    scene.call(&cron, "POST", RUNS, run_of("views", DAY_1)).is(403);
    scene.call(&cron, "GET", ENTITIES, "").is(403);
    scene.call(&cron, "GET", "/api/v1/events", "").is(403);
    for token in [&reader, &cron] {
        scene.call(token, "POST", ENTITIES, feed("orders", "")).is(403);
        scene.call(token, "DELETE", "/api/v1/entities/feed/clicks", "").is(403);
        scene.call(token, "PUT", "/api/v1/safe-mode", json!({"on": true})).is(403);
        scene.call(token, "GET", "/api/v1/audit", "").is(403);
    }

    let listed = scene.sandbox.tiercel(&["token", "list"]).exits(0).stdout;
    let stored = scene.sandbox.path("home/.local/state/tiercel/tokens.json");
    let stored = std::fs::read_to_string(stored).unwrap();
    assert!(
        listed.contains("trigger clicks") && !listed.contains(&cron) && !stored.contains(&cron)
    );
    scene.sandbox.tiercel(&["token", "add", "cron", "--role", "admin"]).exits(2);
    scene.sandbox.tiercel(&["token", "remove", "cron"]).exits(0);
    scene.call(&cron, "GET", own.header("location"), "").is(401);
    scene.call(&reader, "GET", ENTITIES, "").is(200);
}

#[test]
fn an_acl_admits_its_owner_its_system_group_and_superusers() {
    let scene = Scene::with("superusers = ['olga']");
    let [alice, bob, olga, nobody] =
        ["alice", "bob", "olga", "nobody"].map(|user| scene.token(user, &["admin"]));
    let group = Finished::from(Command::new("id").args(["-gn", "nobody"]).output().unwrap());
    let acl = format!("<ACL owner='alice' group='{}'/>", group.exits(0).stdout.trim());
    let submit = format!("{ENTITIES}?schedule=true");

    scene.call(&bob, "POST", &submit, feed("orders", &acl)).is(403);
    scene.call(&alice, "POST", &submit, feed("orders", &acl)).is(200);
    scene.call(&bob, "POST", SUSPEND, "").is(403).says("its owner alice");
    scene.call(&bob, "POST", RUNS, run_of("orders", DAY_1)).is(403);
    let window = json!({"start": DAY_1, "end": DAY_2});
    scene.call(&bob, "POST", "/api/v1/feeds/orders/instances/kill", window).is(403);
    let taken = feed("orders", "<ACL owner='bob' group='bob'/>");
    scene.call(&bob, "PUT", "/api/v1/entities/feed/orders", taken).is(403);
    scene.call(&bob, "DELETE", "/api/v1/entities/feed/orders", "").is(403);
    for token in [&alice, &nobody, &olga] {
        scene.call(token, "POST", SUSPEND, "").is(200);
    }

    // With no ACL, a sent entity is its sender's and a file's is the superusers'.
    scene.call(&bob, "POST", &submit, feed("carts", "")).is(200);
    scene.call(&alice, "DELETE", "/api/v1/entities/feed/carts", "").is(403);
    scene.call(&bob, "DELETE", "/api/v1/entities/feed/carts", "").is(204);
    scene.call(&bob, "POST", "/api/v1/entities/feed/clicks/suspend", "").is(403);
    scene.call(&bob, "PUT", "/api/v1/safe-mode", json!({"on": true})).is(403);
}

#[test]
fn changes_and_refusals_are_audited_and_reads_are_not() {
    let scene = Scene::new();
    let bob = scene.token("bob", &["admin"]);
    scene.call(&bob, "POST", ENTITIES, feed("orders", "")).is(200);
    scene.call(&bob, "GET", ENTITIES, "").is(200);
    scene.call(&bob, "POST", RUNS, run_of("clicks", DAY_1)).is(403);
    scene.send("PUT", "/api/v1/safe-mode", json!({"on": true})).is(200);

    let scene = scene.restart(|_| {});
    let records = scene.audit();
    let brief = |it| ["action", "subject", "outcome"].map(|key| text(it, key)).join(" ");
    let expected = [
        "token.add token/bob done",
        "submit feed/orders done",
        "trigger feed/clicks refused",
        "safe-mode.on agent done",
    ];
    assert_eq!(records.iter().map(brief).collect::<Vec<_>>(), expected);
    let who = ["user", "token", "address"].map(|key| text(&records[1], key));
    assert_eq!(who, ["bob", "bob", "127.0.0.1"]);
    let last = scene.sandbox.tiercel(&["audit", "--after", "3", "--json"]).exits(0).json();
    assert_eq!(last, records[3]);
}
