//! `tiercel state`, beside a running agent.

use std::os::unix::fs::PermissionsExt;

use super::*;

#[test]
fn an_agent_on_sqlite_goes_on_with_a_restored_backup() {
    backed_up_and_restored(Scene::on_disk("state", 2));
}

#[test]
#[ignore = "needs the test servers"]
fn an_agent_on_postgres_goes_on_with_a_restored_backup() {
    backed_up_and_restored(Scene::on_disk(&database().url, 2));
}

fn backed_up_and_restored(scene: Scene) {
    scene.produce([1]);
    let agent = scene.agent("a");
    let first = scene.successes(1).remove(0);
    let made = scene.tiercel(&["state", "backup", "copy.db", "--json"]).exits(0).json();
    assert_eq!((&made["entities"], &made["to"]), (&json!(3), &json!("copy.db")));
    let mode = scene.estate.sandbox.path("copy.db").metadata().unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o600);
    scene.produce([2]);
    let second = scene.successes(2).remove(1);

    scene.tiercel(&["state", "restore", "copy.db"]).exits(2).complains_of("--force");
    scene.tiercel(&["state", "restore", "copy.db", "--force"]).exits(0);
    let after = scene.successes(2);
    assert_eq!((&after[0], &after[1]["data"]["filesCopied"]), (&first, &json!(0)));
    assert_ne!(after[1]["id"], second["id"]);
    wait_until("it listens again", || agent.process.stderr().matches("listening on").count() == 2);
    agent.get("/api/v1/status").is(200);
    agent.stop().exits(0);
}

#[test]
#[ignore = "needs the test servers"]
fn a_running_agent_follows_its_state_to_postgres() {
    let (mut scene, url) = (Scene::on_disk("a", 2), database().url);
    scene.produce([1]);
    let agent = scene.agent("a");
    let first = scene.successes(1);
    let token = scene.tiercel(&["token", "add", "ops", "--role", "read-only"]).exits(0).stdout;

    scene.state = url.clone();
    scene.configure("a");
    let moved = scene.tiercel(&["state", "migrate", &url, "--state", "a"]).exits(0);
    assert!(!format!("{moved:?}").contains("dummy-postgres-password"));
    scene.produce([2]);
    assert_eq!(scene.successes(2)[..1], first);
    scene.agent("b").request("GET", "/api/v1/status").token(token.trim()).send().is(200);
    scene.tiercel(&["run", "--state", "a"]).exits(1).complains_of("was migrated to postgres://");
    agent.stop().exits(0);
}

#[test]
fn an_agent_that_is_not_told_of_the_new_place_ends() {
    let scene = Scene::on_disk("old", 1);
    let agent = scene.agent("a");
    scene.tiercel(&["state", "migrate", "new"]).exits(0);
    agent.process.finish().exits(1).complains_of("set `state` to that");
}

#[test]
fn mistakes_are_named() {
    let scene = Scene::on_disk("state", 1);
    scene.tiercel(&["state", "backup", "copy.db"]).exits(2).complains_of("there is no state");
    scene.tiercel(&["run"]).exits(0);
    scene.tiercel(&["state", "backup", "state/state.db", "--force"]).exits(2);
    scene.tiercel(&["state", "backup", "nowhere/copy.db"]).exits(1).complains_of("nowhere");
    scene.tiercel(&["state", "restore", "desk.toml"]).exits(2).complains_of("no backup");
    for target in [
        "mysql://ann:hunter2@127.0.0.1/x",
        "postgres:/ann:hunter2@127.0.0.1/x",
        "host=127.0.0.1 password=hunter2",
    ] {
        let refused = scene.tiercel(&["state", "migrate", target]).exits(2);
        assert!(!refused.complains_of("postgres://USER").stderr.contains("hunter2"));
    }
}

#[test]
#[ignore = "needs the test servers"]
fn the_password_may_be_a_secret_and_a_wrong_one_is_not_shown() {
    let url = database().url;
    let (login, server) = url.split_once('@').unwrap();
    let (user, password) = login.rsplit_once(':').unwrap();
    let mut scene = Scene::on_disk(&format!("{user}@{server}"), 1);
    scene.keys = "entities = 'entities'\nstate_password = 'file:password'";
    scene.estate.sandbox.write("password", "hunter2");
    let refused = scene.tiercel(&["run"]).exits(1).complains_of("authentication failed").stderr;
    assert!(!refused.contains("hunter2") && !refused.contains("at line"), "{refused}");
    scene.estate.sandbox.write("password", format!("\u{feff}{password}\r\n"));
    scene.tiercel(&["run"]).exits(0);
}
