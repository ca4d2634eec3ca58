//! The commands beside a running agent, and its routes.

use jiff::{SignedDuration, Timestamp};
use tiercel_entities::format_time;

use super::*;
use crate::support::{Agent, wait_until};

const HOLDS: &str = "/api/v1/feeds/clicks/holds";

fn start(scene: &Scene, clusters: &str) -> Agent {
    scene.estate.sandbox.configure("[scheduler]\npoll = '100ms'\nsurvey = '100ms'", &[]);
    scene.estate.sandbox.agent(&[
        "--entities",
        "entities",
        "--state",
        "state",
        "--cluster",
        clusters,
    ])
}

fn midnight(days_ago: i64) -> Timestamp {
    let today = Timestamp::from_second(Timestamp::now().as_second() / 86_400 * 86_400).unwrap();
    today - SignedDuration::from_hours(24 * days_ago)
}

fn produce_at(site: &Site, time: Timestamp) {
    site.put(&format!("clicks/{}/part", time.strftime("%Y/%m/%d")), "rows");
    site.put(&format!("clicks/{}/{FLAG}", time.strftime("%Y/%m/%d")), "");
}

#[test]
fn the_agent_follows_its_copies_and_a_source_that_others_write() {
    let ended = [SOURCE, TARGET].map(|on| On { end: "2020-01-05T00:00Z", ..on });
    let scene = scene(&Feed::daily(ended), &[1, 3]);
    let agent = start(&scene, "primary,backup");
    let strips = || {
        let overview = agent.get("/api/v1/overview").is(200).json();
        [0, 1].map(|lane| overview["entities"][0]["lanes"][lane]["strip"].clone())
    };
    wait_until("both have two days", || strips() == ["AMAW", "AWAW"]);
    agent.post("/api/v1/runs", json!({"feed": "clicks", "instance": time(4)})).is(202);
    scene.produce(4, &Tree::of(&["part"]));
    wait_until("both have the last day", || strips() == ["AMAA", "AWAA"]);

    // The state alone tells the commands of the agent's entities.
    let ask = |arguments: &[&str]| {
        scene.estate.sandbox.tiercel(&[arguments, &["--state", "state", "--json"]].concat())
    };
    let routed = agent.get("/api/v1/feeds/clicks/timeline").is(200).json();
    assert_eq!((days(&routed["holes"]), &routed["latest"]), ("2-2".to_owned(), &json!(time(4))));
    assert_eq!(ask(&["timeline", "clicks", "--sync"]).exits(0).json()["holes"], routed["holes"]);
    ask(&["timeline", "clicks", "--covers", &time(3), &time(5)]).exits(0);
    agent.get("/api/v1/feeds/views/timeline").is(404);
    agent.get("/api/v1/overview?strip=101").is(400);
    let short = agent.get("/api/v1/overview?strip=1").is(200).json();
    assert_eq!(short["entities"][0]["lanes"][1]["strip_times"], json!([1_578_096_000]));
    agent.post("/api/v1/entities/feed/clicks/suspend", json!({})).is(200);
    agent.stop().exits(0);
    assert_eq!(ask(&["status"]).exits(0).json()["entities"][0]["status"], "SUSPENDED");
}

#[test]
fn holds_are_listed_pinned_and_waived_and_evictions_foreseen() {
    let scene = scene(&Feed::daily([On { limit: Some("days(10)"), ..SOURCE }, TARGET]), &[1, 2]);
    let recent = midnight(3);
    produce_at(&scene.source, recent);
    let agent = start(&scene, "primary");
    let entity = || agent.get("/api/v1/overview").is(200).json()["entities"][0].take();
    wait_until("retention has run and the source has had a look", || {
        let entity = entity();
        entity["held"] == 2 && entity["lanes"][0]["latest"] == format_time(recent)
    });

    let (pin, release) = (format!("{HOLDS}/pin"), format!("{HOLDS}/release"));
    agent.post(&pin, json!({"start": time(1), "reason": "case <12>"})).is(200).says("case <12>");
    agent.post(&release, json!({"start": time(2), "force": true, "reason": "lost"})).is(200);
    let listed = agent.get(HOLDS).is(200).json();
    let kinds = Vec::from_iter(listed["holds"].as_array().unwrap().iter().map(|it| &it["kind"]));
    assert_eq!(kinds, ["pin", "waiver", "held"]);
    assert_eq!(entity()["pinned"], 1);

    let before = scene.source.read();
    let outlook = agent.get("/api/v1/feeds/clicks/evictions").is(200).json()["clusters"][0].take();
    assert_eq!([&outlook["due"][0]["status"], &outlook["due"][1]["status"]], ["held", "evicted"]);
    let expires = recent + SignedDuration::from_mins(10 * 24 * 60 + 1);
    assert_eq!(outlook["next"], json!({"instance": format_time(recent), "expires": expires}));
    assert_eq!(scene.source.read(), before);

    let released = agent.post(&release, json!({"start": time(1), "end": time(3)})).is(200).json();
    assert_eq!(
        (released["holds"].as_array().unwrap().len(), entity()["pinned"].take()),
        (2, json!(0))
    );
    for (body, text) in [
        (json!({"start": time(1), "reason": " "}), "`reason`"),
        (json!({"start": time(2), "end": time(1), "reason": "x"}), "swap them"),
        (json!({"start": time(1), "cluster": "backup", "reason": "x"}), "one of: primary"),
        (json!({"start": time(1), "end": "2098-01-01", "reason": "x"}), "over 10000 instances"),
    ] {
        agent.post(&pin, body).is(400).says(text);
    }
    agent.post(&release, json!({"start": time(1), "force": true})).is(400);

    let add = ["token", "add", "viewer", "--role", "read-only", "--state", "state"];
    let viewer = scene.estate.sandbox.tiercel(&add).exits(0).stdout;
    agent.request("GET", HOLDS).token(viewer.trim()).send().is(200);
    let body = json!({"start": time(1), "reason": "x"}).to_string();
    agent.request("POST", &pin).token(viewer.trim()).body(body).send().is(403);
    let audit = agent.get("/api/v1/audit").is(200).json();
    let records = audit["records"].as_array().unwrap().iter().filter(|it| it["outcome"] == "done");
    let actions = records.filter_map(|it| it["action"].as_str()?.strip_prefix("holds."));
    assert_eq!(Vec::from_iter(actions), ["pin", "waive", "release"]);
}
