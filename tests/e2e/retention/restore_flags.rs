//! What `tiercel restore` makes of flags.

use super::*;

const DAY: &str = "clicks/2020/01/01";

/// `main` has sent its instance, flagged by `READY`, and lost it. Its files are in `east`.
fn lost(partition: Option<&'static str>) -> (Estate, Site, Site) {
    let [main, backup] = [Kind::Local; 2].map(Site::new);
    let estate = Estate::of(&[("main", &main), ("backup", &backup)]);
    let more = r#"<partitions><partition name="colo"/></partitions>"#;
    let clusters = [On { partition, ..On::source("main") }, On::target("backup")];
    estate.feed(&Feed { flag: Some("READY"), more, ..Feed::daily(clusters) });
    for name in ["READY", "east/_SUCCESS", "east/part"] {
        main.put(&format!("{DAY}/{name}"), "");
    }
    estate.run_at("backup", NOW);
    main.remove("clicks");
    estate.feed(&Feed {
        flag: Some("READY"),
        more,
        ..Feed::daily([On { partition, ..MAIN }, On::target("backup")])
    });
    (estate, main, backup)
}

fn restore(estate: &Estate, more: &[&str]) -> Finished {
    let span = ["--from", "backup", "--start", "2020-01-01", "--end", "2020-01-01"];
    command(estate, "main", &[&["restore", "clicks"][..], &span, more].concat())
}

#[test]
fn a_success_marker_waits_for_the_data_though_the_flag_is_another() {
    for partition in [None, Some("east")] {
        let (estate, main, _backup) = lost(partition);
        let part = format!("{DAY}/east/part");
        main.put(&part, "in the way");
        restore(&estate, &[]).exits(1).complains_of("never overwritten");
        assert_eq!(data(&main), [part.as_str()]);
        main.remove(&part);
        restore(&estate, &[]).exits(0);
        let all = ["READY", "east/_SUCCESS", "east/part"];
        assert_eq!(data(&main), all.map(|name| format!("{DAY}/{name}")));
    }
}

#[test]
fn an_instance_that_the_target_never_published_fails_and_leaves_nothing() {
    for partition in [None, Some("east")] {
        let (estate, main, backup) = lost(partition);
        data(&backup).iter().filter(|it| it.ends_with("READY")).for_each(|it| backup.remove(it));
        for more in [&["--dry-run"][..], &[]] {
            let done = restore(&estate, more).exits(1).complains_of("is not published");
            assert_eq!(done.json()["instances"][0]["status"], "failed");
        }
        assert_eq!(main.names(), [""; 0]);
    }
}
