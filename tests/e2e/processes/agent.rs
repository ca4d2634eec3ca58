//! Processes on the agent's timer, and under people's commands.

use serde_json::json;

use super::{FLAG, READS, WRITES, Works, is_alive, properties};
use crate::support::wait_until;

#[test]
fn a_failure_is_retried_only_under_retry_and_each_attempt_keeps_its_output() {
    let works = Works::new();
    works.configure("log_size = '2KiB'", "");
    let script =
        r#"echo "try $(wc -l < $entityName.runs)"; seq 100000; echo "no luck" >&2; exit 1"#;
    let retry = r#"<retry policy="final" delay="hours(1)" attempts="2"/>"#;
    works.process("again", 99..100, retry, script);
    works.process("once", 99..100, "", script);
    let agent = works.start();
    wait_until("the retries are spent", || {
        let instance = works.instances(&agent, "again").remove(0);
        instance["status"] == "FAILED" && instance["next_check"].is_null()
    });
    works.wait_for(&agent, "once", &["FAILED"]);
    assert!(works.instances(&agent, "once")[0]["next_check"].is_null());
    assert_eq!((works.runs("again").len(), works.runs("once").len()), (3, 1));

    let logs =
        ["instance", "-logs", "-type", "process", "-name", "again", "-start", &works.hour(99)];
    let last = works.sandbox.tiercel(&logs).exits(0).stdout;
    assert!(last.contains("try 3\n1\n2\n") && last.contains("100000\nno luck"), "{last}");
    assert!(last.contains("left out") && last.len() < 3000, "{last}");
    let first = works.sandbox.tiercel(&[&logs[..], &["-runid", "0"]].concat()).exits(0).stdout;
    assert!(first.contains("try 1\n"), "{first}");
    let route = format!("/api/v1/processes/again/logs?instance={}&attempt=1", works.hour(99));
    assert!(
        agent.get(&route).is(200).json()["logs"][0]["output"]
            .as_str()
            .unwrap()
            .starts_with("try 2")
    );
}

