use tiercel_entities::ReplicationOptions;

use super::*;
use crate::replication::estate::{Estate, Feed, On};
use crate::replication::scene::{DAY_1, Scene, clicks, day, totals};

pub fn preserving_all(feed: Feed) -> Feed {
    ReplicationOptions::PRESERVING.into_iter().fold(feed, |feed, name| feed.with(name, true))
}

/// An instance, but for its flag, which a target writes afresh.
pub fn instance(site: &Site) -> namenode::Described {
    let mut described = NameNode::of(site).describe(&day(1));
    described.remove("_SUCCESS").unwrap();
    described
}

fn produce(site: &Site) {
    site.put(&format!("{}/_SUCCESS", day(1)), "");
    NameNode::of(site).furnish(&day(1));
}

#[test]
#[ignore = "needs two HDFS clusters"]
fn replication_keeps_them_in_a_first_copy_a_swap_and_a_recheck() {
    let scene =
        Scene::new(Site::new(Kind::Hdfs), Site::new(Kind::OtherHdfs), &preserving_all(clicks()));
    let (source, at) = (NameNode::of(&scene.source), |name: &str| format!("{}/{name}", day(1)));
    produce(&scene.source);
    assert_eq!(totals(&scene.run(DAY_1)), "copied 1");
    assert_eq!(instance(&scene.target), instance(&scene.source));

    source.create(&at("d/late/more"), "more");
    assert_eq!(totals(&scene.recheck(DAY_1)), "copied 1");
    assert_eq!(instance(&scene.target), instance(&scene.source));

    let flag = scene.target.stat(&at("_SUCCESS"));
    source.put(&at("plain"), &["SETOWNER&owner=dora", "SETTIMES&modificationtime=9000"]);
    assert_eq!(totals(&scene.recheck(DAY_1)), "unchanged 1");
    assert_eq!(instance(&scene.target), instance(&scene.source));
    assert_eq!(scene.target.stat(&at("_SUCCESS")), flag);
}

#[test]
#[ignore = "needs HDFS"]
fn a_plain_user_can_flag_and_change_a_read_only_instance() {
    let mut target = Site::new(Kind::Hdfs);
    target.table += "user = 'carol'\n";
    let scene =
        Scene::new(Site::new(Kind::Hdfs), target, &clicks().with("preservePermission", true));
    scene.produce(1, &Tree::of(&["a"]));
    NameNode::of(&scene.source).put(&day(1), &["SETPERMISSION&permission=555"]);
    assert_eq!(totals(&scene.run(DAY_1)), "copied 1");
    scene.source.put(&format!("{}/b", day(1)), "b");
    assert_eq!(totals(&scene.recheck(DAY_1)), "copied 1");
    assert_eq!(scene.copy_of(1), Tree::of(&["a", "b"]).with("_SUCCESS", ""));
    assert_eq!(NameNode::of(&scene.target).status(&day(1))["permission"], "555");
}

fn a_restore_brings_them_back_from(vault: Kind) {
    let (main, vault) = (Site::new(Kind::Hdfs), Site::new(vault));
    let estate = Estate::of(&[("main", &main), ("vault", &vault)]);
    let feed =
        Feed::daily([On { limit: Some("days(2)"), action: "archive", ..On::source("main") }]);
    let feed = feed.with("tiercel.retention.archive", vault.at("${YEAR}/${MONTH}/${DAY}"));
    estate.feed(&preserving_all(feed));
    produce(&main);
    // An archive holds files only.
    main.remove(&format!("{}/hollow", day(1)));
    let original = NameNode::of(&main).describe(&day(1));
    estate.run_at("main", "2020-01-09T00:00Z");
    assert_eq!(main.stat(&day(1)), None);

    let restore = "restore clicks --from archive --start 2020-01-01 --end 2020-01-01 --json \
                   --entities entities --state state --cluster main";
    for outcome in ["restored", "unchanged"] {
        let done = estate.sandbox.tiercel(&Vec::from_iter(restore.split_whitespace())).exits(0);
        assert_eq!(done.json()[outcome], 1);
        assert_eq!(NameNode::of(&main).describe(&day(1)), original);
    }
}

#[test]
#[ignore = "needs HDFS and MinIO"]
fn a_restore_brings_them_back_from_s3() {
    a_restore_brings_them_back_from(Kind::S3);
}

#[test]
#[ignore = "needs two HDFS clusters"]
fn a_restore_brings_them_back_from_hdfs() {
    a_restore_brings_them_back_from(Kind::OtherHdfs);
}

#[test]
#[ignore = "needs HDFS"]
fn kept_times_do_not_let_the_data_pass_for_its_own_archive() {
    let (site, sandbox) = (Site::new(Kind::Hdfs), Sandbox::new());
    site.put("2020/01/a", "a");
    let alias =
        format!("{}{}", crate::support::service("TIERCEL_TEST_WEBHDFS"), site.path("").display());
    let [data, archive] = [&site.url, &alias].map(|base| format!("{base}/${{YEAR}}/${{MONTH}}"));
    let evict = ["evict", &data, "--keep", "1d", "--archive", &archive, "--preserve", "times"];
    sandbox.tiercel(&evict).exits(1).complains_of("another way");
    assert_eq!(site.names(), ["2020/01/a"]);
}
