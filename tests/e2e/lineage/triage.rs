//! Triage names the first thing that is wrong, however far upstream.

use super::*;

#[test]
fn the_cause_moves_downstream_as_each_thing_is_mended() {
    let pipeline = Pipeline::start("");
    let route = format!("instance/triage/feed/totals?start={}&cluster=vault", pipeline.day());
    let graph = || pipeline.get(&route)["triageGraphs"][0].clone();
    let wait_for_cause = |name: &str, reason: &str| {
        wait_until(&format!("the one cause is {name}: {reason}"), || {
            let causes = &graph()["causes"];
            column(causes, "entityName") == [name] && column(causes, "reason")[0].contains(reason)
        });
    };
    let rates = pipeline.folder("lake", "rates");
    wait_for_cause("rates", &format!("{} does not exist: no process", pipeline.url(&rates)));
    assert_eq!(
        column(&graph()["edges"], "label"),
        ["replicated to", "produces", "consumed by", "consumed by"]
    );
    let line = format!("instance -triage -type feed -name totals -start {}", pipeline.day());
    let printed = pipeline.tiercel(&line).exits(0);
    let cause = format!("cause: feed rates at {} on lake: ", pipeline.day());
    assert!(
        printed.stdout.starts_with("digraph") && printed.stderr.matches(&cause).count() == 1,
        "{printed:?}"
    );

    pipeline.sandbox.write(&format!("{rates}/part-0"), "broken");
    wait_for_cause("rates", "has no _SUCCESS");
    pipeline.put_rates("broken");
    wait_for_cause("sum", "it is FAILED");

    pipeline.tiercel("entity -suspend -type feed -name totals").exits(0);
    pipeline.put_rates("fine");
    let end = format_time(pipeline.time + SignedDuration::from_mins(1));
    pipeline
        .tiercel(&format!(
            "instance -rerun -type process -name sum -start {} -end {end}",
            pipeline.day()
        ))
        .exits(0);
    wait_for_cause(
        "totals",
        "its replication from lake does not run, since the feed `totals` is suspended",
    );
    pipeline.tiercel("entity -resume -type feed -name totals").exits(0);
    wait_until("nothing is wrong", || graph()["causes"].is_null());

    let old = format_time(pipeline.time - SignedDuration::from_hours(5 * 24));
    let evicted =
        pipeline.tiercel(&format!("instance -triage -type feed -name rates -start {old}"));
    evicted.exits(0).complains_of("is past the limit of days(2)");
}
