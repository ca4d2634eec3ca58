//! Merged lists and actions on instances.

use super::*;

/// Days 0 and 1 are on both targets, and the others wait.
fn replicating() -> Fleet {
    let fleet = Fleet::new();
    (0..2).for_each(|day| fleet.put(day));
    succeeded(&fleet.replicate());
    let mut expected = vec!["WAITING"; 10];
    expected[..4].fill("SUCCEEDED");
    wait_until("both targets are done", || {
        column(&fleet.instances("")["instances"], "status") == expected
    });
    fleet
}

impl Fleet {
    fn instances(&self, more: &str) -> Value {
        self.get("east", &format!("instance/status/feed/clicks?start={}{more}", self.day(0)))
    }
}

#[test]
fn instances_of_all_agents_are_ordered_paged_and_selected_as_one_list() {
    let mut fleet = replicating();
    let page = fleet.instances("&offset=3&numResults=3");
    assert_eq!(succeeded(&page), "east/STATUS\nwest/STATUS\nnorth/STATUS\n");
    assert_eq!(column(&page["instances"], "instance"), [1, 2, 2].map(|day| fleet.day(day)));
    assert_eq!(column(&page["instances"], "cluster"), ["vault", "backup", "vault"]);
    let ours = fleet.get("east", "v1/feeds/clicks/instances?oldest_first=true&offset=3&limit=3");
    assert_eq!(column(&ours["instances"], "cluster"), ["vault", "backup", "vault"]);
    assert_eq!(column(&fleet.instances("&colo=north")["instances"], "cluster"), ["vault"; 5]);
    let sorted = fleet.instances("&orderBy=cluster&sortOrder=desc&numResults=6");
    assert_eq!(column(&sorted["instances"], "cluster")[4..], ["vault", "backup"]);

    let window = format!("start={}&end={}", fleet.day(0), fleet.day(1));
    let summary = fleet.get("east", &format!("instance/summary/feed/clicks?{window}"));
    assert_eq!(column(&summary["instancesSummary"], "cluster"), ["backup", "vault"]);
    assert_eq!(fleet.get("east", "v1/feeds/clicks/summary")["clusters"]["vault"]["SUCCEEDED"], 2);
    let listing = fleet.get("east", &format!("instance/listing/feed/clicks?{window}"));
    assert_eq!(column(&listing["instances"], "status"), ["AVAILABLE"; 6]);
    let found =
        fleet.get("east", "instance/search?type=feed&instanceStatus=SUCCEEDED&numResults=3");
    let names = [1, 1, 0].map(|day| format!("clicks/{}", fleet.day(day)));
    assert_eq!(column(&found["instances"], "instance"), names);
    let summary = fleet.get("east", &format!("entities/summary/feed?cluster=vault&{window}"));
    assert_eq!(column(&summary["entitySummaries"]["instances"], "cluster"), ["vault"]);

    fleet.crash("north");
    let rest = fleet.instances("");
    partial(&rest, "north/FAILED: ");
    assert_eq!(column(&rest["instances"], "cluster"), ["backup"; 5]);
    fleet
        .send("east", "GET", "instance/status/feed/clicks?colo=north", "")
        .is(503)
        .says("north/FAILED");
    fleet
        .tiercel("east", "instance -status -type feed -name clicks")
        .exits(1)
        .complains_of("PARTIAL: north/");
}

#[test]
fn actions_reach_the_instances_of_the_chosen_colos() {
    let fleet = replicating();
    let window = format!("start={}&end={}", fleet.day(4), fleet.day(5));
    let killed = fleet.post("east", &format!("instance/kill/feed/clicks?{window}&colo=north"), "");
    assert_eq!(column(&killed["instances"], "cluster"), ["vault"]);
    assert_eq!(
        column(&fleet.instances("")["instances"], "status")[8..],
        ["WAITING", "KILLED_OR_IGNORED"]
    );

    let chosen = format!(r#"{{"start": "{}", "end": "{}"}}"#, fleet.day(3), fleet.day(4));
    let suspended = fleet.post("west", "v1/feeds/clicks/instances/suspend", &chosen);
    assert_eq!(column(&suspended["instances"], "status"), ["SUSPENDED"; 2]);
}

#[test]
fn entities_are_listed_once_each_in_either_format() {
    let mut fleet = Fleet::new();
    succeeded(&fleet.replicate());
    succeeded(&fleet.post(
        "west",
        "entities/submit/feed?colo=west",
        &fleet.feed("ads", &["backup"], ""),
    ));
    let listed = fleet.get("east", "entities/list?offset=2&numResults=2");
    assert_eq!(
        (text(&listed["totalResults"]), column(&listed["entity"], "name")),
        ("5", vec!["vault".into(), "ads".into()])
    );
    let xml = fleet.agents["north"]
        .get("/api/entities/list/feed?fields=status&orderBy=name&sortOrder=desc");
    xml.is(200).says(
        "<entities><totalResults>2</totalResults><entity><type>FEED</type><name>clicks</name>\
         <status>RUNNING</status></entity><entity><type>FEED</type><name>ads</name>",
    );
    let found = fleet.get("east", "entities/lookup/feed?path=/ads/2026/01/01");
    assert_eq!(column(&found["elements"], "clusterName"), ["primary", "backup"]);

    fleet.crash("west");
    let rest = fleet.get("east", "entities/list/feed");
    partial(&rest, "west/FAILED");
    assert_eq!(column(&rest["entity"], "name"), ["clicks"]);
}

#[test]
fn lineage_and_triage_cross_agents() {
    let mut fleet = replicating();
    let recorded = fleet.get("east", &format!("v1/lineage?data=clicks&instance={}", fleet.day(1)));
    assert_eq!(column(&recorded["derivations"], "cluster"), ["backup", "vault"]);
    let metrics = fleet.get("east", "metadata/discovery/clicks/replication-metrics/list?type=feed");
    assert_eq!(column(&metrics["results"], "BYTESCOPIED"), ["5"; 4]);

    let window = format!("start={}&end={}", fleet.day(2), fleet.day(3));
    fleet.post("east", &format!("instance/kill/feed/clicks?{window}&colo=north"), "");
    fleet.put(2);
    let triage = |fleet: &Fleet, day| {
        fleet.get(
            "west",
            &format!("instance/triage/feed/clicks?start={}&cluster=vault", fleet.day(day)),
        )
    };
    let killed = &triage(&fleet, 2)["triageGraphs"][0]["causes"];
    assert_eq!(column(killed, "cluster"), ["vault"]);
    assert!(
        text(&killed[0]["reason"]).contains("its replication from primary is KILLED"),
        "{killed}"
    );
    assert_eq!(column(&triage(&fleet, 3)["triageGraphs"][0]["causes"], "cluster"), ["primary"]);

    fleet.crash("north");
    partial(&triage(&fleet, 2), "north/FAILED");
    partial(&fleet.get("east", "metadata/lineage/edges/all"), "north/FAILED");
}
