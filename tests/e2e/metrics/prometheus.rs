//! The metrics, the alert rules and Grafana's queries in the real Prometheus.

use std::collections::BTreeSet;
use std::fs::File;
use std::path::Path;
use std::process::Command;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use regex::Regex;
use serde_json::Value;

use super::troubles::Troubled;
use super::*;
use crate::support::{Finished, Request, Running, service};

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

#[test]
fn the_rules_the_dashboard_and_the_manual_name_the_metrics_that_exist() {
    let Troubled { scrape, .. } = Troubled::new();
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
    let troubled = Troubled::new();
    let sandbox = &troubled.scene.estate.sandbox;
    sandbox.write("scraped", &troubled.scrape.0);
    let mut check = program("promtool", &["check", "metrics"]);
    let check = check.stdin(File::open(sandbox.path("scraped")).unwrap()).output().unwrap();
    assert_eq!(Finished::from(check).exits(0).stderr, "");

    let (_server, url) = start_prometheus(&troubled);
    let dashboard: Value = serde_json::from_str(DASHBOARD).unwrap();
    let panels = dashboard["panels"].as_array().unwrap();
    for target in panels.iter().flat_map(|panel| panel["targets"].as_array().unwrap()) {
        let query = target["expr"].as_str().unwrap().replace("$__rate_interval", "1m");
        let query = query.replace("$agent", ".*").replace("$feed", ".*");
        // What follows an `or` stands in where there is no data.
        for part in query.split(" or ").chain([query.as_str()]) {
            wait_for_data(&url, part);
        }
    }
    // The rules join metrics, which works only if their labels are the same.
    for joined in [
        r#"ALERTS{alertname="TiercelReplicationLagging", feed="clicks"}"#,
        r#"ALERTS{alertname="TiercelInstancesFailed", feed="sales"}"#,
        r#"ALERTS{alertname="TiercelInstancesHeld", feed="needed"}"#,
        r#"ALERTS{alertname="TiercelSlaMissed", feed="late", alertstate="firing"}"#,
        r#"ALERTS{alertname="TiercelOutboxStuck", sink="webhook:o\"p\\s"}"#,
    ] {
        wait_for_data(&url, joined);
    }
}

#[track_caller]
fn wait_for_data(server: &str, query: &str) {
    let url =
        format!("{server}/api/v1/query?query={}", utf8_percent_encode(query, NON_ALPHANUMERIC));
    wait_until(&format!("{query} has data"), || {
        std::thread::sleep(Duration::from_millis(20));
        Request::new("GET", &url).send().is(200).json()["data"]["result"][0].is_object()
    });
}

/// On the manual's configuration. It also gives the server's URL.
fn start_prometheus(Troubled { agent, scene, .. }: &Troubled) -> (Running, String) {
    let path = |name| scene.estate.sandbox.path(name).display().to_string();
    scene.estate.sandbox.write("prometheus/tiercel.token", scene.token(&["read-only"]));
    let shown = all(r"(?s)```yaml\n(.*?)```", MANUAL).pop_first().unwrap();
    let moved = shown
        .replace("/usr/share/tiercel", CHECKOUT)
        .replace("/etc/prometheus", &path("prometheus"))
        .replace("127.0.0.1:15000", agent.url.trim_start_matches("http://"));
    let configuration =
        format!("global: {{scrape_interval: 2s, evaluation_interval: 1s}}\n{moved}");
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
