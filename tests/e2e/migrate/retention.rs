//! Report-only retention, and the command that ends it.

use super::*;

const CLICKS: &str = "new/entities/feed/clicks.xml";

#[test]
fn retention_only_reports_until_the_feed_is_enabled() {
    let falcon = Falcon::applied();
    let run = falcon.run(&[]);
    assert_eq!([&run["evicted"], &run["files_evicted"], &run["report_only"]], [0, 0, 3]);
    let decision = &run["retention"][0];
    assert!(decision["status"] == "held" && decision["report_only"] == true, "{run:#}");
    let shown = falcon.tiercel(&["run"]).exits(0).stdout;
    assert!(shown.contains("would evict") && shown.contains("3 by report-only"), "{shown}");
    assert!(!falcon.tiercel(&["events"]).stdout.contains("retention.succeeded"));
    assert_eq!(falcon.days("main/clicks"), [1, 2, 3, 4, 5]);
    let list = || falcon.tiercel(&["retention", "list"]).exits(0).stdout;
    assert_eq!(list(), "report-only  clicks on main: days(2)\n");

    let enable = ["retention", "enable", "clicks", "--reason", "checked"];
    assert_eq!(falcon.tiercel(&enable).exits(0).stdout, "clicks is now evicting\n");
    assert_eq!(falcon.tiercel(&enable).exits(0).stdout, "clicks was already evicting\n");
    let audit = falcon.tiercel(&["audit"]).exits(0).stdout;
    assert!(audit.ends_with("\tretention.enable\tfeed/clicks\tchecked\tdone\n"), "{audit}");
    assert_eq!((audit.lines().count(), &*list()), (1, "evicting     clicks on main: days(2)\n"));
    assert_eq!(falcon.run(&[])["evicted"], 3);
}

#[test]
fn switching_there_and_back_leaves_the_file_its_mode_and_its_link() {
    let falcon = Falcon::applied();
    let (link, real) = (falcon.sandbox.path(CLICKS), falcon.sandbox.path("clicks.xml"));
    fs::rename(&link, &real).unwrap();
    std::os::unix::fs::symlink(&real, &link).unwrap();
    fs::set_permissions(&real, fs::Permissions::from_mode(0o640)).unwrap();
    let before = falcon.read(CLICKS);
    falcon.tiercel(&["retention", "enable", "clicks"]).exits(0);
    assert_eq!(falcon.read("clicks.xml"), before.replace(r#"value="true""#, r#"value="false""#));
    falcon.tiercel(&["retention", "disable", "clicks"]).exits(0);
    assert_eq!(falcon.read(CLICKS), before);
    assert!(link.is_symlink());
    assert_eq!(real.metadata().unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn one_wrong_name_switches_no_feed() {
    let falcon = Falcon::applied();
    let before = falcon.read(CLICKS);
    falcon.tiercel(&["retention", "enable", "clicks", "clocks"]).exits(2).complains_of("`clocks`");
    assert_eq!(falcon.read(CLICKS), before);
}

#[test]
fn a_mode_that_is_not_understood_deletes_nothing() {
    let falcon = Falcon::applied();
    falcon.edit(CLICKS, r#"value="true""#, r#"value="no""#);
    assert_eq!(falcon.run(&[])["report_only"], 3);
}
