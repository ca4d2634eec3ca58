//! The metrics, the alert rules and Grafana's queries in the real Prometheus.

use std::collections::BTreeSet;
use std::fs::File;
use std::path::Path;
use std::process::Command;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use regex::Regex;
use serde_json::Value;

use super::*;
use crate::support::{Answer, Finished, Receiver, Request, Running, service};
use crate::tables::database::Database;

const CHECKOUT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");
const RULES: &str = include_str!("../../../monitoring/alerts.yml");
const DASHBOARD: &str = include_str!("../../../monitoring/grafana.json");
const MANUAL: &str = include_str!("../../../docs/metrics.md");

fn program(name: &str, arguments: &[&str]) -> Command {
    let mut command = Command::new(Path::new(&service("TIERCEL_TEST_PROMETHEUS")).join(name));
    command.args(arguments).current_dir(CHECKOUT);
    command
}

/// The first group of each match.
fn all<'a>(pattern: &str, text: &'a str) -> BTreeSet<&'a str> {
    Regex::new(pattern).unwrap().captures_iter(text).map(|it| it.get(1).unwrap().as_str()).collect()
}

/// An agent that has something to say in every metric.
struct Busy {
    agent: Agent,
    scene: Scene,
    scrape: Scrape,
    _sources: (Database, Receiver),
}

