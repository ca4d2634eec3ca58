//! What targets, exports and processes hold.

use super::*;

#[test]
fn late_changed_and_lost_files_hold_until_the_target_has_them() {
    let (estate, main, backup) = local_pair();
    let later = "2020-01-06T00:00Z";
    estate.run_at("backup", NOW);
    main.put("clicks/2020/01/01/late", "late");
    main.put("clicks/2020/01/02/part", "CLICKS/2020/01/02");
    backup.remove("clicks/2020/01/03/part");
    outcome(&estate.run_at("main", later), 0, &["lacks late", "an older part", "lost or changed"]);

    let all = main.read();
    estate.run_at("backup", later);
    outcome(&estate.run_at("main", later), 3, &[]);
    let mut copies = backup.read();
    copies.0.retain(|name, _| !name.contains(".tiercel"));
    assert_eq!((copies, main.names()), (all, vec!["clicks/".to_owned()]));
}

#[test]
fn a_damaged_receipt_or_a_missing_flag_at_the_target_holds() {
    let (estate, _main, backup) = local_pair();
    estate.run_at("backup", NOW);
    backup.put("clicks/.tiercel/receipts/clicks/main/2020-01-01.jsonl", "{");
    backup.remove("clicks/2020/01/02/_SUCCESS");
    outcome(&estate.run_at("main", NOW), 0, &["no receipt", "not published"]);
    estate.run_at("backup", NOW);
    outcome(&estate.run_at("main", NOW), 2, &[]);
}

#[test]
fn every_target_is_awaited_and_one_run_can_serve_both_ends() {
    let (estate, main, _backup) = local_pair();
    let far = Site::new(Kind::Local);
    estate.cluster("far", "far", &[("write", &far.url)]);
    estate.feed(&Feed::daily([MAIN, On::target("backup"), On::target("far")]));
    outcome(&estate.run_at("main,backup", NOW), 0, &["target `far`"; 2]);
    outcome(&estate.run_at("main,far", NOW), 2, &[]);
    assert_eq!(main.read(), days(&[3]));
}

#[test]
#[ignore = "needs S3"]
fn an_unreachable_target_holds() {
    let (estate, _main, backup) = pair(Site::new(Kind::Local), Site::proxied(Kind::S3));
    estate.run_at("backup", NOW);
    backup.proxy().inject(crate::support::Fault::Fail(500, "InternalError"), .., |_| true);
    outcome(&estate.run_at("main", NOW), 0, &["cannot be asked"; 2]);
    backup.proxy().heal();
    outcome(&estate.run_at("main", NOW), 2, &[]);
}

#[test]
#[ignore = "needs S3"]
fn a_target_that_is_the_source_under_another_name_holds() {
    let (estate, main, _backup) = pair(Site::new(Kind::S3), Site::new(Kind::Local));
    let server = crate::support::service("TIERCEL_TEST_S3");
    let proxy = crate::support::Proxy::before(&server);
    let table = main.table.replace(&main.url, "s3://alias").replace(&server, &proxy.url);
    estate.sandbox.configure(&format!("{table}bucket = 'one'"), &[&main]);
    estate.cluster("backup", "backup", &[("write", &main.url.replace("s3://one", "s3://alias"))]);
    estate.run_at("backup", NOW);
    outcome(&estate.run_at("main", NOW), 0, &["this very directory"; 2]);
}

#[test]
fn the_target_is_asked_through_its_readonly_endpoint() {
    let (estate, _main, backup) = local_pair();
    estate.run_at("backup", NOW);
    estate.cluster("backup", "backup", &[("readonly", &backup.url), ("write", &backup.at("no"))]);
    outcome(&estate.run_at("main", NOW), 2, &[]);
}

#[test]
fn a_target_that_does_not_want_an_instance_holds_nothing() {
    let backup = On::target("backup");
    for (target, evicted) in [
        (On { limit: Some("days(3)"), ..backup }, 1),
        (On { start: "2020-01-02T00:00Z", ..backup }, 1),
        (On { end: "2020-01-02T00:00Z", ..backup }, 1),
    ] {
        let (estate, _main, _backup) = local_pair();
        estate.feed(&Feed::daily([MAIN, target]));
        outcome(&estate.run_at("main", NOW), evicted, &["no receipt"]);
    }
    let (estate, _main, _backup) = local_pair();
    estate.feed(&Feed::daily([MAIN, backup]).with("order", "LAST_ONLY"));
    outcome(&estate.run_at("main,backup", NOW), 2, &[]);
}

