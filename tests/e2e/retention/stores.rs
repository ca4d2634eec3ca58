//! The whole life of an instance, on each kind of store.

use super::*;

/// Neither the strays nor the folder markers may confuse it.
fn evicts_only_what_matches(kind: Kind) {
    let strays = [
        "clicks/2019/12/30.keep/x",
        "clicks/2019/13/01/x",
        "clicks/2019/12/1/x",
        "clicks/2019/12/310/x",
        "clicks/2019/02/29/x",
        "clicks/notes",
    ];
    let old = ["clicks/2018/06/30/a/b/c", "clicks/2019/12/30/a b%3A#é", "clicks/2019/12/31"];
    let staying = strays.iter().fold(days(&[3, 4]), |tree, name| tree.with(name, "stray"));
    let site = filled(filled(site_with(kind, &staying), &days(&[1, 2])), &Tree::of(&old));
    for directory in ["clicks/2018", "clicks/2018/06/30", "clicks/2018/07/01/empty", "clicks/2017"]
    {
        site.make_directory(directory);
    }
    let (sandbox, before) = (Sandbox::reaching(&[&site]), site.names());

    let plan = evict(&sandbox, &site, &["--dry-run"]).exits(0).json();
    assert_eq!(site.names(), before);
    let done = evict(&sandbox, &site, &[]).exits(0).json();
    assert_eq!(site.names(), names(&staying));
    outcome(&done, 6, &[]);
    assert_eq!((&done["files_evicted"], &done["ignored"]), (&7.into(), &6.into()));
    let mut planned = plan["retention"].as_array().unwrap().clone();
    planned.retain(|decision| decision["status"] != "kept");
    assert_eq!(&planned, done["retention"].as_array().unwrap());
    outcome(&evict(&sandbox, &site, &[]).exits(0).json(), 0, &[]);
}

fn is_held_archived_evicted_and_restored(kind: Kind) {
    let (estate, main, backup) = pair(Site::new(kind), Site::new(kind));
    let clusters = [On { action: "archive", ..MAIN }, On::target("backup")];
    let archive = "/vault/${YEAR}-${MONTH}-${DAY}";
    estate.feed(&Feed::daily(clusters).with("tiercel.retention.archive", archive));
    outcome(&estate.run_at("main", NOW), 0, &["awaits target `backup`"; 2]);

    estate.run_at("backup", NOW);
    estate.lose_state();
    outcome(&estate.run_at("main", NOW), 2, &[]);
    let vault = ["01/_SUCCESS", "01/part", "02/_SUCCESS", "02/part"];
    let vault = vault.map(|name| format!("vault/2020-01-{name}"));
    assert_eq!(main.names(), [&names(&days(&[3]))[..], &vault].concat());
    estate.run_at("backup", NOW);
    assert_eq!(data(&backup), names(&days(&[1, 2, 3])));

    main.remove("clicks");
    estate.lose_state();
    for (from, start, end) in [("archive", "01", "02"), ("backup", "02", "04")] {
        let (start, end) = (format!("2020-01-{start}"), format!("2020-01-{end}"));
        let restore = ["restore", "clicks", "--from", from, "--start", &start, "--end", &end];
        command(&estate, "main", &restore).exits(0);
    }
    estate.lose_state();
    outcome(&estate.run_at("main", NOW), 0, &["restored from the archive", "restored from backup"]);
    let mut restored = main.read();
    restored.0.retain(|name, _| name.starts_with("clicks/2020"));
    assert_eq!(restored, days(&[1, 2, 3]));
}

macro_rules! on_store {
    ($name:ident, $kind:expr $(, #[$needs:meta])?) => {
        mod $name {
            use super::Kind;

            #[test]
            $(#[$needs])?
            fn evicts_only_what_matches() {
                super::evicts_only_what_matches($kind);
            }

            #[test]
            $(#[$needs])?
            fn is_held_archived_evicted_and_restored() {
                super::is_held_archived_evicted_and_restored($kind);
            }
        }
    };
}

on_store!(local, Kind::Local);
on_store!(s3, Kind::S3, #[ignore = "needs S3"]);
on_store!(azure, Kind::Azure, #[ignore = "needs Azure"]);
on_store!(hdfs, Kind::Hdfs, #[ignore = "needs HDFS"]);
on_store!(webhdfs, Kind::WebHdfs, #[ignore = "needs HDFS"]);

#[test]
#[ignore = "needs HDFS"]
fn the_trash_takes_the_files_and_replaces_none() {
    for kind in [Kind::Hdfs, Kind::WebHdfs] {
        let site = site_with(kind, &days(&[1, 3]));
        let estate = Estate::of(&[("main", &site)]);
        estate.feed(&Feed::daily([MAIN]).with("tiercel.retention.trash", true));
        for _ in 0..2 {
            site.put("clicks/2020/01/01/part", "again");
            outcome(&estate.run_at("main", NOW), 1, &[]);
            assert_eq!(site.names(), names(&days(&[3])));
        }
        let trashed = site.with_store("clicks/2020/01/01", async |at| {
            let trash = at.store.trash_for(&at.path).await.unwrap().unwrap();
            assert!(
                trash.as_str().starts_with("user/") && trash.as_str().ends_with("/.Trash/Current")
            );
            at.store.list(&trash.join(&at.path)).next_page().await.unwrap().unwrap()
        });
        let sizes: Vec<_> = trashed.iter().map(|file| file.size).collect();
        assert_eq!(sizes, [0, 5, 5], "{trashed:?}");
    }
}
