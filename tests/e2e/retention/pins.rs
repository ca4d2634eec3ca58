//! `tiercel hold`.

use super::*;

fn hold(estate: &Estate, verb: &str, more: &[&str]) -> Finished {
    command(estate, "main", &[&["hold", verb, "clicks"], more].concat())
}

#[test]
fn a_pin_outlives_the_state_and_binds_evict_and_a_renamed_feed() {
    let (estate, site) = alone(&Feed::daily([MAIN]), &days(&[1, 2]));
    hold(&estate, "add", &["--instance", "2020-01-01"]).exits(2).complains_of("--reason");
    hold(&estate, "add", &["--instance", "2020-01-01T09:00Z", "--reason", "case 12"]).exits(0);
    estate.lose_state();
    outcome(&estate.run_at("main", NOW), 1, &["case 12"]);
    outcome(&evict(&estate.sandbox, &site, &[]).exits(0).json(), 0, &["case 12"]);
    edit(&estate, "clicks", r#"name="clicks""#, r#"name="views""#);
    outcome(&estate.run_at("main", NOW), 0, &["case 12"]);
    edit(&estate, "clicks", r#"name="views""#, r#"name="clicks""#);

    let listed = hold(&estate, "list", &[]).exits(0).json();
    assert_eq!(listed["pins"][0]["reason"], "case 12");
    assert_eq!(listed["held"][0]["instance"], "2020-01-01T00:00:00Z");
    hold(&estate, "release", &["--instance", "2020-01-01", "--reason", "closed"]).exits(0);
    assert_eq!(events(&estate.sandbox, "hold.released")[0]["hold"]["reason"], "closed");
    outcome(&estate.run_at("main", NOW), 1, &[]);
    assert_eq!(site.read(), Tree::default());
}

#[test]
fn only_a_forced_release_lifts_a_targets_hold() {
    let (estate, main, _backup) = local_pair();
    let span = ["--start", "2020-01-01", "--end", "2020-01-02", "--reason", "lost for good"];
    hold(&estate, "release", &span).exits(0).complains_of("--force");
    outcome(&estate.run_at("main", NOW), 0, &["backup"; 2]);
    hold(&estate, "release", &[&span[..], &["--force"]].concat()).exits(0);
    assert_eq!(events(&estate.sandbox, "hold.released")[0]["hold"]["kind"], "waiver");
    assert!(events(&estate.sandbox, "hold.added").is_empty());
    outcome(&estate.run_at("main", NOW), 1, &["backup"]);
    assert_eq!(main.read(), days(&[2, 3]));
}

#[test]
fn a_pin_that_cannot_be_read_stops_the_feeds_eviction() {
    for (content, complaint) in [("{", "may be a pin"), (r#"{"format":2}"#, "newer tiercel")] {
        let tree = days(&[1]).with("clicks/.tiercel/holds/clicks/2020-01-02.json", content);
        let (estate, site) = alone(&Feed::daily([MAIN]), &tree);
        estate.tiercel_run("main", &["--now", NOW]).exits(1).complains_of(complaint);
        assert_eq!(site.read(), tree);
    }
}

#[test]
fn a_pin_clears_what_a_killed_attempt_at_it_has_left() {
    let (estate, site) = alone(&Feed::daily([MAIN]), &days(&[1, 2]));
    let left = |day| format!(".tiercel-0123456789abcdef-2020-01-0{day}.json.part");
    for day in [1, 2] {
        site.put(&format!("clicks/.tiercel/holds/clicks/{}", left(day)), "{");
    }
    hold(&estate, "add", &["--instance", "2020-01-01", "--reason", "case 12"]).exits(0);
    let is_left = |day| site.stat(&format!("clicks/.tiercel/holds/clicks/{}", left(day))).is_some();
    assert_eq!([1, 2].map(is_left), [false, true]);
}
