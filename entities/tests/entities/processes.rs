use tiercel_entities::*;

use crate::support::*;

const PROCESS: &str = r#"<process name="daily_sum">
  <clusters><cluster name="a"><validity start="2024-03-01T00:00Z" end="2029-01-01T00:00Z"/></cluster></clusters>
  <frequency>days(1)</frequency>
  <inputs><input name="in" feed="clicks" start="yesterday(0,0)" end="today(0,0)"/></inputs>
  <outputs><output name="out" feed="clicks" instance="now(0,0)"/></outputs>
  <workflow engine="command" path="/bin/sum"/>
</process>"#;
const LATE: &str = r#"<late-process policy="backoff"><late-input input="in"/></late-process>"#;

#[test]
fn what_falcon_only_documented_is_read() {
    let xml = PROCESS
        .swap(" start=\"y", " start-instance=\"y")
        .with("<parallel>40</parallel><order>ONLYLAST</order>")
        .with(LATE);
    let loaded = with_clusters(&[&FEED.with(r#"<late-arrival cut-off="days(1)"/>"#), &xml]);
    expect(&loaded, &[]);
    let process = loaded.catalog.process("daily_sum").unwrap();
    assert_eq!((process.parallel.get(), process.order), (40, Order::LastOnly));
    assert_eq!(process.workflow.engine, Engine::Command);
    assert_eq!(process.inputs[0].start.to_string(), "yesterday(0,0)");
    assert_eq!(process.late.as_ref().unwrap().policy, Policy::ExpBackoff);
}

#[test]
fn each_rule_gives_one_error() {
    let spark = PROCESS.swap("command", "spark");
    for (xml, message) in [
        (PROCESS.swap("2029-01-01", "2024-03-01"), "nothing would run"),
        (PROCESS.swap(r#""out""#, r#""in""#), "`in` is listed twice"),
        (
            PROCESS.with(r#"<sla shouldStartIn="hours(2)" shouldEndIn="hours(1)"/>"#),
            "than shouldEndIn",
        ),
        (
            PROCESS.with(r#"<sla shouldStartIn="hours(2)"/><timeout>hours(1)</timeout>"#),
            "than the timeout",
        ),
        (
            PROCESS.with(r#"<retry policy="periodic" delay="hours(1)" attempts="0"/>"#),
            "not a count",
        ),
        (PROCESS.swap("clicks", "click"), "did you mean `clicks`?"),
        (PROCESS.swap("today(0,0)", "today(0)"), "not an instance expression"),
        (PROCESS.swap("2024-03-01", "2024-01-01"), "means 2023-12-31T00:00Z, outside"),
        (PROCESS.swap("today(0,0)", "today(-30,0)"), "ends before it starts"),
        (PROCESS.swap("now(0,0)", "lastYear(0,0,0,0)"), "means 2023-01-01T00:00Z, outside"),
        (PROCESS.swap("yesterday(0,0)", "now(-24*31,0)"), "further than the days(30)"),
        (PROCESS.swap("<input ", r#"<input partition="US" "#), "declares 0"),
        (PROCESS.with(LATE), "expects no late data"),
        (spark.clone(), "has no spark-attributes"),
        (spark.with("<spark-attributes><jar>/a.jar</jar></spark-attributes>"), "no Spark master"),
    ] {
        expect(&with_clusters(&[FEED, &xml]), &[&format!("error: {message}")]);
    }
    expect(&alone(PROCESS.with(&LATE.swap("\"in\"", "\"out\""))), &["error: no input `out`"]);
}

#[test]
fn a_feed_must_be_on_the_processs_clusters() {
    let loaded = with_clusters(&[&cluster("c", "/c"), FEED, &PROCESS.swap(r#""a""#, r#""c""#)]);
    expect(&loaded, &["error: does not list cluster `c`"; 2]);
}

#[test]
fn whether_a_process_loads_does_not_depend_on_the_hour() {
    let (feed, process) = (FEED.swap("days(30)", "hours(6)"), PROCESS.swap("yesterday", "today"));
    expect(&with_clusters(&[&feed, &process]), &["warning: further than the hours(6)"]);
}

#[test]
fn properties_are_checked_on_loading() {
    let with = |name, value| with_clusters(&[FEED, &PROCESS.with_property(name, value)]);
    expect(&with("a", "${tomorow(0,0)}"), &["warning: no function `tomorow`"]);
    expect(&with("a", "${nameNode}/${dataIn('in','x')}"), &[]);
    expect(&with("db.password", "a${b("), &[]);
    expect(&with("tiercel.retry.delay", "30s"), &[]);
    expect(&with("tiercel.clearOutput", "false"), &["error: did you mean `tiercel.clearOutputs`"]);
}

#[test]
fn keys_in_a_librarys_url_are_dropped() {
    let loaded = alone(PROCESS.swap("path=", r#"lib="/lib, s3n://KEY:hunter2@apps/lib" path="#));
    expect(&loaded, &["warning: the keys in this URL are not used"]);
    let libraries = &loaded.catalog.process("daily_sum").unwrap().workflow.libraries;
    assert_eq!(libraries, &["/lib", "s3n://apps/lib"]);
}

#[test]
fn a_file_is_looked_for_on_the_cluster_and_then_on_disk() {
    let urls = |path: &str| {
        let catalog = with_clusters(&[FEED, &PROCESS.swap("/bin/sum", path)]).catalog;
        let process = catalog.process("daily_sum").unwrap();
        catalog.locate_file(process, "a", &process.workflow.path).unwrap().join(" ")
    };
    assert_eq!(urls("/bin/sum"), "hdfs://nn:8020/bin/sum file:///bin/sum");
    assert_eq!(urls("apps/${cluster.colo}"), "hdfs://nn:8020/user/me/apps/colo-a");
    assert_eq!(urls("../bin/sum"), "file:///etc/bin/sum");
    assert_eq!(urls("s3://apps/sum"), "s3://apps/sum");
}

#[test]
fn checking_formulas_ends_however_many_are_costly() {
    let property =
        |name: &str, value: &str| format!(r#"<property name="{name}" value="{value}"/>"#);
    let costly = (0..100).map(|index| property(&format!("p{index}"), "${wide}"));
    let own = [("long", "x".repeat(50_000)), ("wide", format!("${{f({})}}", "long,".repeat(999)))];
    let all = String::from_iter(own.iter().map(|(name, it)| property(name, it)).chain(costly));
    let loaded = alone(PROCESS.with(&format!("<properties>{all}</properties>")));
    expect(&loaded, &["warning: nested too deeply"; 2]);
}
