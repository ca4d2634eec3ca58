use serde_json::json;

use super::{Server, column};

fn stocked() -> Server {
    let server = Server::new();
    let clicks = server.feed("clicks", "<tags>owner=web,tier=gold</tags>");
    server.post("entities/submitAndSchedule/feed", &clicks).is(200);
    server.post("entities/submit/feed", &server.feed("views", "<tags>owner=web</tags>")).is(200);
    server.submit_process();
    server
}

#[test]
fn lists_are_filtered_ordered_and_paged() {
    let server = stocked();
    for (query, total, names) in [
        ("/", "6", "backup primary clicks totals views sum"),
        ("/feed,PROCESS?orderBy=name&sortOrder=desc", "4", "views totals sum clicks"),
        ("/feed?offset=1&numResults=1&anything=else", "3", "totals"),
        ("/feed?offset=3", "0", ""),
        ("?nameseq=CKS", "1", "clicks"),
        ("?tagkeys=WEB,gol", "1", "clicks"),
        ("?tags=owner=web", "2", "clicks views"),
        ("?filterBy=TAGS:owner=web,TAGS:tier=gold", "1", "clicks"),
        ("?filterBy=NAME:views,name:clicks,STATUS:submitted", "1", "views"),
        ("?filterBy=CLUSTER:primary,TYPE:process,TYPE:cluster", "1", "primary"),
        ("/process?filterBy=PIPELINES:daily", "1", "sum"),
    ] {
        let list = server.json(&format!("entities/list{query}"));
        let found = (list["totalResults"].as_str(), column(&list["entity"], "name").join(" "));
        assert_eq!(found, (Some(total), names.to_owned()), "{query}");
    }
    for query in
        ["filterBy=SIZE:1", "filterBy=PIPELINES:a", "numResults=0", "offset=-1", "sortOrder=up"]
    {
        server.get(&format!("entities/list/feed?{query}")).is(400);
    }
}

#[test]
fn a_list_has_falcons_shape_in_xml_and_in_json() {
    let server = stocked();
    let route = "entities/list/feed?nameseq=views&fields=Status,tags,clusters";
    server.get(route).says(
        "?><entities><totalResults>1</totalResults><entity><type>FEED</type><name>views</name>\
         <status>SUBMITTED</status><tags><tag>owner=web</tag></tags><clusters>\
         <cluster>primary</cluster><cluster>backup</cluster></clusters></entity></entities>",
    );
    let entity = json!({
        "type": "FEED", "name": "views", "status": "SUBMITTED",
        "tags": { "tag": "owner=web" }, "clusters": { "cluster": ["primary", "backup"] },
    });
    assert_eq!(server.json(route), json!({ "totalResults": "1", "entity": entity }));
}

#[test]
fn dependencies_go_both_ways() {
    let server = stocked();
    let expected = json!([
        { "type": "cluster", "name": "backup" },
        { "type": "cluster", "name": "primary" },
        { "type": "process", "name": "sum", "tags": { "tag": "Input" } },
    ]);
    assert_eq!(server.json("entities/dependencies/feed/clicks")["entity"], expected);
    let of_process = &server.json("entities/dependencies/process/sum")["entity"];
    assert_eq!(column(of_process, "name"), ["backup", "clicks", "totals"]);
    assert_eq!(of_process[2]["tags"]["tag"], "Output");
}

#[test]
fn a_path_is_looked_up_as_an_instance_a_template_or_a_url() {
    let server = stocked();
    let url = format!("file://{}", server.sandbox.path("data/backup/views/2024/02/29").display());
    for (path, clusters) in [
        ("/views/2024/02/29/", "primary backup"),
        ("/views/$%7BYEAR%7D/$%7BMONTH%7D/$%7BDAY%7D", "primary backup"),
        (&url, "backup"),
        ("/views/2023/02/29", ""),
        ("/views/2024/02", ""),
    ] {
        let found = &server.json(&format!("entities/lookup/feed?path={path}"))["elements"];
        assert_eq!(column(found, "clusterName").join(" "), clusters, "{path}");
        assert!(column(found, "feedName").iter().all(|name| name == "views"));
    }
}

#[test]
fn a_summary_has_the_latest_instances_of_each_feed() {
    let server = Server::new().replicating();
    let route =
        format!("entities/summary/feed?cluster=backup&numInstances=2&{}", server.days(0, 3));
    let summary = &server.json(&route)["entitySummaries"];
    assert_eq!([&summary["name"], &summary["status"]], ["clicks", "RUNNING"]);
    assert_eq!(column(&summary["instances"], "instance"), [server.day(2), server.day(1)]);
    server.get("entities/summary/feed").is(400).says("cluster");
}
