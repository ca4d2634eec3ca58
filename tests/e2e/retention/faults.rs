//! Crashes, refusals and writers that come between the steps of an eviction.

use super::*;
use crate::support::{Exchange, Fault};

fn is_bulk_delete(request: &Exchange) -> bool {
    request.is("POST", "?delete")
}

#[test]
#[ignore = "needs S3"]
fn a_kill_leaves_no_flag_over_missing_data_and_a_rerun_finishes_without_state() {
    for loses_state in [true, false] {
        let (estate, main, _backup) = pair(Site::proxied(Kind::S3), Site::new(Kind::Local));
        let vault = Site::new(Kind::Local);
        let feed = Feed::daily([On { action: "archive", ..MAIN }, On::target("backup")]);
        estate.feed(&feed.with("tiercel.retention.archive", format!("file://{}", vault.at(DAILY))));
        estate.run_at("backup", NOW);
        main.proxy().inject(Fault::Hold, 2..=2, is_bulk_delete);
        let running = estate.start("main", &["--now", NOW]);
        main.proxy().wait_until_holding(1);
        outcome(&estate.run_at("main", NOW), 0, &["another run"]);
        running.kill();
        main.proxy().heal();
        assert_eq!(main.names()[..2], ["clicks/2020/01/01/part", "clicks/2020/01/02/part"]);

        main.remove("clicks/2020/01/01/part");
        let archived = vault.stat("clicks/2020/01/02/part");
        if loses_state {
            estate.lose_state();
        }
        outcome(&estate.run_at("main,backup", NOW), 1, &[]);
        assert_eq!((main.read(), vault.read()), (days(&[3]), days(&[1, 2])));
        assert_eq!(vault.stat("clicks/2020/01/02/part"), archived);
        let interrupted = events(&estate.sandbox, "retention.failed").len();
        assert_eq!(interrupted, if loses_state { 0 } else { 2 });
    }
}

#[test]
#[ignore = "needs S3"]
fn what_changes_or_is_pinned_during_the_checks_stays_whole() {
    let (estate, main, backup) = pair(Site::new(Kind::Local), Site::proxied(Kind::S3));
    let later = "2020-01-06T00:00Z";
    estate.run_at("backup", NOW);
    backup.proxy().inject(Fault::Hold, .., |request| request.is("GET", ".jsonl"));
    let running = estate.start("main", &["--json", "--now", later]);
    backup.proxy().wait_until_holding(3);
    main.put("clicks/2020/01/01/late", "late");
    main.put("clicks/2020/01/02/part", "CLICKS/2020/01/02");
    let pin = ["hold", "add", "clicks", "--instance", "2020-01-03", "--reason", "wait"];
    command(&estate, "main", &pin).exits(0);
    let before = main.read();
    backup.proxy().release();
    outcome(&running.finish().exits(0).json(), 0, &["changed", "changed", "wait"]);
    assert_eq!(main.read(), before);
}

#[test]
#[ignore = "needs S3"]
fn a_refused_flag_is_named_and_keeps_its_data_for_the_next_run() {
    let site = filled(Site::proxied(Kind::S3), &days(&[1, 2]));
    let (sandbox, flag) = (Sandbox::reaching(&[&site]), site.path("clicks/2020/01/01/_SUCCESS"));
    let refusal = format!(
        "<DeleteResult><Error><Key>{}</Key><Code>AccessDenied</Code></Error></DeleteResult>",
        &flag.to_str().unwrap()[1..]
    );
    site.proxy().inject(Fault::Answer(refusal), 1..=1, is_bulk_delete);
    let done = evict(&sandbox, &site, &[]).exits(1).complains_of("clicks/2020/01/01/_SUCCESS");
    outcome(&done.json(), 1, &[]);
    assert_eq!(events(&sandbox, "retention.failed").len(), 1);
    assert!(site.stat("clicks/2020/01/01/part").is_some());
    assert!(site.stat("clicks/2020/01/02/part").is_none());
    evict(&sandbox, &site, &[]).exits(0);
    assert_eq!(site.names(), [""; 0]);
}

#[test]
#[ignore = "needs S3"]
fn nothing_goes_from_a_directory_that_cannot_be_listed() {
    let hidden = Tree::of(&["clicks/2019/12/31/x"]);
    let site = filled(filled(Site::proxied(Kind::S3), &hidden), &days(&[1]));
    site.proxy().inject(Fault::Fail(403, "AccessDenied"), .., |it| it.is("GET", "2019%2F12"));
    let sandbox = Sandbox::reaching(&[&site]);
    let done = evict(&sandbox, &site, &[]).exits(1).complains_of("2019/12");
    evict(&sandbox, &site, &["--dry-run"]).exits(1);
    assert_eq!(events(&sandbox, "retention.failed").len(), 1);
    outcome(&done.json(), 1, &[]);
    assert_eq!(site.names(), names(&hidden));
}

#[test]
#[ignore = "needs S3"]
fn an_archive_that_takes_no_true_copy_keeps_the_instance() {
    let (site, vault) = (site_with(Kind::Local, &days(&[1])), Site::proxied(Kind::S3));
    vault.proxy().inject(Fault::CorruptRequest, .., |request| request.is("PUT", "/part"));
    evict(&Sandbox::reaching(&[&vault]), &site, &["--archive", &vault.at(DAILY)]).exits(1);
    assert_eq!((site.read(), vault.names()), (days(&[1]), vec![]));
}
