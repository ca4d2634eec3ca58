//! `tiercel doctor`. Each failure is a real server's, and the data is compared afterwards.

mod databases;
mod services;
mod stores;

use std::net::TcpListener;

use serde_json::Value;

use crate::support::{Finished, Sandbox, Tree};
use crate::tables::database::sqlite_texts;

const DAY: &str = "clicks/2020-01-01";

/// The daily feed `clicks` from `source` to `target`, which both evict. Both clusters are served.
fn replicating(source: &str, target: &str, settings: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("entities/source.xml", cluster("source", source, ""));
    sandbox.write("entities/target.xml", cluster("target", target, ""));
    sandbox.write("entities/clicks.xml", feed("clicks", ""));
    configure(&sandbox, settings);
    sandbox
}

fn on_disk(settings: &str) -> Sandbox {
    let sandbox = replicating("../source", "../target", settings);
    one_day().save(&sandbox.path("source"));
    sandbox
}

fn one_day() -> Tree {
    Tree::default().with(&format!("{DAY}/part"), "rows").with(&format!("{DAY}/_SUCCESS"), "")
}

fn configure(sandbox: &Sandbox, settings: &str) {
    let keys = "cluster = ['source', 'target']\nentities = 'entities'\nstate = 'state'";
    sandbox.configure(&format!("{keys}\n{settings}"), &[]);
}

fn cluster(name: &str, endpoint: &str, interfaces: &str) -> String {
    format!(
        r#"<cluster name="{name}"><interfaces>
        <interface type="write" endpoint="{endpoint}"/>{interfaces}</interfaces></cluster>"#
    )
}

fn feed(name: &str, elements: &str) -> String {
    let side = |role| {
        format!(
            r#"<cluster name="{role}" type="{role}">
            <validity start="2020-01-01T00:00Z" end="2020-01-03T00:00Z"/>
            <retention limit="days(30)" action="delete"/></cluster>"#
        )
    };
    format!(
        r#"<feed name="{name}"><frequency>days(1)</frequency>{elements}
        <availabilityFlag>_SUCCESS</availabilityFlag><clusters>{}{}</clusters><locations>
        <location type="data" path="/{name}/${{YEAR}}-${{MONTH}}-${{DAY}}"/></locations></feed>"#,
        side("source"),
        side("target")
    )
}

/// A port of the test's own that takes connections and never answers.
fn silent_server() -> (TcpListener, String) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    (listener, address)
}

pub struct Report(Vec<Value>);

impl Report {
    #[track_caller]
    pub fn of(finished: Finished, code: i32) -> Self {
        let checks = finished.exits(code).json()["checks"].as_array().unwrap().clone();
        for check in &checks {
            let has_fix = check["fix"].as_str().is_some_and(|fix| !fix.is_empty());
            assert_eq!(has_fix, check["status"] != "ok", "{check:#}");
        }
        Self(checks)
    }

    /// `verdict` is such as `failed store`, and the one check must hold each of `texts`.
    #[track_caller]
    pub fn has(&self, verdict: &str, texts: &[&str]) -> &Self {
        let (status, area) = verdict.split_once(' ').unwrap();
        let fits = |check: &Value| {
            [&check["status"], &check["area"]] == [status, area]
                && texts.iter().all(|text| check.to_string().contains(text))
        };
        assert!(
            self.0.iter().any(fits),
            "no {verdict} with {texts:?} in {:#}",
            Value::from(&*self.0)
        );
        self
    }

    #[track_caller]
    fn lacks(&self, text: &str) -> &Self {
        let all = Value::from(&*self.0);
        assert!(!all.to_string().contains(text), "{text:?} is in {all:#}");
        self
    }
}

#[track_caller]
fn doctor(sandbox: &Sandbox, code: i32) -> Report {
    Report::of(sandbox.tiercel(&["doctor", "--json"]), code)
}

#[test]
fn a_sound_setup_passes_and_is_left_as_it_was() {
    let sandbox = on_disk("");
    let changed = || sandbox.path(&format!("source/{DAY}")).metadata().unwrap().modified().unwrap();
    let before = (Tree::load(&sandbox.path("")), changed());
    doctor(&sandbox, 0)
        .has("ok store", &["/source/clicks", "list, read, write, delete", "feed clicks"])
        .has("ok store", &["/target/clicks", "write, delete"])
        .has("ok state", &["will make it"])
        .lacks("warning");
    assert_eq!((Tree::load(&sandbox.path("")), changed()), before);
    assert!(!sandbox.path("target").exists() && !sandbox.path("state").exists());
}

#[test]
fn every_fault_is_told_at_once_with_its_fix() {
    let (_taken, address) = silent_server();
    let sandbox = replicating("../source", "../target", &format!("[api]\nlisten = '{address}'"));
    sandbox.write("target", "a file");
    sandbox.write("state", "a file");
    doctor(&sandbox, 1)
        .has("warning store", &["/source/clicks", "does not exist"])
        .has("failed store", &["/target/clicks"])
        .has("failed state", &["is no folder"])
        .has("warning api", &[&address]);
    let told = sandbox.tiercel(&["doctor"]).exits(1).complains_of("2 checks failed").stdout;
    assert!(told.contains("needed by  feed clicks\n         fix        "), "{told}");

    sandbox.write("entities/views.xml", feed("views", "\n<frequenzy/>"));
    doctor(&sandbox, 2)
        .has("failed entities", &["views.xml:2", "frequency"])
        .has("failed store", &[]);
}

#[test]
fn an_older_versions_state_is_not_migrated() {
    let sandbox = on_disk("");
    sandbox.tiercel(&["run"]).exits(0);
    doctor(&sandbox, 0).has("ok state", &["read, write"]);
    let file = sandbox.path("state/state.db");
    sqlite_texts(
        &format!("sqlite:{}", file.display()),
        "delete from _sqlx_migrations where version > 1",
    );
    let before = std::fs::read(&file).unwrap();
    doctor(&sandbox, 0).has("ok state", &["will migrate it"]);
    assert!(std::fs::read(&file).unwrap() == before);
}

#[test]
fn it_tries_only_what_it_is_asked_to() {
    doctor(&Sandbox::new(), 0).has("warning entities", &["tiercel init"]);

    let sandbox = on_disk("");
    sandbox.write("entities/views.xml", feed("views", ""));
    sandbox.write("target/views", "a file");
    doctor(&sandbox, 1).has("failed store", &["feed views"]);
    Report::of(sandbox.tiercel(&["doctor", "--json", "--feed", "clicks"]), 0).lacks("views");
    sandbox.tiercel(&["doctor", "--feed", "klicks"]).exits(2).complains_of("clicks, views");
    sandbox.tiercel(&["doctor", "--cluster", "other"]).exits(2).complains_of("source, target");
}

#[test]
fn what_came_over_the_api_is_tried_only_where_it_is_allowed() {
    let sandbox = on_disk("");
    let allowed = ["source", "target"].map(|it| sandbox.path(it));
    configure(&sandbox, &format!("[api]\nallow = {allowed:?}"));
    let agent = sandbox.agent(&["--state", "state"]);
    let sending = agent.request("POST", "/api/v1/entities").token(&agent.token);
    assert!(sending.body(feed("sent", "")).send().status < 300);
    doctor(&sandbox, 0).has("ok store", &["/target/sent"]).has("ok api", &[&agent.url]);

    configure(&sandbox, "");
    let report = doctor(&sandbox, 1);
    report.has("failed entities", &["feed sent", "allow"]);
    assert!(report.0.iter().all(|it| it["area"] != "store" || !it.to_string().contains("sent")));
}
