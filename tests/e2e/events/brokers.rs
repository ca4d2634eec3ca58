//! What a JMS consumer gets, over each transport.

use serde_json::{Value, json};

use super::activemq::{PASSWORD, Subscriber, shared};
use super::relay::Relay;
use super::scene::{Scene, column, first_instance};
use crate::replication::estate::{Feed, On};

#[test]
#[ignore = "needs ActiveMQ"]
fn a_jms_consumer_gets_falcons_message() {
    let scene = Scene::new();
    let (name, root) = (scene.feed.name, &scene.target.url);
    let cluster = format!(
        r#"<cluster name="backup"><interfaces><interface type="write" endpoint="{root}"/>
        <interface type="messaging" endpoint="{}?daemon=true" version="5.1.6"/></interfaces>
        <locations><location name="staging" path="/staging"/></locations></cluster>"#,
        shared("TCP")
    );
    scene.estate.sandbox.write("entities/cluster-backup.xml", cluster);
    scene
        .estate
        .feed(&Feed { more: r#"<ACL owner="zoë-隼" group="users"/>"#, ..scene.feed.clone() });
    let subscriber = Subscriber::to(&scene.topic());
    assert_eq!(scene.replicate(1).stderr, "");

    let (message, event) = (&subscriber.wait_for(1)[0], &scene.events(&[])[0]);
    let logs = format!("file://{root}/staging/falcon/workflows/feed/{name}/logs");
    let expected = json!({
        "entityName": name,
        "entityType": "FEED",
        "cluster": "backup,primary",
        "operation": "REPLICATE",
        "nominalTime": "2020-01-01-00-00",
        "timeStamp": event["data"]["timeStamp"],
        "feedNames": name,
        "feedInstancePaths": first_instance(&scene.target),
        "status": "SUCCEEDED",
        "workflowId": event["data"]["workflowId"],
        "workflowUser": "zoë-隼",
        "runId": "0",
        "logDir": format!("{logs}/job-2020-01-01-00-00/primary/"),
    });
    assert_eq!(message["map"], expected);
    assert_eq!(message["topic"], format!("topic://FALCON.{name}"));
    assert_eq!(message["persistent"], true);
    assert_eq!(message["life"], 3 * 24 * 3600 * 1000);
    assert_eq!(message["correlation"], event["id"]);
}

#[test]
#[ignore = "needs ActiveMQ"]
fn failures_and_evictions_are_announced() {
    let scene = Scene::with_broker(&shared("TCP"));
    let subscriber = Subscriber::to(&scene.topic());
    scene.produce([1]);
    scene.target.put("clicks/2020/01", "a file where a folder must go");
    scene.start(1).finish().exits(1);
    std::fs::remove_file(scene.target.path("clicks/2020/01")).unwrap();
    scene.run(1);
    let short = On { limit: Some("days(2)"), ..On::target("backup") };
    scene.estate.feed(&Feed { clusters: vec![On::source("primary"), short], ..scene.feed.clone() });
    scene.run(9);

    let maps: Vec<_> = subscriber.wait_for(3).iter().map(|it| it["map"].clone()).collect();
    assert_eq!(column(&maps, "operation"), ["REPLICATE", "REPLICATE", "DELETE"]);
    assert_eq!(column(&maps, "status"), ["FAILED", "SUCCEEDED", "SUCCEEDED"]);
    assert_eq!(column(&maps, "runId"), ["0", "1", "0"]);
    assert_eq!(maps[2]["cluster"], "backup");
    assert_eq!(maps[2]["feedInstancePaths"], first_instance(&scene.target));
}

#[test]
#[ignore = "needs ActiveMQ"]
fn every_transport_and_version_delivers() {
    let scene = Scene::new();
    let subscriber = Subscriber::to(&scene.topic());
    let (folder, dead) = (shared("CERTIFICATES"), Relay::new());
    scene.configure(&format!(
        "[[broker]]\nurl = 'failover:({},{})'\ntimeout = 600\nca_bundle = '{folder}/ca.pem'\n\
         [[broker]]\nurl = '{}'\ntimeout = 600\nca_bundle = '{folder}/ca.pem'\n\
         client_certificate = '{folder}/client.crt'\nclient_key = '{folder}/client.key'",
        shared("SSL"),
        shared("STOMP_SSL"),
        shared("SSL_MUTUAL"),
    ));
    let failover = format!("failover:({},{})?randomize=false", dead.url, shared("SSL"));
    let plain = ["TCP_V1", "TCP_V6", "TCP_V9", "SSL", "SSL_MUTUAL", "STOMP", "STOMP_SSL"];
    for (day, endpoint) in (1..).zip(plain.map(shared).into_iter().chain([failover])) {
        scene.set_broker(&endpoint);
        assert_eq!(scene.replicate(day).stderr, "", "{endpoint}");
        let message = subscriber.wait_for(day.into()).pop().unwrap();
        let event = scene.events(&[]).pop().unwrap();
        assert_eq!((&message["correlation"], &message["persistent"]), (&event["id"], &true.into()));
        match message["text"].as_str() {
            Some(text) => assert_eq!(serde_json::from_str::<Value>(text).unwrap(), event),
            None => assert_eq!(message["map"]["nominalTime"], event["data"]["nominalTime"]),
        }
        assert_eq!(message["text"].is_string(), endpoint.starts_with("stomp"));
    }
    assert_eq!(dead.connections(), 1);
}

#[test]
#[ignore = "needs ActiveMQ"]
fn a_refusal_is_explained_and_the_event_kept() {
    let scene = Scene::new();
    let subscriber = Subscriber::to(&scene.topic());
    let wrong_login = |url: String| url.replace("://", "://tiercel:hunter2@");
    for (endpoint, complaint) in [
        (wrong_login(shared("TCP")), "password is invalid"),
        (wrong_login(shared("STOMP")), "password is invalid"),
        (shared("SSL"), "set `ca_bundle` in a [[broker]]"),
        (shared("TCP").replace("tcp", "stomp"), "check the scheme and the port"),
    ] {
        scene.set_broker(&endpoint);
        let run = scene.replicate(1).complains_of("1 event is kept for broker:backup");
        assert!(!run.complains_of(complaint).stderr.contains("hunter2"));
    }

    scene.estate.sandbox.write("password", format!("{PASSWORD}\r\n"));
    let table = "user = 'tiercel'\npassword = 'file:password'\nttl_minutes = 5";
    scene.configure(&format!("[[broker]]\nurl = '{}'\n{table}", shared("TCP")));
    scene.set_broker(&shared("TCP"));
    assert_eq!(scene.run(1).stderr, "");
    // Another address does not get that login.
    scene.set_broker(&shared("TCP_V9"));
    scene.replicate(2);
    let messages = subscriber.wait_for(2);
    assert_eq!(json!([messages[0]["user"], messages[1]["user"]]), json!(["tiercel", null]));
    assert_eq!(messages[0]["life"], 5 * 60 * 1000);
}

#[test]
fn a_broker_is_left_alone_unless_it_is_owed_an_event() {
    let (broker, scene) = (Relay::new(), Scene::new());
    let of_source = [("write", scene.source.url.as_str()), ("messaging", &broker.url)];
    scene.estate.cluster("primary", "primary", &of_source);
    scene.replicate(1);

    scene.set_broker(&broker.url);
    scene.estate.feed(&scene.feed.clone().with("userJMSNotificationEnabled", false));
    scene.replicate(2);

    scene.estate.feed(&scene.feed);
    scene.configure("brokers = false");
    assert_eq!(scene.replicate(3).stderr, "");

    scene.configure("");
    scene.estate.tiercel_run("backup", &["--dry-run", "--now", "2020-01-03T12:00Z"]).exits(0);
    assert_eq!((scene.events(&[]).len(), broker.connections()), (3, 0));
}

#[test]
fn an_endpoint_that_cannot_be_used_costs_only_a_warning() {
    let scene = Scene::with_broker("vm://embedded?jms.password=hunter2");
    let run = scene.replicate(1).complains_of("the messaging endpoint of `backup` gets no events");
    assert!(scene.has_copied(1) && !run.stderr.contains("hunter2"));
}