impl Busy {
    fn new() -> Self {
        let (scene, receiver) = (Scene::new(), Receiver::answering(Answer::Status(500)));
        // A name that the format must escape.
        scene.configure(&format!("[[webhook]]\nname = 'o\"p\\s'\nurl = '{}'", receiver.url));
        let database = Database::sqlite("create table other (id integer)");
        define_troubles(&scene, &database);
        let agent = scene.agent();
        scene.replicate(1);
        let retention = r#"{feed="old",lifecycle="retention",cluster="primary"}"#;
        Scrape::once(&agent, "evicted_bytes_total", retention, 7.0);
        Scrape::once(&agent, "held_instances", r#"{feed="needed",cluster="primary"}"#, 1.0);
        let import = r#"{feed="sales",lifecycle="import",cluster="primary"}"#;
        Scrape::once(&agent, "failed_instances", import, 1.0);
        let sla = r#"{feed="late",cluster="primary",sla="slaHigh"}"#;
        let scrape = Scrape::once(&agent, "sla_misses", sla, 1.0);
        Self { agent, scene, scrape, _sources: (database, receiver) }
    }
}

/// `old` is evicted, `needed` is held for its target, `sales` fails and `late` never comes.
fn define_troubles(scene: &Scene, database: &Database) {
    let expiring = On { limit: Some("days(2)"), ..On::source("primary") };
    for (name, clusters) in
        [("old", vec![expiring]), ("needed", vec![expiring, On::target("backup")])]
    {
        scene.estate.feed(&Feed { clusters, ..replicated(name) });
        scene.produce(name, 1);
    }
    let hour = |ago: i64| {
        let time = jiff::Timestamp::now() - jiff::SignedDuration::from_hours(ago);
        &*time.strftime("%FT%H:00Z").to_string().leak()
    };
    let clusters = vec![On { start: hour(3), end: hour(1), ..On::source("primary") }];
    let more = r#"<sla slaLow="hours(1)" slaHigh="hours(2)"/>"#;
    scene.estate.feed(&Feed { clusters, more, properties: Vec::new(), ..replicated("late") });

    let shop = format!(
        r#"<datasource name="shop" colo="primary" type="sqlite"><interfaces>
        <interface type="readonly" endpoint="jdbc:{}"/></interfaces></datasource>"#,
        database.url
    );
    scene.estate.sandbox.write("entities/shop.xml", shop);
    let sales = r#"<feed name="sales"><frequency>days(1)</frequency><clusters>
        <cluster name="primary" type="source"><validity start="2020-01-01" end="2020-01-02"/>
        <import><source name="shop" tableName="missing"/></import></cluster></clusters>
        <locations><location type="data" path="/sales/${YEAR}-${MONTH}-${DAY}"/></locations></feed>"#;
    scene.estate.sandbox.write("entities/sales.xml", sales);
}

#[test]
fn the_lag_is_from_the_first_instance_that_is_missing() {
    let scene = Scene::new();
    let agent = scene.agent();
    (1..=2).for_each(|day| scene.replicate(day));
    let due: jiff::Timestamp = "2020-01-03T00:00Z".parse().unwrap();
    let waited = || jiff::Timestamp::now().duration_since(due).as_secs() as f64;
    let (least, lag) = (waited(), Scrape::of(&agent).value("replication_lag_seconds", CLICKS));
    assert!((least..=waited()).contains(&lag), "{lag}");
}

#[test]
fn the_rules_the_dashboard_and_the_manual_name_the_metrics_that_exist() {
    let Busy { scrape, .. } = Busy::new();
    let sampled = all(r"(?m)^(tiercel_\w+)", &scrape.0);
    for text in [RULES, DASHBOARD] {
        let named = all(r"(tiercel_\w+)", text);
        assert!(named.len() > 5);
        assert_eq!(Vec::from_iter(named.difference(&sampled)), [] as [&&str; 0]);
    }
    assert_eq!(all(r"`(tiercel_\w+)`", MANUAL), all(r"# TYPE (\w+)", &scrape.0));
    assert_eq!(all(r"`(Tiercel\w+)`", MANUAL), all(r"alert: (\w+)", RULES));
}

#[test]
#[ignore = "needs promtool"]
fn promtool_accepts_the_rules_and_each_one_fires() {
    let promtool = |arguments: &[&str]| Running::start(program("promtool", arguments)).finish();
    promtool(&["check", "rules", "--lint-fatal", "monitoring/alerts.yml"]).exits(0);
    promtool(&["test", "rules", "tests/e2e/metrics/alerts.test.yml"]).exits(0);
    let firing = all(r"- alertname: (\w+)", include_str!("alerts.test.yml"));
    assert_eq!(firing, all(r"alert: (\w+)", RULES));
}

#[test]
#[ignore = "needs Prometheus"]
fn prometheus_accepts_the_metrics_and_has_data_for_every_panel() {
    let busy = Busy::new();
    let sandbox = &busy.scene.estate.sandbox;
    sandbox.write("scraped", &busy.scrape.0);
    let mut check = program("promtool", &["check", "metrics"]);
    let check = check.stdin(File::open(sandbox.path("scraped")).unwrap()).output().unwrap();
    assert_eq!(Finished::from(check).exits(0).stderr, "");

    let (_server, url) = start_prometheus(&busy);
    let dashboard: Value = serde_json::from_str(DASHBOARD).unwrap();
    let panels = dashboard["panels"].as_array().unwrap();
    for target in panels.iter().flat_map(|panel| panel["targets"].as_array().unwrap()) {
        let query = target["expr"].as_str().unwrap().replace(" or vector(0)", "");
        let query = query.replace("$agent", ".*").replace("$feed", ".*");
        let query = query.replace("$__rate_interval", "1m");
        let asked =
            format!("{url}/api/v1/query?query={}", utf8_percent_encode(&query, NON_ALPHANUMERIC));
        wait_until(&format!("{query} has data"), || {
            std::thread::sleep(Duration::from_millis(20));
            Request::new("GET", &asked).send().is(200).json()["data"]["result"][0].is_object()
        });
    }
    // The rules join metrics, which works only if their labels are the same.
    let joined = "tiercel_replication_lag_seconds>tiercel_period_seconds";
    let joined = utf8_percent_encode(joined, NON_ALPHANUMERIC);
    Request::new("GET", &format!("{url}/api/v1/query?query={joined}")).send().says("clicks");
}

/// On the manual's configuration. It also gives the server's URL.
fn start_prometheus(Busy { agent, scene, .. }: &Busy) -> (Running, String) {
    let path = |name| scene.estate.sandbox.path(name).display().to_string();
    scene.estate.sandbox.write("prometheus/tiercel.token", scene.token(&["read-only"]));
    let shown = all(r"(?s)```yaml\n(.*?)```", MANUAL).pop_first().unwrap();
    let moved = shown
        .replace("/usr/share/tiercel", CHECKOUT)
        .replace("/etc/prometheus", &path("prometheus"))
        .replace("127.0.0.1:15000", agent.url.trim_start_matches("http://"));
    let configuration = format!("global: {{scrape_interval: 1s}}\n{moved}");
    scene.estate.sandbox.write("prometheus/prometheus.yml", configuration);

    let file = format!("--config.file={}", path("prometheus/prometheus.yml"));
    let data = format!("--storage.tsdb.path={}", path("prometheus/data"));
    let server =
        Running::start(program("prometheus", &[&file, &data, "--web.listen-address=127.0.0.1:0"]));
    server.wait_for_stderr("Server is ready");
    server.wait_for_stderr("Listening on");
    let address =
        all(r#"Listening on".* address=(\S+)"#, &server.stderr()).pop_first().unwrap().to_owned();
    (server, format!("http://{address}"))
}
