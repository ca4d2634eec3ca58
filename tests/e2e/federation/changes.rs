//! One change, made on each agent that the entity names.

use super::*;

#[test]
fn a_feed_lives_and_ends_on_the_agents_that_it_names_and_on_no_other() {
    let fleet = Fleet::new();
    assert_eq!(fleet.stored("west"), ["cluster/backup SUBMITTED"]);
    let submitted =
        fleet.post("east", "entities/submit/feed", &fleet.feed("clicks", &["backup"], ""));
    let lines =
        "falcon/east/Submit successful (feed) clicks\n\nwest/Submit successful (feed) clicks\n";
    assert_eq!(succeeded(&submitted), lines);
    let brought =
        ["cluster/backup SUBMITTED", "cluster/primary SUBMITTED", "feed/clicks SUBMITTED"];
    assert_eq!(fleet.stored("west"), brought);

    fleet.put(0);
    for (on, verb, status) in [
        ("east", "schedule", "RUNNING"),
        ("west", "suspend", "SUSPENDED"),
        ("east", "resume", "RUNNING"),
    ] {
        succeeded(&fleet.post(on, &format!("entities/{verb}/feed/clicks"), ""));
        let expected = format!("east/{status}\nwest/{status}\n");
        assert_eq!(succeeded(&fleet.get("east", "entities/status/feed/clicks")), expected);
    }
    wait_until("west copies it", || fleet.has("backup", 0));

    succeeded(&fleet.send("east", "DELETE", "entities/delete/feed/clicks", "").is(200).json());
    for colo in ["east", "west"] {
        // Each has it once, though each is the other's peer.
        let once = ["submit", "schedule", "suspend", "resume", "delete"];
        assert_eq!(fleet.done_to(colo, "feed/clicks"), once);
    }
    assert_eq!(fleet.stored("north"), ["cluster/vault SUBMITTED"]);
}

#[test]
fn an_update_reaches_a_new_target_and_a_dropped_one_with_one_effective_time() {
    let fleet = Fleet::new();
    fleet.put(0);
    fleet.post("east", "entities/submitAndSchedule/feed", &fleet.feed("clicks", &["backup"], ""));
    succeeded(&fleet.post(
        "east",
        "entities/update/feed/clicks",
        &fleet.feed("clicks", &["vault"], ""),
    ));
    wait_until("north copies the backlog", || fleet.has("vault", 0));
    let version = |colo| fleet.get(colo, "v1/entities/feed/clicks")["version"].clone();
    assert!(version("east")["effective_from"].is_string());
    assert_eq!(version("west"), version("east"));

    let deleted = fleet.send("east", "DELETE", "v1/entities/feed/clicks", "").is(200).json();
    assert_eq!(column(&deleted["federation"]["peers"], "colo"), ["west", "north"]);
    assert_eq!(AGENTS.map(|(colo, _)| fleet.status(colo, "clicks")), [None, None, None]);
}

#[test]
fn a_process_brings_its_feeds_and_their_clusters_and_datasources() {
    let fleet = Fleet::new();
    let url = format!("jdbc:sqlite:{}", fleet.sandbox.path("data/shop.db").display());
    let shop = format!(
        r#"<datasource name="shop" type="sqlite"><interfaces><interface type="write" endpoint="{url}"/>
</interfaces></datasource>"#
    );
    succeeded(&fleet.post("east", "entities/submit/datasource", &shop));
    let import = r#"<import><source name="shop" tableName="t"/></import></cluster>"#;
    let feed = fleet.feed("clicks", &["backup"], "").replacen("</cluster>", import, 1);
    succeeded(&fleet.post("east", "entities/submit/feed?colo=east", &feed));
    assert_eq!(fleet.stored("west").len(), 1);

    let process = format!(
        r#"<process name="sum"><clusters><cluster name="backup">
<validity start="{}" end="2098-01-01T00:00Z"/></cluster></clusters><frequency>days(1)</frequency>
<inputs><input name="in" feed="clicks" start="now(0,0)" end="now(0,0)"/></inputs>
<workflow engine="command" path="/apps/sum"/></process>"#,
        fleet.day(0)
    );
    succeeded(&fleet.post("east", "entities/submit/process", &process));
    let names =
        ["cluster/backup", "cluster/primary", "datasource/shop", "feed/clicks", "process/sum"];
    assert_eq!(fleet.stored("west"), names.map(|name| format!("{name} SUBMITTED")));
}