#[test]
fn a_waiting_instance_names_what_it_lacks_now() {
    let works = Works::new();
    works.process(
        "sum",
        99..100,
        &READS.replace(r#"start="now(0,0)""#, r#"start="now(-1,0)""#),
        "",
    );
    let agent = works.start();
    let lacks = |hour| {
        let instances = works.instances(&agent, "sum");
        let reason = instances.first().and_then(|it| it["reason"].as_str());
        reason.is_some_and(|it| it.contains(&works.dated("raw", hour)))
    };
    wait_until("it lacks one", || lacks(98) || lacks(99));
    let (named, other) = if lacks(98) { (98, 99) } else { (99, 98) };
    works.produce([named]);
    wait_until("it lacks the other", || lacks(other));
}

#[test]
fn kill_ends_every_process_of_the_workflow() {
    let works = Works::new();
    let script = "trap '' TERM; touch $out/_SUCCESS; sleep 600 & echo $! >> pids
                  setsid sleep 600 & echo $! >> pids; echo $$ >> pids; wait";
    works.process("sum", 99..100, WRITES, script);
    let agent = works.start();
    let pids = works.pids("pids", 3);
    let window = ["-start", &works.hour(99), "-end", &works.hour(100)];
    let kill = [&["instance", "-kill", "-type", "process", "-name", "sum"][..], &window].concat();
    works.sandbox.tiercel(&kill).exits(0);
    wait_until("they have all ended", || !pids.iter().any(|pid| is_alive(pid)));
    wait_until("its own flag is gone", || works.names("sums", 99).is_empty());
    works.wait_for(&agent, "sum", &["KILLED"]);
}

#[test]
fn suspend_resume_and_rerun_work_as_for_feeds() {
    let works = Works::new();
    works.process("sum", 99..100, WRITES, "echo $$ >> pids; test -e go || exec sleep 600");
    let agent = works.start();
    let first = works.pids("pids", 1).remove(0);
    works.act(&agent, "sum", "suspend", 99);
    wait_until("it has ended", || !is_alive(&first));
    works.wait_for(&agent, "sum", &["SUSPENDED"]);
    works.sandbox.write("go", "");
    for (action, runs) in [("resume", 2), ("rerun", 2), ("forced rerun", 3)] {
        works.act(&agent, "sum", action, 99);
        works.wait_for(&agent, "sum", &["SUCCEEDED"]);
        assert_eq!(works.runs("sum").len(), runs, "{action}");
    }
}

#[test]
fn parallel_and_the_agents_own_limit_bound_the_workflows() {
    for (limit, names) in [(16, &["a"][..]), (2, &["a", "b", "c"])] {
        let works = Works::new();
        works.configure(&format!("workflows = {limit}"), "");
        let script = "touch on-$entityName$nominalTime; ls on-* | wc -l >> all
                      until test -e go; do sleep 0.05; done; rm on-$entityName$nominalTime";
        names.iter().for_each(|it| works.process(it, 96..100, "<parallel>2</parallel>", script));
        let agent = works.start();
        works.pids("all", 2);
        works.sandbox.write("go", "");
        names.iter().for_each(|it| works.wait_for(&agent, it, &["SUCCEEDED"; 4]));
        assert_eq!(works.read("all").lines().map(str::trim).max(), Some("2"));
    }
}

#[test]
fn an_input_that_arrives_through_the_agent_starts_its_consumers_at_once() {
    let works = Works::new();
    works.configure("", "[scheduler]\npoll = '1h'");
    let on_request = properties(&[("tiercel.start", "trigger")]);
    works.process("make", 99..100, &format!("{WRITES}{on_request}"), "echo 1 > $out/a");
    works.process("use", 99..100, &READS.replace("raw", "sums"), "");
    let agent = works.start();
    wait_until("it has looked", || {
        works.instances(&agent, "use")[0]["reason"].as_str().unwrap().contains("input `in`")
    });
    works.sandbox.tiercel(&["trigger", "make", "--instance", &works.hour(99), "--wait"]).exits(0);
    works.wait_for(&agent, "use", &["SUCCEEDED"]);
}

#[test]
fn a_poll_finds_an_input_and_then_late_data() {
    let works = Works::new();
    works.feed("raw", &format!(r#"{FLAG}<late-arrival cut-off="hours(6)"/>"#), "");
    let late = r#"<late-process policy="periodic" delay="hours(1)"><late-input input="in"/></late-process>"#;
    let soon = properties(&[("tiercel.late.delay", "100ms")]);
    works.process("sum", 99..100, &format!("{READS}{late}{soon}"), "cat $in/data >> seen");
    let agent = works.start();
    works.wait_for(&agent, "sum", &["WAITING"]);
    works.produce([99]);
    wait_until("it has run", || works.read("seen") == "99\n");
    works.put("raw", 99, "more", "");
    wait_until("it has run again", || works.read("seen") == "99\n99\n");
    agent.stop().exits(0);
    assert_eq!(works.events().len(), 2);
}

#[test]
fn falcons_routes_show_a_process_and_an_update_leaves_earlier_runs_their_version() {
    let works = Works::new();
    works.configure("", &format!("[api]\nallow = [{:?}]", works.absolute("bin")));
    works.script("sum", "echo $word >> words");
    let definition = |word| {
        let own = properties(&[("word", word), ("db.password", "hunter2")]);
        let workflow =
            format!(r#"<workflow engine="command" path="file://{}"/>"#, works.absolute("bin/sum"));
        works.process_xml(
            "sum",
            90..92,
            &format!(r#"{READS}{own}{workflow}<sla shouldEndIn="hours(1)"/>"#),
        )
    };
    let agent = works.start();
    let send = |route: &str, xml: String| {
        agent
            .request("POST", &format!("/api/entities/{route}"))
            .token(&agent.token)
            .body(xml)
            .send()
    };
    send("submitAndSchedule/process", definition("old")).is(200);
    send(&format!("update/process/sum?effective={}", works.hour(91)), definition("new")).is(200);
    let from = format!("process/sum?start={}", works.hour(90));
    let parameters =
        agent.get(&format!("/api/instance/params/{from}")).is(200).says(&works.path("raw", 90));
    assert!(!parameters.body.contains("hunter2"));
    let alerts = || {
        agent.get(&format!("/api/entities/sla-alert/process?start={}", works.hour(0))).is(200).body
    };
    assert_eq!(alerts().matches("Missed-SLA-High").count(), 2);

    works.produce([90, 91]);
    works.wait_for(&agent, "sum", &["SUCCEEDED"; 2]);
    let mut words: Vec<_> =
        works.runs("sum").into_iter().zip(works.read("words").lines().map(str::to_owned)).collect();
    words.sort();
    assert_eq!(words, [(90, "old".to_owned()), (91, "new".to_owned())]);
    assert!(!alerts().contains("Missed"));
    agent.get(&format!("/api/instance/summary/{from}")).is(200).says("SUCCEEDED");
    agent.get(&format!("/api/instance/status/{from}&lifecycle=EVICTION")).is(400).says("EXECUTION");
    let summary = agent.get("/api/v1/processes/sum/summary").is(200).json();
    assert_eq!(summary, json!({ "clusters": { "main": { "SUCCEEDED": 2 } } }));
    agent.get("/api/v1/feeds/sum/instances?lifecycle=execution").is(400);
}
