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
    for (pattern, fixed, listing, flag) in [
        ("gs1/alpha", "gs1/alpha", "gs1/alpha", "gs1/alpha"),
        ("gs1/*", "gs1", "gs1", "gs1"),
        ("*/gs1", "*/gs1", "", ""),
        ("US/dc.1", "US", "US/dc.1", "US"),
        ("dc.1", "dc.1", "dc.1", "dc.1"),
        ("US/[47]", "US/[47]", "US", "US"),
    ] {
        let it = Partition::new(pattern).unwrap();
        assert_eq!(
            [it.fixed_prefix(), it.listing_root(), it.flag_directory()],
            [fixed, listing, flag]
        );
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
