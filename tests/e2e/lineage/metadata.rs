//! `/api/metadata` and `tiercel metadata`.

use serde_json::json;

use super::*;

impl Pipeline {
    #[track_caller]
    fn id_of(&self, name: &str) -> String {
        let found = self.get(&format!("metadata/lineage/vertices?key=name&value={name}"));
        assert_eq!(found["totalSize"], 1, "{found}");
        found["results"][0]["_id"].as_str().unwrap().to_owned()
    }

    /// The edges in one direction, each as its label and the name at its other end.
    fn edges(&self, name: &str, direction: &str) -> Vec<String> {
        let route = format!("metadata/lineage/vertices/{}/{direction}", self.id_of(name));
        let labels = column(&self.get(&format!("{route}E"))["results"], "_label");
        let pairs = labels.into_iter().zip(column(&self.get(&route)["results"], "name"));
        pairs.map(|(label, name)| format!("{label} {}", name.replace(&self.day(), "T"))).collect()
    }
}

#[test]
fn the_graph_links_instances_to_what_made_them_and_to_where_they_went() {
    let pipeline = Pipeline::finished("");
    let totals = format!("totals/{}", pipeline.day());
    let leaving = [
        "class secure",
        "export shop",
        "grouped-as sales",
        "input report/T",
        "instance-of totals",
        "owned-by etl",
        "replicated-to vault",
        "stored-in lake",
        "stored-in vault",
    ];
    assert_eq!(pipeline.edges(&totals, "out"), leaving);
    assert_eq!(pipeline.edges(&totals, "in"), ["output sum/T"]);
    assert_eq!(
        pipeline.edges(&format!("sum/{}", pipeline.day()), "in"),
        ["input orders/T", "input rates/T"]
    );
    assert_eq!(pipeline.edges("secure", "in"), ["class totals", "class totals/T"]);
    assert!(pipeline.edges("shop", "in").contains(&"import orders/T".to_owned()));
    assert!(pipeline.edges("lake", "in").iter().any(|it| it.starts_with("evicted-from rates/")));

    let (id, lineage) =
        (pipeline.id_of(&totals), |route: &str| pipeline.get(&format!("metadata/lineage/{route}")));
    assert_eq!(lineage(&format!("vertices/{id}"))["results"]["type"], "feed-instance");
    assert_eq!(lineage(&format!("vertices/{id}/bothCount")), json!({ "totalSize": 10 }));
    let properties = lineage(&format!("vertices/properties/{id}?relationships=true"));
    assert_eq!(properties["results"]["stored-in"], "lake,vault");
    assert_eq!(lineage(&format!("vertices/properties/{id}"))["totalSize"], 3);
    let edge = lineage(&format!("vertices/{id}/inE"))["results"][0].clone();
    assert_eq!(lineage(&format!("vertices/{id}/inIds"))["results"], json!([edge["_outV"]]));
    assert_eq!(lineage(&format!("edges/{}", edge["_id"].as_str().unwrap()))["results"], edge);
    assert_eq!(lineage("vertices?key=type&value=process-instance")["totalSize"], 2);

    pipeline.agent.get("/api/metadata/lineage/serialize").is(200);
    let dump =
        std::fs::read(pipeline.sandbox.path("home/.local/state/tiercel/lineage.json")).unwrap();
    let dump: Value = serde_json::from_slice(&dump).unwrap();
    assert_eq!(
        [&dump["vertices"], &dump["edges"]],
        [&lineage("vertices/all")["results"], &lineage("edges/all")["results"]]
    );
    for (route, status) in [
        ("vertices/nothing", 404),
        ("edges/1", 404),
        (&format!("vertices/{id}/up"), 400),
        ("vertices", 400),
    ] {
        pipeline.agent.get(&format!("/api/metadata/lineage/{route}")).is(status);
    }

    let day = pipeline.day();
    let resolved =
        pipeline.get(&format!("instance/dependencies/process/report?instanceTime={day}"));
    assert_eq!(column(&resolved["dependencies"], "entityName"), ["totals"]);
    let found = pipeline.get("instance/search?type=process&tagkeys=money&nameseq=sm");
    assert_eq!(column(&found["instances"], "instance"), [format!("sum/{day}")]);
    let metrics =
        pipeline.tiercel("metadata -list -type replication_metrics -feed totals").exits(0).json();
    assert_eq!(
        (column(&metrics["results"], "name"), &metrics["results"][0]["COPY"]),
        (vec![totals], &json!(1))
    );
}

#[test]
fn entities_are_found_by_their_tags_groups_and_pipelines_by_those_who_may_read() {
    let pipeline = Pipeline::start("");
    for (flags, expected) in [
        ("cluster_entity", json!(["lake", "vault"])),
        ("feed_entity -cluster vault", json!(["totals"])),
        ("process_entity", json!(["report", "sum"])),
        ("datasource_entity", json!(["shop"])),
        ("colo", json!(["dc-lake", "dc-vault"])),
        ("tags", json!(["money", "secure"])),
        ("groups", json!(["sales"])),
        ("pipelines", json!(["daily"])),
    ] {
        assert_eq!(
            pipeline.tiercel(&format!("metadata -list -type {flags}")).exits(0).json()["results"],
            expected
        );
    }
    let related = pipeline.tiercel("metadata -relations -type groups -name sales").exits(0).json();
    assert_eq!(column(&related["inVertices"], "name"), ["orders", "totals"]);
    assert_eq!(pipeline.get("metadata/discovery/user/nobody/relations"), json!({}));
    let drawn = pipeline.tiercel("metadata -lineage -pipeline daily").exits(0).stdout;
    assert!(drawn.contains(r#""sum" -> "report" [ label = "totals" ]"#), "{drawn}");
    pipeline.tiercel("metadata -lineage -pipeline hourly").exits(2).complains_of("No processes");
    pipeline.tiercel("metadata -list -type feeds").exits(2).complains_of("feed_entity");
    pipeline.tiercel("metadata -edges -id 1").exits(2).complains_of("Missing argument: direction");

    let status = |role: &str, route: &str| {
        let name = format!("t{}", fastrand::u32(..));
        let token = pipeline.tiercel(&format!("token add {name} --role {role}")).exits(0).stdout;
        pipeline
            .agent
            .request("GET", &format!("/api/metadata/{route}"))
            .token(token.trim())
            .send()
            .status
    };
    assert_eq!(status("read-only", "lineage/edges/all"), 200);
    assert_eq!(status("admin", "lineage/serialize"), 403);
    for route in ["lineage/vertices/all", "discovery/tags/list", "lineage/entities?pipeline=daily"]
    {
        assert_eq!(status("trigger --feed totals", route), 403);
    }
}
