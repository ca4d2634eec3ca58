use super::{Server, column};

#[test]
fn a_listing_shows_what_each_cluster_holds_and_includes_its_end() {
    let server = Server::new().replicating();
    let rows =
        &server.json(&format!("instance/listing/feed/clicks?{}", server.days(1, 3)))["instances"];
    assert_eq!(column(rows, "cluster").join(" "), "primary primary primary backup backup backup");
    assert_eq!(
        column(rows, "status").join(" "),
        "AVAILABLE PARTIAL MISSING AVAILABLE MISSING MISSING"
    );
    assert_eq!(column(rows, "size").join(" "), "5 5 -1 5 -1 -1");
    assert!(rows[0]["uri"].as_str().unwrap().ends_with(&server.folder("primary", 1)));
    assert!(rows[0]["creationTime"].as_i64().unwrap() > server.time(4).as_millisecond());
    let years = format!("instance/listing/feed/clicks?{}", server.days(0, 20_000));
    server.get(&years).is(400).says("more than 10000 instances");
}

#[test]
fn without_a_flag_an_instance_is_available_once_it_has_bytes() {
    let server = Server::new();
    server.put(0, "a/b/part-0", "1");
    server.put(1, "_SUCCESS", "");
    let feed =
        server.feed("clicks", "").replace("<availabilityFlag>_SUCCESS</availabilityFlag>", "");
    server.post("entities/submit/feed", &feed).is(200);
    let route =
        format!("instance/listing/feed/clicks?filterBy=CLUSTER:primary&{}", server.days(0, 2));
    assert_eq!(
        column(&server.json(&route)["instances"], "status"),
        ["AVAILABLE", "EMPTY", "MISSING"]
    );
}

#[test]
fn instances_missing_past_their_sla_are_alerts() {
    let server = Server::new().replicating();
    let route = format!("entities/sla-alert/feed?start={}", server.day(0));
    let alerts = &server.json(&route)["instances"];
    assert_eq!(column(alerts, "tags"), ["Missed-SLA-High", "Missed-SLA-Low"]);
    assert_eq!(column(alerts, "instanceTime"), [2, 3].map(|day| server.time(day).to_string()));

    server.post("entities/suspend/feed/clicks", "").is(200);
    let reply = server.json(&format!("{route}&name=clicks"));
    assert!(reply["message"] == "default/clicks is SUSPENDED\n" && reply["instances"].is_null());
}

#[test]
fn dependencies_and_triage_follow_a_process_to_its_inputs() {
    let server = Server::new().replicating();
    server.submit_process();
    let linked = |entity: &str, day| {
        let route = format!("instance/dependencies/{entity}?instanceTime={}", server.day(day));
        let rows = &server.json(&route)["dependencies"];
        let days = column(rows, "instanceTime")
            .into_iter()
            .map(|time| (0..9).find(|day| server.time(*day).to_string() == time).unwrap());
        let rows = column(rows, "entityName").into_iter().zip(days).zip(column(rows, "tags"));
        rows.map(|((name, day), tag)| format!("{name} {day} {tag}")).collect::<Vec<_>>()
    };
    assert_eq!(linked("process/sum", 2), ["clicks 1 Input", "clicks 2 Input", "totals 2 Output"]);
    assert_eq!(linked("feed/clicks", 0), ["sum 1 Input"]);
    assert_eq!(linked("feed/clicks", 2), ["sum 2 Input", "sum 3 Input"]);
    assert_eq!(linked("feed/totals", 2), ["sum 2 Output"]);
    server.get("instance/dependencies/feed/clicks?instanceTime=2001-01-01T00:00Z").is(400);

    let triage = server.json(&format!("instance/triage/feed/totals?start={}", server.day(2)));
    let edges = &triage["triageGraphs"][1]["edges"];
    let labels = ["produces", "replicated to", "consumed by", "consumed by", "replicated to"];
    assert_eq!(column(edges, "label"), labels);
    let cause = |day, status| {
        let time = server.day(day);
        format!(
            "name: clicks, type: FEED, cluster: backup, instanceTime: {time}, tags: Input[{status}]"
        )
    };
    assert_eq!(column(edges, "from")[2..4], [cause(1, "AVAILABLE"), cause(2, "MISSING")]);
}
