use super::*;

fn restore(estate: &Estate, cluster: &str, from: &str, more: &[&str]) -> Finished {
    let span = ["restore", "clicks", "--from", from, "--start", "2020-01-01", "--end", NOW];
    command(estate, cluster, &[&span, more].concat())
}

#[test]
fn it_adds_what_is_missing_replaces_nothing_and_pins_only_what_has_expired() {
    let (estate, main, _backup) = local_pair();
    estate.feed(&Feed::daily([On::source("main"), On::target("backup")]));
    restore(&estate, "main", "backup", &[]).exits(1).complains_of("has no instance");
    estate.run_at("backup", NOW);
    main.remove("clicks/2020/01/01");
    main.put("clicks/2020/01/02/part", "newer");
    let before = main.read();
    assert_eq!(restore(&estate, "main", "backup", &["--dry-run"]).json()["restored"], 1);
    assert_eq!(main.read(), before);

    let done = restore(&estate, "main", "backup", &[]).exits(1).complains_of("never overwritten");
    let counts = ["restored", "failed", "unchanged", "missing", "pinned"];
    assert_eq!(counts.map(|count| done.json()[count].as_u64().unwrap()), [1, 1, 1, 1, 0]);
    assert_eq!(main.read(), days(&[1, 2, 3]).with("clicks/2020/01/02/part", "newer"));
}

#[test]
fn a_source_gets_back_its_own_partition_with_its_flag() {
    let [east, west, backup] = [Kind::Local; 3].map(Site::new);
    let estate = Estate::of(&[("east", &east), ("west", &west), ("backup", &backup)]);
    let source = |name| On { partition: Some("${cluster.colo}"), ..On::source(name) };
    let more = r#"<partitions><partition name="colo"/></partitions>"#;
    let clusters = [source("east"), source("west"), On::target("backup")];
    estate.feed(&Feed { more, ..Feed::daily(clusters) });
    let of = |name| Tree::of(&[name]).with("clicks/2020/01/01/_SUCCESS", "");
    let held = of("clicks/2020/01/01/east/a").with("clicks/2020/01/01/east/_SUCCESS", "a manifest");
    east.write(&held);
    west.write(&of("clicks/2020/01/01/west/b"));
    estate.run_at("backup", NOW);
    east.remove("clicks");
    restore(&estate, "east", "backup", &[]).exits(0);
    assert_eq!(east.read(), held);
}
