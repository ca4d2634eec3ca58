//! `[api] allow`. Every place that is refused here is the test's own.

use std::net::TcpListener;

use super::*;

#[test]
fn a_sent_entity_reaches_only_allowed_places() {
    let scene = Scene::new();
    let path = |name| scene.sandbox.path(name).to_str().unwrap().to_owned();
    let submit = |xml| scene.send("POST", ENTITIES, xml);
    submit(cluster("third", &path("private"), "")).is(403).says("[api] allow");
    submit(cluster("third", &path("data/../private"), "")).is(403);
    let outside = format!("file://{}/${{cluster.name}}/", path("private"));
    let escaping = feed("orders", "").replace("/orders/", &outside);
    scene.send("POST", "/api/v1/validate", &escaping).is(403);
    submit(escaping).is(403);

    let broker = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = broker.local_addr().unwrap();
    let messaging = format!("<interface type='messaging' endpoint='failover:(tcp://{address})'/>");
    submit(cluster("third", &path("data/third"), &messaging)).is(403).says("messaging");

    submit(cluster("third", &path("data/third"), "")).is(200);
    let moved = cluster("third", &path("private"), "");
    scene.send("PUT", "/api/v1/entities/cluster/third", moved).is(403);
}

#[test]
fn a_store_table_allows_its_store() {
    let unused = TcpListener::bind("127.0.0.1:0").unwrap();
    let endpoint = format!("endpoint = 'http://{}'", unused.local_addr().unwrap());
    let keys = "access_key_id = 'dummy'\nsecret_access_key = 'dummy'";
    let scene = Scene::with(&format!("[[store]]\nurl = 's3://logs/team'\n{endpoint}\n{keys}"));
    let validate = |url| scene.send("POST", "/api/v1/validate", cluster("third", url, ""));
    validate("s3a://logs/team/raw").is(200);
    assert!(!validate("s3://logs/other?key=hunter2").is(403).body.contains("hunter2"));
}

#[test]
fn a_narrowed_list_takes_away_a_sent_clusters_broker() {
    let broker = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("tcp://{}", broker.local_addr().unwrap());
    let sandbox = prepare("", &[&url]);
    for name in ["backup", "clicks", "views"] {
        std::fs::remove_file(sandbox.path(&format!("entities/{name}.xml"))).unwrap();
    }
    let (data, scene) = (sandbox.path("data").display().to_string(), Scene::start(sandbox));
    let messaging = format!("<interface type='messaging' endpoint='{url}'/>");
    scene.send("POST", ENTITIES, cluster("backup", &format!("{data}/backup"), &messaging)).is(200);
    scene.send("POST", &format!("{ENTITIES}?schedule=true"), feed("orders", "")).is(200);

    let scene = scene.restart(|sandbox| configure(sandbox, "", &[&data]));
    scene.produce("orders", 1);
    scene.trigger("orders", DAY_1, &["--wait"]).exits(1).complains_of("messaging endpoint");
    // Stopping delivers what is owed.
    scene.agent.stop().exits(0);
    broker.set_nonblocking(true).unwrap();
    assert!(broker.accept().is_err());
}

#[test]
fn the_agents_own_files_are_closed_even_inside_an_allowed_folder() {
    let sandbox = prepare("", &[]);
    let (peer, root) = (crate::support::Receiver::new(), sandbox.path(""));
    let (peer, root) = (&peer.url, root.to_str().unwrap());
    let secrets = format!(
        "[[peer]]\ncolo = 'west'\nurl = '{peer}'\ntoken = 'file:keys/west'\n\
         [process.environment]\nKEY = 'file:{root}/keys/workflow'"
    );
    sandbox.write("keys/west", "dummy-token-of-the-west");
    configure(&sandbox, &secrets, &[&format!("file://{root}")]);
    let scene = Scene::start(sandbox);
    let validate = |folder| {
        let xml = cluster("third", scene.sandbox.path(folder).to_str().unwrap(), "");
        scene.send("POST", "/api/v1/validate", xml)
    };
    for own in ["home/.local/state/tiercel", "entities", "keys/west", "keys/workflow"] {
        validate(own).is(403).says("the agent's own");
    }
    validate("keys/other").is(200);
}

#[test]
fn a_narrowed_list_stops_sent_feeds_and_not_the_folders() {
    let scene = Scene::new();
    scene.send("POST", &format!("{ENTITIES}?schedule=true"), feed("orders", "")).is(200);
    let scene = scene.restart(|sandbox| configure(sandbox, "", &[]));
    scene.produce("orders", 1);
    scene.trigger("orders", DAY_1, &["--wait"]).exits(1).complains_of("[api] allow");
    assert!(!scene.has_copy("orders", 1));
    scene.replicate(1);
}

#[test]
fn a_callback_that_is_not_allowed_starts_no_run() {
    let scene = Scene::new();
    let receiver = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/hook?key=hunter2", receiver.local_addr().unwrap());
    let refused = scene.trigger("clicks", DAY_1, &["--callback-url", &url]).exits(1);
    assert!(!refused.complains_of("[api] allow").stderr.contains("hunter2"));
    assert!(!json!(scene.audit()).to_string().contains("hunter2"));
    let instances = scene.agent.get("/api/v1/feeds/clicks/instances?status=SUCCEEDED,RUNNING");
    assert_eq!(instances.json()["instances"], json!([]));
}

#[test]
fn a_sent_feed_runs_only_on_a_master_that_the_list_names() {
    let scene = Scene::start(prepare("", &["spark:local[*]"]));
    let third = scene.sandbox.path("data/third").display().to_string();
    let with_master = |master: &str| {
        cluster("third", &third, &format!("<interface type='spark' endpoint='{master}'/>"))
    };
    let engine = "<properties><property name='tiercel.engine' value='spark'/>";
    let orders = feed("orders", "").replace("backup", "third").replace("<properties>", engine);
    scene.send("POST", ENTITIES, with_master("local[2]")).is(200);
    scene.send("POST", ENTITIES, &orders).is(403).says("spark:local[2]");
    let update = |master| scene.send("PUT", "/api/v1/entities/cluster/third", with_master(master));
    update("local[*]").is(200);
    scene.send("POST", ENTITIES, &orders).is(200);
    update("local[2]").is(403);
}
