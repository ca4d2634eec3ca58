//! Retention at a source that cannot see its target's storage.

use super::*;

/// `east` finds nothing where it believes `backup` to be. Day 0 alone is past its limit.
fn blind_source() -> Fleet {
    let fleet = Fleet::planned();
    let limit = r#"<retention limit="hours(96)" action="delete"/></cluster>"#;
    for colo in ["east", "west"] {
        let feed = fleet.feed("clicks", &["backup"], "").replacen("</cluster>", limit, 1);
        fleet.sandbox.write(&format!("{colo}-entities/clicks.xml"), feed);
        for name in ["primary", "backup"] {
            fleet.sandbox.write(&format!("{colo}-entities/{name}.xml"), fleet.cluster(name));
        }
    }
    fleet.edit("east-entities/backup.xml", "data/backup", "data/unmounted");
    fleet.put(0);
    fleet
}

#[track_caller]
fn is_held(fleet: &Fleet, reason: &str) {
    let output = fleet.tiercel("east", "run --json").exits(0).json();
    assert!(output["evicted"] == 0 && output.to_string().contains(reason), "{output:#}");
    assert!(fleet.has("primary", 0));
}

#[track_caller]
fn is_evicted(fleet: &Fleet) {
    let output = fleet.tiercel("east", "run --json").exits(0).json();
    assert!(output["evicted"] == 1 && !fleet.has("primary", 0), "{output:#}");
}

fn copied(mut fleet: Fleet) -> Fleet {
    fleet.start("west");
    wait_until("west copies it", || fleet.has("backup", 0));
    // So that it mends nothing which a test breaks.
    succeeded(&fleet.post("west", "entities/suspend/feed/clicks?colo=west", ""));
    fleet
}

#[test]
fn only_a_peer_that_agrees_on_everything_releases_an_instance() {
    let fleet = blind_source();
    is_held(&fleet, "cannot be seen, and the agent of west is no help");
    let fleet = copied(fleet);

    let flag = fleet.sandbox.path(&format!("{}/_SUCCESS", fleet.folder("backup", 0)));
    std::fs::rename(&flag, fleet.sandbox.path("flag")).unwrap();
    is_held(&fleet, "has not published it (says the agent of west)");
    std::fs::rename(fleet.sandbox.path("flag"), flag).unwrap();

    let late = format!("{}/late", fleet.folder("primary", 0));
    fleet.sandbox.write(&late, "more");
    is_held(&fleet, "lacks late");
    std::fs::remove_file(fleet.sandbox.path(&late)).unwrap();

    fleet.edit("east-entities/clicks.xml", "<frequency>", "<tags>a=b</tags><frequency>");
    is_held(&fleet, "the definition of the feed `clicks` differs there");
    fleet.edit("east-entities/clicks.xml", "<tags>a=b</tags>", "");
    is_evicted(&fleet);
}

#[test]
fn a_server_that_only_says_200_releases_nothing() {
    let (fleet, stranger) = (blind_source(), crate::support::Receiver::new());
    fleet.edit("east.toml", &format!("http://{}", fleet.address("west")), &stranger.url);
    is_held(&fleet, "not as an agent does");
    assert_eq!(stranger.posts().len(), 1);
}

#[test]
fn every_page_of_a_long_listing_is_checked() {
    let fleet = blind_source();
    let deep = format!("{}/", "d".repeat(240)).repeat(12);
    let file = |cluster, number: u32| format!("{}/{deep}{number:04}", fleet.folder(cluster, 0));
    (0..400).for_each(|number| fleet.sandbox.write(&file("primary", number), "x"));
    let last = format!("{}/zz", fleet.folder("primary", 0));
    let fleet = copied(fleet);
    fleet.sandbox.write(&last, "late");
    is_held(&fleet, "lacks zz");
    std::fs::remove_file(fleet.sandbox.path(&last)).unwrap();
    is_evicted(&fleet);
}

#[test]
fn an_earlier_version_releases_nothing_that_the_current_one_wants() {
    let fleet = Fleet::new();
    let lasting = fleet.feed("clicks", &["backup"], "");
    let limit = r#"<retention limit="days(2)" action="delete"/></cluster></clusters>"#;
    let brief = lasting.replace("</cluster></clusters>", limit);
    succeeded(&fleet.post("east", "entities/submit/feed", &brief));
    let midnight = |day| format!("{}T00:00:00Z", &fleet.day(day)[..10]);
    let query = serde_json::json!({
        "feed": "clicks",
        "version": fleet.get("west", "v1/entities/feed/clicks")["version"]["hash"],
        "source": "primary",
        "target": "backup",
        "partition": "",
        "start": midnight(0),
        "end": midnight(1),
        "now": Timestamp::now(),
        "files": [["part-0", 5, "1"]],
    });
    let ask = || fleet.post("west", "v1/peer/receipts", &query.to_string());
    assert_eq!(ask()["is_released"], true);
    succeeded(&fleet.post("west", "entities/update/feed/clicks?colo=west", &lasting));
    let answer = ask();
    assert!(answer["is_released"] == false && text(&answer["lack"]).contains("no receipt"));
}
