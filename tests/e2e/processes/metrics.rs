//! A process in `/metrics`.

use serde_json::json;

use super::{WRITES, Works};
use crate::metrics::Scrape;

#[test]
fn a_workflows_output_counts_for_its_process_and_is_no_throughput() {
    const SUM: &str = r#"{feed="sum",lifecycle="execution",cluster="main"}"#;
    let works = Works::new();
    works.process("sum", 98..100, WRITES, "echo 1 > $out/part");
    let agent = works.start();
    let scrape = Scrape::once(&agent, "successes_total", SUM, 2.0);
    assert_eq!(["files_total", "bytes_total"].map(|name| scrape.value(name, SUM)), [2.0, 4.0]);
    let totals = &agent.get("/api/v1/transfers").json()["totals"];
    assert_eq!(totals, &json!({"bytes": 0, "files": 0, "rows": 0}));
}
