use proptest::prelude::*;
use tiercel_entities::*;

use crate::support::*;

fn matching<'a>(pattern: &str, tree: &[&'a str]) -> Vec<&'a str> {
    let partition = Partition::new(pattern).unwrap();
    tree.iter().copied().filter(|path| partition.matches(path)).collect()
}

#[test]
fn filters_give_falcons_results() {
    let tree = ["1", "2/3/4", "2/3/40", "2/3/7"];
    for (pattern, count) in [("*/3/*", 3), ("*/3/?", 2), ("*/3/[47]", 2), ("*/3/40", 1), ("", 4)] {
        assert_eq!(matching(pattern, &tree).len(), count, "{pattern}");
    }
}

#[test]
fn a_wildcard_matches_one_level_and_all_below_it() {
    let tree = ["US/ab/f", "US/b/f", "USA/a/f", "x/US/f", "x/y/US/f", "dc.1/f", "dcx1/f"];
    assert_eq!(matching("*/US", &tree), ["x/US/f"]);
    assert_eq!(matching("US/*", &tree), ["US/ab/f", "US/b/f"]);
    assert_eq!(matching("US/a*", &tree), ["US/ab/f"]);
    assert_eq!(matching("{US,USA}/{a,b}", &tree), ["US/b/f", "USA/a/f"]);
    assert_eq!(matching("dc.1", &tree), ["dc.1/f"]);
}

#[test]
fn each_prefix_stops_where_it_must() {
    for (pattern, listing, flag) in [
        ("gs1/alpha", "gs1/alpha", "gs1/alpha"),
        ("gs1/*", "gs1", "gs1"),
        ("*/gs1", "", ""),
        ("US/dc.1", "US/dc.1", "US"),
        ("dc.1", "dc.1", "dc.1"),
        ("US/[47]", "US", "US"),
    ] {
        let it = Partition::new(pattern).unwrap();
        assert_eq!([it.listing_root(), it.flag_directory()], [listing, flag]);
    }
}

#[test]
fn a_partition_stays_inside_the_instance() {
    assert!(["../x", "a/.", "{a/b,c}", "[4"].iter().all(|text| Partition::new(text).is_err()));
}

#[test]
fn each_side_is_evaluated_against_its_own_cluster() {
    let xml = FEED
        .swap(r#"type="source""#, r#"type="source" partition=" /${cluster.colo}// ""#)
        .swap(r#"type="target""#, r#"type="target" partition="/${cluster.name}/""#)
        .with(r#"<partitions><partition name="from"/><partition name="to"/></partitions>"#);
    let catalog = with_clusters(&[&xml]).catalog;
    let clusters = &catalog.feed("clicks").unwrap().clusters;
    assert_eq!(catalog.partition(&clusters[0], &clusters[1]).unwrap().to_string(), "colo-a/b");
    let unknown = xml.swap("cluster.name", "cluster.region");
    expect(
        &with_clusters(&[&unknown]),
        &["error: `${cluster.region}` has no value on cluster `b`"],
    );
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn pruning_loses_no_match(pattern in "((a|b|\\*|\\?|a\\*|\\{a,ab\\}|\\[ab\\])/){0,3}", path in "(a|b|ab)(/(a|b|ab)){0,3}") {
        let partition = Partition::new(&pattern).unwrap();
        let is_reached = path.match_indices('/').all(|(end, _)| partition.may_contain(&path[..end]));
        let is_found = is_reached && path.starts_with(&partition.listing_root());
        prop_assert!(is_found || !partition.matches(&path));
    }
}

/// The problems of a feed from `a` and `c`, in these colos, to `b`.
fn merging(partitions: [&str; 2], colos: [&str; 2], hand_over: Option<&str>) -> Loaded {
    let start = hand_over.unwrap_or("2024-01-01");
    let second = format!(
        r#"<cluster name="c" type="source" partition="{}"><validity start="{start}" end="2030-01-01"/></cluster></clusters>"#,
        partitions[1]
    );
    let feed = FEED
        .swap(r#"type="source""#, &format!(r#"type="source" partition="{}""#, partitions[0]))
        .swap("2030-01-01T00:00Z", hand_over.unwrap_or("2030-01-01"))
        .swap("</clusters>", &second)
        .with(r#"<partitions><partition name="x"/><partition name="y"/></partitions>"#);
    let source =
        |name, colo| cluster(name, &format!("/{name}")).swap(&format!("colo-{name}"), colo);
    together(&[&feed, &source("a", colos[0]), &source("c", colos[1]), &cluster("b", "/b")])
}

#[test]
fn two_sources_partitions_are_compared_level_by_level() {
    let (certain, possible) = (&["warning: overlap, so"][..], &["warning: may overlap"][..]);
    for (partitions, colos, expected) in [
        (["@*", "@*"], ["dc1", "dc10"], certain),
        (["@*", "*@"], ["east", "west"], certain),
        (["@", "@/*"], ["US", "US"], certain),
        (["@/*", "*/@"], ["east", "west"], certain),
        (["@?*", "@?*"], ["dc1", "dc10"], possible),
        (["@*", "@*"], ["dc1", "dc2"], &[]),
        (["@-*", "@-*"], ["dc1", "dc10"], &[]),
        (["*/@", "*/@"], ["east", "west"], &[]),
        (["{a,b}@", "[ab]@"], ["east", "west"], &[]),
    ] {
        let [first, second] = partitions.map(|it| it.replace('@', "${cluster.colo}"));
        expect(&merging([&first, &second], colos, None), expected);
    }
}

#[test]
fn one_source_hands_its_partition_to_another_only_between_two_directories() {
    let at = |time| merging(["${cluster.colo}"; 2], ["US"; 2], Some(time));
    expect(&at("2025-01-01T00:00Z"), &[]);
    expect(&at("2025-01-01T12:00Z"), &["warning: overlap, so"]);
}

#[test]
fn two_targets_that_share_their_receipts_get_a_warning() {
    let with_target = |endpoint, path: &str| {
        let validity = r#"<validity start="2024-01-01" end="2030-01-01"/>"#;
        let second = format!(
            r#"<cluster name="c" type="target">{validity}{}</cluster></clusters>"#,
            locations(path)
        );
        with_clusters(&[&FEED.swap("</clusters>", &second), &cluster("c", endpoint)])
    };
    expect(&with_target("s3a://lake/raw", DAILY), &["warning: the same directory"]);
    expect(&with_target("s3://lake/raw", &format!("{DAILY}-c")), &["warning: other's receipts"]);
    expect(&with_target("s3://lake/other", DAILY), &[]);
}
