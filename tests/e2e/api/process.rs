//! The agent's settings and log.

use std::net::TcpListener;

use rustix::process::Signal;

use super::*;

#[test]
fn a_bad_setting_stops_the_start_and_names_its_fix() {
    let sandbox = prepare("", &[]);
    for (table, complaint) in [
        ("[api]\nalow = []", "did you mean `allow`"),
        ("[api]\nallow = '/data'", "expected a list"),
        ("[api]\nallow = ['data']", "entry 1 of [api] allow"),
        ("[api]\nauth = 'none'", "`token`, `simple`, `kerberos`"),
        ("auth = 'simple'", "belongs in the [api] table"),
        ("entities = 'entitties'", "entitties"),
    ] {
        sandbox.configure(table, &[]);
        sandbox.tiercel(&["agent", "--listen", "127.0.0.1:0"]).exits(2).complains_of(complaint);
    }
}

#[test]
fn a_port_that_is_taken_is_named() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    prepare("", &[]).tiercel(&["agent", "--listen", &address]).exits(1).complains_of(&address);
}

#[test]
fn the_json_log_has_an_object_on_each_line_and_no_token() {
    let sandbox = prepare("", &[]);
    let scene = Scene { agent: sandbox.agent(&["--json", "--verbose"]), sandbox };
    let oozie = scene.token("oozie", &["trigger", "--feed", "clicks"]);
    let notify = format!("/api/v1/notify/clicks?instance={DAY_1}&token={oozie}");
    scene.agent.request("GET", &notify).send().is(200);
    scene.replicate(1);
    scene.sandbox.write("entities/views.xml", "<feed name='views'>\n<oops");
    scene.agent.process.signal(Signal::HUP);
    scene.agent.process.wait_for_stderr("1 broken file");
    scene.agent.get("/api/v1/status").says("views.xml");

    let log = scene.agent.stop().exits(0).stderr;
    let lines: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let is_it =
        |line: &Value| line["level"] == "error" && text(line, "message").contains("views.xml:2");
    assert!(lines.iter().any(is_it), "{log}");
    assert!(!log.contains(&oozie), "{log}");
}

#[test]
fn entities_behind_a_link_that_has_come_to_dangle_are_kept() {
    let sandbox = prepare("", &[]);
    sandbox.write("mounted/orders.xml", feed("orders", ""));
    std::os::unix::fs::symlink("../mounted", sandbox.path("entities/team")).unwrap();
    let scene = Scene::start(sandbox);
    std::fs::remove_dir_all(scene.sandbox.path("mounted")).unwrap();
    scene.agent.process.signal(Signal::HUP);
    scene.agent.process.wait_for_stderr("reloaded: ");
    scene.agent.get("/api/v1/entities/feed/orders").is(200);
    scene.agent.get("/api/v1/status").says("entities/team");
}

#[test]
fn a_token_that_cannot_be_printed_is_a_failure() {
    let sandbox = Sandbox::new();
    let mut add = sandbox.command(&["token", "add", "cron", "--role", "admin"]);
    let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
    let added = Finished::from(add.stdout(full).output().unwrap());
    added.exits(1).complains_of("cannot write the results");
}
