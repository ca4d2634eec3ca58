//! `/api/v1/transfers`.

use serde_json::{Value, json};

use super::*;
use crate::support::{Fault, MIB, noise};

fn transfers(agent: &Agent) -> Value {
    agent.get("/api/v1/transfers").is(200).json()
}

#[test]
#[ignore = "needs the test servers"]
fn a_running_copy_shows_how_far_it_is() {
    const FILE: &str = "clicks/2020/01/01/large";
    let (part, size) = (8 * MIB, 8 * MIB + 1000);
    let scene = Scene::reading(Site::proxied(Kind::S3));
    scene.configure("concurrency = 1");
    scene.primary.put(FILE, noise(1, size));
    scene.primary.put("clicks/2020/01/01/_SUCCESS", "");
    let proxy = scene.primary.proxy();
    proxy.inject(Fault::Hold, 2..=2, |it| it.is_download() && it.head.contains(FILE));
    let agent = scene.agent();
    let trigger = ["trigger", "clicks", "--instance", "2020-01-01", "--wait"];
    let trigger = scene.estate.sandbox.start(&trigger);
    proxy.wait_until_holding(1);

    let scrape = Scrape::once(&agent, "bytes_total", CLICKS, part as f64);
    assert_eq!(scrape.value("running_jobs", CLICKS), 1.0);
    let midway = transfers(&agent);
    assert_eq!(midway["totals"], json!({"bytes": part, "files": 0, "rows": 0}));
    let expected = json!([{
        "kind": "feed", "name": "clicks", "lifecycle": "replication",
        "cluster": "backup", "source": "primary", "attempt": 0,
        "instance": "2020-01-01T00:00:00Z", "nominal_time": "2020-01-01T00:00:00Z",
        "started": midway["transfers"][0]["started"],
        "bytes": part, "bytes_planned": size, "files": 0, "files_planned": 1, "rows": 0,
    }]);
    assert_eq!(midway["transfers"], expected);

    proxy.release();
    trigger.finish().exits(0);
    assert!(scene.backup.stat(FILE).is_some());
    let done = transfers(&agent);
    assert_eq!(done["totals"], json!({"bytes": size, "files": 1, "rows": 0}));
    assert_eq!(done["transfers"], json!([]));
    wait_until("the throughput shows it", || {
        std::thread::sleep(Duration::from_millis(200));
        let samples = transfers(&agent)["samples"].as_array().unwrap().clone();
        let bytes: u64 =
            samples.iter().map(|it| 5 * it["bytes_per_second"].as_u64().unwrap()).sum();
        samples.len() == 60 && bytes.abs_diff(size as u64) < 100
    });
}
