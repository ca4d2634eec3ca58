use super::*;
use crate::support::{Proxy, service};

const VAULT: &str = "vault/${YEAR}/${MONTH}/${DAY}";

#[test]
fn the_archive_is_never_overwritten_and_its_other_files_stay() {
    let archived = Tree::of(&["vault/2020/01/01/part", "vault/2020/01/02/older"]);
    let (sandbox, site) = (Sandbox::new(), site_with(Kind::Local, &days(&[1, 2])));
    let vault = site_with(Kind::Local, &archived);
    let done = evict(&sandbox, &site, &["--archive", &vault.at(VAULT)]).exits(1);
    outcome(&done.complains_of("never overwritten").json(), 1, &[]);
    assert_eq!(site.read(), days(&[1]));
    let failures = events(&sandbox, "retention.failed");
    assert_eq!(failures.len(), 1);
    assert_eq!(failures[0]["instanceTime"], "2020-01-01T00:00:00Z");
    assert!(failures[0]["reason"].as_str().unwrap().contains("never overwritten"));
    let added = archived.with("vault/2020/01/02/part", "clicks/2020/01/02");
    assert_eq!(vault.read(), added.with("vault/2020/01/02/_SUCCESS", ""));
}

#[test]
fn an_archive_that_is_missing_or_is_the_feed_itself_evicts_nothing() {
    let feed = Feed::daily([On { action: "archive", ..MAIN }]);
    let (estate, site) = alone(&feed, &days(&[1]));
    estate.tiercel_run("main", &["--now", NOW]).exits(1).complains_of("retention.archive");
    outcome(
        &evict(&estate.sandbox, &site, &["--archive", &site.at(DAILY)]).json(),
        0,
        &["archive"],
    );
    let inside = site.at(&format!("{DAILY}/old"));
    evict(&estate.sandbox, &site, &["--archive", &inside]).exits(1).complains_of("inside");
    assert_eq!(site.read(), days(&[1]));
}

#[test]
fn plain_files_and_other_locations_are_archived_too() {
    let feed = Feed::daily([On { action: "archive", ..MAIN }]);
    let feed = Feed { path: "/logs/${YEAR}${MONTH}${DAY}.log", ..feed };
    let feed = feed.with("tiercel.retention.archive", "/vault/${YEAR}/${MONTH}${DAY}.log");
    let tree = Tree::default().with("logs/20200101.log", "a").with("meta/2020/01/01/m", "b");
    let (estate, site) = alone(&feed, &tree);
    let meta = r#"<location type="meta" path="/meta/${YEAR}/${MONTH}/${DAY}"/></locations>"#;
    edit(&estate, "clicks", "</locations>", meta);
    outcome(&estate.run_at("main", NOW), 2, &[]);
    let vault = Tree::default().with("vault/2020/0101.log", "a");
    assert_eq!(site.read(), vault.with("vault/_meta/2020-01-01/m", "b"));
}

#[test]
fn an_archive_that_links_back_to_the_data_is_no_copy() {
    let (sandbox, site) = (Sandbox::new(), site_with(Kind::Local, &days(&[1])));
    site.make_directory("vault");
    std::os::unix::fs::symlink(site.path("clicks/2020"), site.path("vault/2020")).unwrap();
    evict(&sandbox, &site, &["--archive", &site.at(VAULT)]).exits(1).complains_of("another way");
    assert_eq!(site.read(), days(&[1]));
}

#[test]
#[ignore = "needs S3"]
fn an_archive_in_the_datas_own_bucket_under_another_name_is_no_copy() {
    let (sandbox, site) = (Sandbox::new(), site_with(Kind::S3, &days(&[1])));
    let server = service("TIERCEL_TEST_S3");
    let proxy = Proxy::before(&server);
    let table = site.table.replace(&site.url, "s3://alias").replace(&server, &proxy.url);
    sandbox.configure(&format!("{table}bucket = 'one'"), &[&site]);
    let archive = site.at(DAILY).replace("s3://one", "s3://alias");
    evict(&sandbox, &site, &["--archive", &archive]).exits(1).complains_of("another way");
    assert_eq!(site.names(), names(&days(&[1])));
}

#[test]
fn a_stage_never_deletes_without_the_archive_that_the_feed_names() {
    let more = r#"<lifecycle><retention-stage><properties>
        <property name="retention.policy.agebaseddelete.limit" value="days(2)"/>
        </properties></retention-stage></lifecycle>"#;
    let (staged, vault) = (Feed { more, ..Feed::daily([MAIN]) }, format!("/{VAULT}"));
    let (estate, site) = alone(&staged, &days(&[1]));
    let misplaced = format!(r#"<property name="tiercel.retention.archive" value="{vault}"/>"#);
    edit(&estate, "clicks", "<properties>", &format!("<properties>{misplaced}"));
    let run = || estate.tiercel_run("main", &["--now", NOW]);
    run().exits(2).complains_of("move it to the feed's");
    estate.feed(&staged.clone().with("tiercel.retention.archiv", &vault));
    run().exits(2).complains_of("did you mean");
    estate.feed(&staged.clone().with("tiercel.retention.archive", ""));
    run().exits(1).complains_of("there is no archive");
    assert_eq!(site.read(), days(&[1]));

    estate.feed(&staged.with("tiercel.retention.archive", &vault));
    run().exits(0);
    assert_eq!(site.names(), ["clicks/", "vault/2020/01/01/_SUCCESS", "vault/2020/01/01/part"]);
}