#[test]
fn a_mirror_runs_on_the_agent_of_its_cluster() {
    let fleet = Fleet::new();
    fleet.sandbox.write("data/primary/logs/a", "12345");
    let properties = format!(
        "jobName=logs\njobClusterName=backup\njobFrequency=days(1)\njobValidityStart={}\n\
         jobValidityEnd=2098-01-01T00:00Z\nsourceCluster=primary\nsourceDir=/logs\n\
         targetCluster=backup\ntargetDir=/logs\n",
        fleet.day(0)
    );
    fleet.sandbox.write("logs.properties", properties);
    let line = "extension -submitAndSchedule -extensionName hdfs-mirroring -file logs.properties";
    assert!(fleet.tiercel("east", line).exits(0).stdout.contains("\nwest/logs(process) scheduled"));
    wait_until("west mirrors it", || fleet.sandbox.path("data/backup/logs/a").exists());
}

#[test]
fn colo_selects_and_an_agent_manages_what_only_its_peers_have() {
    let fleet = Fleet::new();
    fleet.post("east", "entities/submit/feed", &fleet.feed("clicks", &["backup"], ""));
    let scheduled = fleet.post("east", "entities/schedule/feed/clicks?colo=west", "");
    assert_eq!(succeeded(&scheduled), "west/clicks(feed) scheduled successfully\n");
    let statuses = || ["east", "west"].map(|colo| fleet.status(colo, "clicks").unwrap());
    assert_eq!(statuses(), ["SUBMITTED", "RUNNING"]);
    for colo in ["north", "south"] {
        let route = format!("entities/schedule/feed/clicks?colo={colo}");
        fleet.send("east", "POST", &route, "").is(400).says("Given colos not applicable");
    }

    succeeded(&fleet.post("north", "entities/schedule/feed/clicks", ""));
    assert_eq!(statuses(), ["RUNNING", "RUNNING"]);
    fleet.send("north", "GET", "entities/definition/feed/clicks", "").is(200).says("<feed name=");
    fleet
        .send("north", "POST", "entities/schedule/feed/views", "")
        .is(400)
        .says("views (FEED) not found");
}

#[test]
fn a_peers_namesake_is_neither_started_nor_deleted() {
    let fleet = Fleet::new();
    fleet.post("west", "entities/submit/cluster?colo=west", &fleet.cluster("primary"));
    let theirs = fleet.feed("clicks", &["backup"], "<tags>is=theirs</tags>");
    fleet.post("west", "entities/submit/feed?colo=west", &theirs);
    let differs = "west/FAILED: the definition of the feed `clicks` differs there";
    assert_eq!(text(&fleet.replicate()["message"]).matches(differs).count(), 2);
    partial(&fleet.send("east", "DELETE", "entities/delete/feed/clicks", "").json(), differs);
    assert_eq!(fleet.status("west", "clicks").unwrap(), "SUBMITTED");
}

#[test]
fn differing_definitions_are_reported_and_never_replaced_unasked() {
    let fleet = Fleet::new();
    let moved = fleet.cluster("primary").replace("data/primary", "data/elsewhere");
    succeeded(&fleet.post("north", "entities/submit/cluster?colo=north", &moved));
    let replicated = fleet.replicate();
    partial(&replicated, "north/FAILED: the definition of the cluster `primary` differs there");
    assert_eq!(
        [fleet.status("west", "clicks"), fleet.status("north", "clicks")],
        [Some("RUNNING".into()), None]
    );

    let tagged = fleet.feed("clicks", &["backup", "vault"], "<tags>a=b</tags>");
    succeeded(&fleet.post("west", "entities/update/feed/clicks?colo=west", &tagged));
    let status = fleet.get("east", "entities/status/feed/clicks");
    partial(&status, "west/FAILED: the definition of the feed `clicks` differs there");
    partial(&status, "north/FAILED: clicks (FEED) not found");
    assert_eq!(fleet.get("east", "v1/entities?kind=feed")["entities"][0]["differs_on"][0], "west");
    let report = fleet.tiercel("east", "peers").exits(1).stdout;
    for line in [
        "feed clicks has another definition there",
        "cluster primary has another definition there",
        "feed clicks is missing there",
        "refused submit feed/clicks",
    ] {
        assert!(report.contains(line), "{report}");
    }

    succeeded(&fleet.post("east", "entities/update/cluster/primary", &fleet.cluster("primary")));
    succeeded(&fleet.post("east", "entities/update/feed/clicks", &tagged));
    assert_eq!(fleet.tiercel("east", "peers").exits(0).stdout.matches(": in step").count(), 2);
}
