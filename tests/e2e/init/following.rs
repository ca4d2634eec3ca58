//! The commands that follow `init`, as a newcomer types them.

use std::os::unix::fs::PermissionsExt;

use super::{KEEPING, data_in, days_ago, init, with_logs};

#[test]
fn they_find_the_configuration_and_the_copy_answers_for_a_period() {
    let (old, recent) = (days_ago(40, "%F/part"), days_ago(2, "%F/part"));
    let sandbox = with_logs(&[&old, &recent]);
    init(&sandbox, &format!("logs backup {KEEPING}")).exits(0);
    let covers = |days, more: &[&str]| {
        let day = days_ago(days, "%F");
        sandbox.tiercel(&[more, &["timeline", "logs", "--covers", &day, &day]].concat())
    };
    covers(2, &[]).exits(1);
    assert!(sandbox.tiercel(&["doctor"]).exits(0).stdout.contains("1 feed"));
    sandbox.tiercel(&["run"]).exits(0);
    assert_eq!(data_in(&sandbox, "backup"), [&*old, &*recent]);
    assert_eq!(data_in(&sandbox, "logs"), [recent]);
    assert!(sandbox.tiercel(&["events"]).exits(0).stdout.contains("logs-target"));
    assert!(!sandbox.path("home").exists());

    // The source has evicted the one, and the other has not been quiet there for long enough.
    covers(40, &[]).exits(0);
    covers(2, &[]).exits(0);
    covers(3, &[]).exits(1);
    covers(40, &["--cluster", "logs-source"]).exits(1);
    covers(40, &["--json", "--cluster=logs-target", "--config", "tiercel.toml"]).exits(0);
    sandbox.tiercel(&["--entities", "entities", "retention", "list"]).exits(0);
    let stray = sandbox.tiercel(&["--cluster", "logs-target", "distcp", "logs", "other"]);
    stray.exits(2).complains_of("--cluster");
}

#[test]
fn a_configuration_that_was_not_asked_for_is_read_only_if_it_is_safe_and_wanted() {
    let sandbox = with_logs(&["part"]);
    init(&sandbox, "logs backup").exits(0);
    sandbox.tiercel(&["timeline", "logs"]).exits(2).complains_of("`tiercel status logs`");
    sandbox.tiercel(&["run", "--state", "other"]).exits(2).complains_of("no entities");
    sandbox.tiercel(&["run", "--entities=entities"]).exits(2).complains_of("no cluster");

    let allow = |mode| {
        std::fs::set_permissions(sandbox.path("tiercel.toml"), PermissionsExt::from_mode(mode))
    };
    allow(0o666).unwrap();
    sandbox.tiercel(&["run"]).exits(2).complains_of("give --config tiercel.toml");
    assert!(!sandbox.path("backup").exists());

    allow(0o644).unwrap();
    sandbox.write("tiercel.toml", "not TOML");
    sandbox.tiercel(&["status"]).exits(2).complains_of("tiercel.toml");
    sandbox.tiercel(&["copy", "logs", "backup"]).exits(0);
}
