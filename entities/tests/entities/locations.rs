use tiercel_entities::*;

use crate::support::*;

fn locate(source: &str, xml: &str, access: Access) -> Result<String> {
    let catalog = together(&[source, &cluster("b", "gs://other"), xml]).catalog;
    let template = catalog.locate(catalog.feed("clicks")?, "a", LocationKind::Data, access)?;
    template.render(time("2024-05-06"), &zone("UTC"))
}

fn pair(source: &str, target: &str, target_path: &str) -> Loaded {
    together(&[
        &cluster("a", source),
        &cluster("b", target),
        &FEED.on_cluster("b", &locations(target_path)),
    ])
}

#[test]
fn a_path_goes_below_the_endpoint() {
    for (endpoint, path, expected) in [
        ("hdfs://nn:8020/", "/d/${YEAR}/", "hdfs://nn:8020/d/2024"),
        ("s3://bucket/prefix", "/d//${YEAR}", "s3://bucket/prefix/d/2024"),
        ("/srv/a", "/d/${YEAR}", "file:///srv/a/d/2024"),
        ("./x", "/d/${YEAR}", "file:///etc/entities/x/d/2024"),
        ("../x", "/d/${YEAR}", "file:///etc/x/d/2024"),
        ("hdfs://nn", "d/${YEAR}", "hdfs://nn/user/me/d/2024"),
        ("hdfs://nn", "hdfs:///d/${YEAR}", "hdfs://nn/d/2024"),
        ("hdfs://nn", "wasb://c@acct.host/${YEAR}", "wasb://c@acct.host/2024"),
        ("hdfs://nn", "/${cluster.colo}/${YEAR}", "hdfs://nn/colo-a/2024"),
    ] {
        let xml = FEED.swap(DAILY, path).on_cluster("b", &locations("/${YEAR}"));
        assert_eq!(locate(&cluster("a", endpoint), &xml, Access::Write).unwrap(), expected);
    }
}

#[test]
fn reading_prefers_the_readonly_endpoint() {
    let both = cluster("a", "hdfs://nn").swap(
        "<interfaces>",
        r#"<interfaces><interface type="readonly" endpoint="hftp://nn:50070"/>"#,
    );
    assert_eq!(locate(&both, FEED, Access::Read).unwrap(), "hftp://nn:50070/data/2024/05/06");
    assert_eq!(locate(&both, FEED, Access::Write).unwrap(), "hdfs://nn/data/2024/05/06");
}

#[test]
fn the_owner_and_properties_shape_a_path() {
    let source = cluster("a", "hdfs://nn");
    let xml = FEED.swap(DAILY, "${area}/${YEAR}").with(r#"<ACL owner="etl"/>"#);
    let located = locate(&source, &xml.with_property("area", "raw/${cluster.name}"), Access::Read);
    assert_eq!(located.unwrap(), "hdfs://nn/user/etl/raw/a/2024");
    for unresolved in [xml.clone(), xml.with_property("area", "${area}${area}")] {
        let located = locate(&source, &unresolved, Access::Read);
        assert_eq!(located, Err(Error::UnknownVariable("area".into())));
    }
}

#[test]
fn a_clusters_locations_replace_the_whole_list() {
    let xml = FEED.swap("<locations>", r#"<locations><location type="stats" path="/stats"/>"#);
    let feed = feed(xml.on_cluster("b", &locations(DAILY)));
    let stats = |name| feed.cluster(name).unwrap().storage.path(LocationKind::Stats);
    assert_eq!((stats("a"), stats("b")), (Some("/stats"), None));
}

#[test]
fn one_directory_is_refused_however_it_is_spelt() {
    for (source, target, path) in [
        ("s3://bucket", "s3a://bucket/", DAILY),
        ("hdfs://nn", "hdfs://NN:8020", DAILY),
        ("hftp://nn:50070", "hdfs://nn:8020", DAILY),
        ("hdfs://localhost:9000", "webhdfs://127.0.0.1:9870", DAILY),
        ("wasb://c@acct.blob.core.windows.net", "abfss://c@acct.dfs.core.windows.net", DAILY),
        ("/etc/entities/x", "./x", "//data/y/../${YEAR}/${MONTH}//${DAY}/"),
        ("s3://bucket", "s3://bucket/data", "/${YEAR}/${DAY}/${MONTH}"),
        ("s3://bucket", "hdfs://nn", "s3n://bucket/data/${YEAR}/${MONTH}/${DAY}/copy"),
    ] {
        expect(&pair(source, target, path), &["error: resolve to the same directory"]);
    }
}

#[test]
fn neighbouring_directories_are_not_refused() {
    for (source, target) in
        [("s3://a", "s3://a/b"), ("s3://a", "gs://a"), ("/x", "/X"), ("hdfs://nn:1", "hdfs://nn:2")]
    {
        expect(&pair(source, target, DAILY), &[]);
    }
    let source = cluster("a", "hdfs://nn:1").swap(
        "<interfaces>",
        r#"<interfaces><interface type="readonly" endpoint="webhdfs://nn:3"/>"#,
    );
    expect(&together(&[&source, &cluster("b", "hdfs://nn:2"), FEED]), &[]);
}

#[test]
fn feeds_that_share_data_are_warned_about() {
    let other = FEED.swap("clicks", "views");
    expect(
        &with_clusters(&[FEED, &other]),
        &["warning: same as that of feed `views`", "warning: same as that of feed `clicks`"],
    );
    let nested = other.swap("${DAY}", "${DAY}/views");
    expect(&with_clusters(&[FEED, &nested]), &["warning: lies inside that of feed `clicks`"]);
}

#[test]
fn endpoints_are_checked() {
    expect(&alone(cluster("a", "localhost:8020")), &["error: no scheme"]);
    expect(&alone(cluster("a", "ftp://host")), &["warning: `ftp` is not a storage scheme"]);
    expect(&alone(r#"<cluster name="a"/>"#), &["error: no write or readonly interface"]);
    let readonly = cluster("b", "s3://b").swap("write", "readonly");
    expect(
        &together(&[&cluster("a", "/a"), &readonly, FEED]),
        &["error: `b` cannot be written to"],
    );
}