#[test]
fn an_instance_with_no_flag_is_held_and_raises_one_event_a_day() {
    let (estate, main, _backup) = local_pair();
    main.remove("clicks/2020/01/01/_SUCCESS");
    let run = estate.tiercel_run("main,backup", &["--json", "--now", NOW]).exits(0);
    outcome(&run.complains_of("still held").json(), 1, &["until _SUCCESS is written"]);
    estate.run_at("main", NOW);
    assert_eq!(events(&estate.sandbox, "retention.held").len(), 1);

    let feed = Feed::daily([MAIN, On::target("backup")]);
    estate.feed(&feed.clone().with("tiercel.retention.hold", "flase"));
    outcome(&estate.run_at("main", NOW), 0, &["backup"]);
    estate.feed(&feed.with("tiercel.retention.hold", false));
    outcome(&estate.run_at("main", NOW), 1, &[]);
}

#[test]
fn unaligned_and_delayed_calendars_find_the_right_receipt() {
    let (estate, main, backup) = local_pair();
    let source = On { start: "2020-01-01T12:00Z", delay: Some("hours(60)"), ..MAIN };
    estate.feed(&Feed::daily([source, On { start: "2020-01-02T00:00Z", ..On::target("backup") }]));
    outcome(&estate.run_at("main,backup", NOW), 1, &["not due yet"]);
    assert_eq!((main.read(), data(&backup)), (days(&[2, 3]), names(&days(&[2]))));
}

#[test]
fn a_directory_that_many_instances_share_is_held_until_the_target_has_its_last_state() {
    let (estate, main, _backup) = local_pair();
    let feed = Feed::daily([MAIN, On::target("backup")]);
    estate.feed(&Feed { path: "/monthly/${YEAR}/${MONTH}", ..feed });
    main.write(&Tree::of(&["monthly/2020/01/first", "monthly/2020/01/_SUCCESS"]));
    outcome(&estate.run_at("main,backup", NOW), 0, &[]);
    main.put("monthly/2020/01/last", "");
    outcome(&estate.run_at("main", "2020-02-01"), 0, &["lacks last"]);
    outcome(&estate.run_at("main,backup", "2020-02-01"), 1, &[]);
}

#[test]
fn only_the_targets_partition_is_awaited() {
    let (estate, main, _backup) = local_pair();
    let target = On { partition: Some("eu"), ..On::target("backup") };
    let more = r#"<partitions><partition name="region"/></partitions>"#;
    estate.feed(&Feed { more, ..Feed::daily([MAIN, target]) });
    main.write(&Tree::of(&["clicks/2020/01/01/eu/a", "clicks/2020/01/02/eu/a"]));
    estate.run_at("backup", NOW);
    main.write(&Tree::of(&["clicks/2020/01/01/us/late", "clicks/2020/01/02/eu/late"]));
    outcome(&estate.run_at("main", NOW), 1, &["lacks late"]);
}

#[test]
fn an_export_that_fails_holds_the_data_and_the_other_locations_wait_for_the_data() {
    let tree = days(&[1]).with("meta/2020-01-01", "meta");
    let (estate, site) = alone(&Feed::daily([MAIN]), &tree);
    let datasource = r#"<datasource name="db" colo="c" type="sqlite"><interfaces>
        <interface type="write" endpoint="jdbc:sqlite:missing.db"/></interfaces></datasource>"#;
    estate.sandbox.write("entities/db.xml", datasource);
    let export = r#"<export><target name="db" tableName="clicks"/></export></cluster>"#;
    edit(&estate, "clicks", "</cluster>", export);
    let meta = r#"<location type="meta" path="/meta/${YEAR}-${MONTH}-${DAY}"/></locations>"#;
    edit(&estate, "clicks", "</locations>", meta);
    let run = estate.tiercel_run("main", &["--json", "--now", NOW]).exits(1).json();
    outcome(&run, 0, &["export to clicks", "data of this time has not been evicted"]);
    assert_eq!(site.read(), tree);
}

#[test]
fn a_process_holds_what_its_latest_run_reads() {
    let (estate, site) = alone(&Feed::daily([MAIN]), &days(&[1, 2, 3]));
    let process = r#"<process name="weekly"><clusters><cluster name="main">
        <validity start="2020-01-03T00:00Z" end="2099-01-01T00:00Z"/></cluster></clusters>
        <frequency>days(7)</frequency><workflow path="/apps/weekly"/>
        <inputs><input name="in" feed="clicks" start="yesterday(0,0)" end="today(0,0)"/></inputs>
        </process>"#;
    estate.sandbox.write("entities/process.xml", process);
    outcome(&estate.run_at("main", NOW), 1, &["process `weekly`"]);
    assert_eq!(site.read(), days(&[2, 3]));
}
