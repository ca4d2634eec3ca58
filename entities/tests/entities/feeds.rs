use tiercel_entities::*;

use crate::support::*;

const PARTITIONS: &str = r#"<partitions><partition name="colo"/></partitions>"#;
const ARCHIVE: &str = "tiercel.retention.archive";
const IMPORT: &str = r#"<import><source name="db" tableName="orders">
  <extract type="incremental"><deltacolumn>id</deltacolumn><mergepolicy>append</mergepolicy></extract>
  <fields><excludes><field>card</field></excludes></fields>
</source><arguments><argument name="--Num-Mappers" value="4"/></arguments></import>"#;

fn stage(limit: &str) -> String {
    format!(
        r#"<lifecycle><retention-stage><frequency>days(2)</frequency><properties>
<property name="retention.policy.agebaseddelete.limit" value="{limit}"/>
</properties></retention-stage></lifecycle>"#
    )
}

fn table_feed() -> String {
    FEED.swap(&locations(DAILY), r#"<table uri="catalog:db:t#ds=${YEAR}-${MONTH}-${DAY}"/>"#)
}

fn two_sources() -> String {
    let second = r#"<cluster name="c" type="source"><validity start="2024-01-01" end="2030-01-01"/></cluster>"#;
    FEED.swap("</clusters>", &format!("{second}</clusters>")).with(PARTITIONS)
}

#[test]
fn the_sample_feed_has_no_problem() {
    expect(&with_clusters(&[FEED]), &[]);
}

#[test]
fn each_rule_gives_one_error() {
    let sla = |low, high| FEED.with(&format!(r#"<sla slaLow="{low}" slaHigh="{high}"/>"#));
    for (xml, message) in [
        (FEED.swap("clicks", "a/b"), "not a valid name"),
        (FEED.swap("2030-01-01", "2020-01-01"), "ends before it starts"),
        (FEED.swap("2030-01-01", "2030-02-30"), "is not a time"),
        (FEED.swap(r#"name="b""#, r#"name="a""#), "`a` is listed twice"),
        (FEED.swap(r#" type="source""#, ""), "a target but no source"),
        (FEED.swap("source", "sorce"), "did you mean `source`?"),
        (FEED.swap("days(30)", "days(0)"), "would keep nothing"),
        (FEED.swap(r#" action="delete""#, ""), "has no action"),
        (FEED.swap("_SUCCESS", "../done"), "not inside the instance"),
        (FEED.swap(&locations(DAILY), ""), "has no locations"),
        (FEED.swap(r#"type="data""#, r#"type="meta""#), "no data location"),
        (FEED.with(r#"<late-arrival cut-off="months(1)"/>"#), "shorter than the late cut-off"),
        (sla("days(2)", "days(1)"), "longer than slaHigh"),
        (sla("days(2)", "days(31)"), "shorter than slaHigh"),
        (FEED.with("<lifecycle/>"), "has no retention-stage"),
        (FEED.with(&stage("soon")), "not a length of time"),
        (FEED.with(&stage("days(9)").swap("days(2)", "hours(2)")), "cannot run every hours(2)"),
        (
            FEED.on_cluster("b", &locations("/b/${YEAR}/${MONTH}/${DAY}/${HOUR}")),
            "are not the feed's",
        ),
        (table_feed().on_cluster("b", &locations(DAILY)), "mixes files and a table"),
        (table_feed().with(PARTITIONS), "cannot declare <partitions>"),
        (table_feed().swap("db:t", "t"), "not a table URI"),
        (FEED.swap(r#"type="source""#, r#"type="source" partition="US""#), "declares 0"),
        (
            two_sources().swap(r#"name="c""#, r#"name="c" partition="${cluster.colo}""#),
            "each needs a partition",
        ),
        (
            FEED.on_cluster("a", &IMPORT.swap("<deltacolumn>id</deltacolumn>", "")),
            "has no deltacolumn",
        ),
        (FEED.on_cluster("a", &IMPORT.swap("incremental", "full")), "has no delta column"),
        (FEED.on_cluster("a", &IMPORT.swap("4", "many")), "not a count"),
    ] {
        expect(&alone(xml), &[&format!("error: {message}")]);
    }
}

#[test]
fn each_hazard_gives_one_warning() {
    for (xml, message) in [
        (FEED.swap("_SUCCESS", ""), "no availabilityFlag"),
        (FEED.swap("${YEAR}/", ""), "no ${YEAR}"),
        (FEED.swap("${MONTH}/", ""), "no ${MONTH}"),
        (FEED.swap("${YEAR}", "y=${YEAR}"), "backlog"),
        (FEED.swap("${DAY}", "${DAY}/${hour}"), "did you mean `${HOUR}`?"),
        (FEED.swap("days(1)", "hours(1)"), "changes only with ${DAY}"),
        (FEED.swap("2024-02-01", "2030-01-01"), "does not overlap"),
        (FEED.swap("delete", "archive"), "nowhere to archive"),
        (FEED.swap(r#"type="target""#, r#"type="target" delay="hours(1)""#), "delay is ignored"),
        (FEED.on_cluster("b", IMPORT), "import is ignored"),
        (FEED.with("<timezone>IST</timezone>"), "tiercel.pathTimezone"),
        (FEED.with("<timezone>Mars</timezone>"), "`Mars` is unknown"),
        (FEED.with_property("maxMaps", "lots"), "maxMaps is left unset"),
        (FEED.with_property("removeDeletedFile", "false"), "did you mean `removeDeletedFiles`?"),
        (FEED.with_property("retention.archive", "/old"), "mean `tiercel.retention.archive`?"),
        (FEED.with_property(ARCHIVE, "/old"), "no cluster archives"),
        (FEED.with(&stage("days(9)")).with_property(ARCHIVE, " "), "nowhere to archive"),
        (FEED.with(&stage("days(0)")), "a limit of zero"),
    ] {
        let loaded = alone(xml);
        expect(&loaded, &[&format!("warning: {message}")]);
        assert!(loaded.catalog.feed("clicks").is_ok());
    }
}

#[test]
fn retention_comes_from_the_nearest_stage() {
    let limits = |xml: String| -> Vec<_> {
        feed(xml).clusters.iter().map(|it| it.retention.map(|it| it.limit.count)).collect()
    };
    assert_eq!(limits(FEED.to_owned()), [Some(30), None]);
    assert_eq!(
        limits(FEED.with(&stage("days(7)")).on_cluster("b", &stage("days(9)"))),
        [Some(7), Some(9)]
    );
}

#[test]
fn a_stage_archives_if_the_property_or_the_retention_beside_it_says_so() {
    use RetentionAction::{Archive, Delete};
    let actions = |xml: String| -> Vec<_> {
        feed(xml).clusters.iter().map(|it| it.retention.unwrap().action).collect()
    };
    let staged = FEED.with(&stage("days(7)"));
    assert_eq!(actions(staged.clone()), [Delete, Delete]);
    assert_eq!(actions(staged.swap(r#""delete""#, r#""archive""#)), [Archive, Delete]);
    for archive in ["/old", ""] {
        assert_eq!(actions(staged.with_property(ARCHIVE, archive)), [Archive, Archive]);
    }
}

#[test]
fn one_of_our_properties_is_an_error_anywhere_but_in_the_feeds_own() {
    let process = r#"<process name="p"><frequency>days(1)</frequency><workflow path="/w"/>
        <clusters><cluster name="a"><validity start="2024-01-01" end="2030-01-01"/></cluster>
        </clusters></process>"#;
    for name in [ARCHIVE, "tiercel.start", "Tiercel.speed", "tiercle.retention.maxInstances"] {
        let property = format!(r#"<property name="{name}" value="1"/></properties>"#);
        let (plain, stray) = (stage("days(9)"), stage("days(9)").swap("</properties>", &property));
        for xml in [
            FEED.with(&stray),
            FEED.on_cluster("b", &stray),
            FEED.with(&stray).on_cluster("a", &plain).on_cluster("b", &plain),
            FEED.on_cluster("a", &IMPORT.swap("--Num-Mappers", name)),
            cluster("a", "/a").with_property(name, "1"),
            DATASOURCE.with_property(name, "1"),
            DATASOURCE.swap(r#"shop"/>"#, &format!(r#"shop"><properties>{property}</interface>"#)),
        ] {
            expect(&alone(xml), &["error: move it to the feed's own <properties>"]);
        }
        // A process is scheduled as a feed is, and takes those properties.
        let fix = match name {
            "tiercel.start" => "error: use one of timer, trigger, paused",
            _ => "error: move it to the feed's own <properties>",
        };
        expect(&alone(process.with_property(name, "1")), &[fix]);
    }
}

#[test]
fn a_misspelt_property_that_may_be_meant_to_keep_data_is_an_error() {
    for (name, fix) in [
        ("tiercel.retention.archiv", "did you mean `tiercel.retention.archive`?"),
        ("tiercle.retention.trash", "did you mean `tiercel.retention.trash`?"),
        ("Tiercel.Retention.max_instances", "did you mean `tiercel.retention.maxInstances`?"),
        ("tiercel.pathTimeZone", "did you mean `tiercel.pathTimezone`?"),
        ("tiercel.effective.from", "did you mean `tiercel.effectiveFrom`?"),
        ("tiercel.retention.cap", "has no effect"),
        ("tiercel.archive", "has no effect"),
        ("tiercel.speed", "has no effect"),
    ] {
        expect(&alone(FEED.with_property(name, "1")), &[&format!("error: {fix}")]);
    }
}

#[test]
fn replication_options_are_set_only_when_given() {
    assert_eq!(feed(FEED).replication, ReplicationOptions::default());
    let options = |name, value| feed(FEED.with_property(name, value)).replication;
    assert_eq!(options("order", "onlylast").order, Some(Order::LastOnly));
    assert_eq!(options("maxMaps", " 3 ").max_maps.map(u32::from), Some(3));
    assert_eq!(options("parallel", "0").parallel, None);
    assert_eq!(options("overwrite", "TRUE").overwrite, Some(true));
    for doubtful in ["no", "yes", ""] {
        assert_eq!(options("removeDeletedFiles", doubtful).remove_deleted_files, Some(false));
    }
}

#[test]
fn an_unknown_zone_fails_only_what_needs_it() {
    let feed = feed(FEED.with("<timezone>Mars</timezone>"));
    assert_eq!(feed.calendar(&feed.clusters[0]).err(), Some(Error::UnknownZone("Mars".into())));
    assert_eq!(feed.path_rules(), Ok(zone("UTC")));
}

#[test]
fn paths_follow_their_own_zone() {
    let xml = FEED
        .swap("<validity ", r#"<validity timezone="PST" "#)
        .with_property("tiercel.pathTimezone", "IST");
    expect(&alone(&xml), &[]);
    assert_eq!((feed(&xml).zone.name(), feed(&xml).path_rules()), ("PST", Ok(zone("IST"))));
    expect(&alone(xml.swap("00:00Z", "00:00")), &["warning: is read as UTC"]);
}

#[test]
fn what_falcon_only_documented_is_read() {
    let export = r#"<export><target name="db" tableName="t"><load type="insert"/>
        <fields><includes><field>id</field></includes></fields></target></export>"#;
    let feed = feed(FEED.on_cluster("a", IMPORT).on_cluster("b", export));
    let (import, export) =
        (feed.clusters[0].import.as_ref().unwrap(), feed.clusters[1].export.as_ref().unwrap());
    assert_eq!((import.delta_column.as_deref(), import.merge), (Some("id"), MergePolicy::Append));
    assert_eq!(import.source.fields, Fields::Except(vec!["card".into()]));
    assert_eq!(import.source.arguments.reveal(), &[("--num-mappers".into(), "4".into())]);
    assert_eq!((export.load, &export.target.fields), (None, &Fields::Only(vec!["id".into()])));
}

#[test]
fn references_are_checked_only_together() {
    let xml = FEED.on_cluster("a", IMPORT);
    expect(&alone(&xml), &[]);
    expect(&with_clusters(&[&xml]), &["error: the datasource `db` is not defined"]);
    expect(&with_clusters(&[&xml, DATASOURCE]), &[]);
    expect(
        &with_clusters(&[&FEED.swap(r#"name="b""#, r#"name="B""#)]),
        &["error: did you mean `b`?"],
    );
    expect(
        &with_clusters(&[&FEED.swap(r#"name="b""#, r#"name="b" version="2""#)]),
        &["error: which is at 0"],
    );
    expect(&with_clusters(&[&table_feed()]), &["error: needs a registry"; 2]);
}

#[test]
fn a_group_shares_its_frequency() {
    let first = FEED.with("<groups>web_logs, bi</groups>");
    let second = first.swap("clicks", "views").swap("/data", "/views").swap("days(1)", "days(2)");
    expect(&with_clusters(&[&first, &second]), &["error: group `web_logs`", "error: group `bi`"]);
}

#[test]
fn sources_may_not_share_a_partition() {
    let xml =
        two_sources().replace(r#"type="source""#, r#"type="source" partition="${cluster.colo}""#);
    let (apart, beside) = (cluster("c", "/c"), cluster("c", "/c").swap("colo-c", "colo-a"));
    expect(&with_clusters(&[&xml, &apart]), &[]);
    expect(&with_clusters(&[&xml, &beside]), &["error: would delete the other's files"]);
}

#[test]
fn a_broken_file_leaves_out_only_what_depends_on_it() {
    let elsewhere = FEED.swap("clicks", "views").swap(r#"name="b""#, r#"name="c""#);
    let loaded =
        with_clusters(&[FEED, &cluster("c", "nowhere"), &elsewhere.swap("/data", "/views")]);
    expect(&loaded, &["error: no scheme", "error: the cluster `c` has errors"]);
    assert!(loaded.catalog.feeds().map(|feed| &feed.name).eq(["clicks"]));
}

#[test]
fn neither_of_two_definitions_is_used() {
    let loaded = with_clusters(&[FEED, &FEED.swap("days(30)", "days(3)")]);
    expect(&loaded, &["error: also defined in 3.xml", "error: also defined in 2.xml"]);
    assert_eq!(loaded.catalog.feeds().count(), 0);
}
