//! A process's SLAs and mail.

use super::{READS, WRITES, Works};
use crate::alerts::postbox::{Postbox, plain_mail};
use crate::alerts::sla_events;
use crate::support::wait_until;

const SLA: &str = r#"<sla shouldStartIn="minutes(10)" shouldEndIn="minutes(30)"/>"#;

/// Without the instance's time.
fn told(works: &Works) -> Vec<String> {
    let events = sla_events(&works.events());
    events.iter().map(|it| it.rsplit_once(' ').unwrap().0.to_owned()).collect()
}

#[test]
fn a_late_start_is_cleared_by_the_start_and_a_late_end_by_the_success() {
    let works = Works::new();
    works.process("sum", 99..100, &format!("{READS}{SLA}"), "until [ -e go ]; do sleep 0.05; done");
    let agent = works.start();
    wait_until("both are missed", || told(&works).len() == 2);
    works.produce([99]);
    wait_until("it has started", || told(&works).len() == 3);
    works.sandbox.write("go", "");
    wait_until("it has ended", || told(&works).len() == 4);
    let changes =
        ["missed", "cleared"].map(|it| ["Start", "End"].map(|sla| format!("{it} should{sla}In")));
    assert_eq!(told(&works), changes.concat());

    std::fs::remove_file(works.sandbox.path("go")).unwrap();
    works.act(&agent, "sum", "forced rerun", 99);
    works.wait_for(&agent, "sum", &["RUNNING"]);
    let route = format!("/api/entities/sla-alert/process?start={}", works.hour(0));
    assert!(!agent.get(&route).is(200).body.contains("Missed"));
    works.sandbox.write("go", "");
    agent.stop();
}

#[test]
fn a_run_that_failed_has_started_and_one_that_is_left_alone_misses_nothing() {
    let works = Works::new();
    works.configure("engines = []", "");
    works.process("sum", 99..100, SLA, "test -e mended");
    works.run(&[]).exits(0);
    assert!(told(&works).is_empty());

    works.configure("", "");
    works.run(&[]).exits(1);
    works.sandbox.write("mended", "");
    works.run(&[]).exits(0);
    assert_eq!(told(&works), ["missed shouldEndIn", "cleared shouldEndIn"]);
}

#[test]
#[ignore = "needs SMTP"]
fn the_agent_mails_each_attempt_or_only_the_last_and_one_mail_covers_all_outputs() {
    let (works, postbox) = (Works::new(), Postbox::new());
    works.configure("", &plain_mail());
    let retry = r#"<retry policy="final" delay="hours(1)" attempts="2"/>"#;
    for level in ["attempt", "instance"] {
        let notification = postbox.notification(level, &[level]);
        works.process(level, 99..100, &format!("{retry}{notification}"), "exit 1");
    }
    works.feed("more", "", "");
    let second = r#"<output name="more" feed="more" instance="now(0,0)"/></outputs>"#;
    let outputs = WRITES.replace("now(0,0)", "now(-1,0)").replace("</outputs>", second);
    let children = outputs + &postbox.notification("instance", &["two"]);
    works.process("two", 99..100, &children, "test $(wc -l < two.runs) = 1");
    works.process(
        "waits",
        99..100,
        &format!("{READS}{}", postbox.notification("instance", &["waits"])),
        "",
    );

    let agent = works.start();
    works.act(&agent, "waits", "kill", 99);
    for (user, count) in [("attempt", 3), ("instance", 1), ("two", 1), ("waits", 1)] {
        postbox.wait_for(user, count);
    }
    agent.stop();
    assert_eq!(postbox.outcomes("attempt"), ["Failed"; 3]);
    assert_eq!(postbox.outcomes("waits"), ["Killed"]);
    let body = |user| {
        let mails = postbox.mail(user);
        assert_eq!(mails.len(), 1, "{mails:?}");
        mails[0]["body"].as_str().unwrap().to_owned()
    };
    assert!(body("instance").contains("Attempt:  3\n"));
    assert_eq!(body("two").matches("Location: ").count(), 2);
    assert!(body("two").contains(&format!("Instance: {}\n", works.hour(99))));
}
