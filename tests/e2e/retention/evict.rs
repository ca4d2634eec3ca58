//! `tiercel evict`, and what it asks of a store.

use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;

use super::*;

#[test]
fn a_relative_template_and_both_spellings_of_a_limit_work() {
    for keep in ["days(2)", "2d", "48h"] {
        let sandbox = Sandbox::new();
        days(&[2, 3]).save(&sandbox.path("in"));
        let arguments = ["evict", &format!("in/{DAILY}"), "--keep", keep, "--now", NOW];
        let done = sandbox.tiercel(&arguments).exits(0);
        assert_eq!(Tree::load(&sandbox.path("in")), days(&[3]));
        assert!(done.stdout.contains("cut-off 2020-01-03T00:00Z"), "{done:#?}");
        assert!(done.stdout.contains("Evicted 1 instance (2 files, 17 B)"), "{done:#?}");
    }
}

#[test]
fn bad_usage_is_refused_before_anything_goes() {
    let (sandbox, site) = (Sandbox::new(), site_with(Kind::Local, &days(&[1])));
    let (daily, undated) = (site.at(DAILY), site.at("clicks///"));
    for (template, more, complaint) in [
        (&undated, &["--keep", "1d"][..], "single quotes"),
        (&site.at("clicks/2020/${MONTH}/${DAY}"), &["--keep", "1d"], "${YEAR}"),
        (&site.at("clicks/${YEAR}/${MONTHS}"), &["--keep", "1d"], "unknown"),
        (&daily, &["--keep", "6m"], "6mo"),
        (&daily, &["--keep", "0d"], "zero"),
        (&daily, &["--keep", "1d", "--now", "2999-01-01"], "--dry-run"),
        (&daily, &["--keep", "1d", "--archive", "vault/${YEAR}"], "add ${MONTH}"),
        (&daily, &["--keep", "1d", "--trash"], "only HDFS"),
    ] {
        sandbox.tiercel(&[&["evict", template], more].concat()).exits(2).complains_of(complaint);
    }
    assert_eq!(site.read(), days(&[1]));
}

#[test]
fn nothing_is_deleted_through_a_link() {
    let (sandbox, site) = (Sandbox::new(), site_with(Kind::Local, &days(&[1])));
    let outside = Tree::of(&["01/01/x", "01/x", "x"]);
    outside.save(&sandbox.path("outside"));
    for link in ["2019", "2020/01/02", "2020/01/01/out"] {
        symlink(sandbox.path("outside"), site.path("clicks").join(link)).unwrap();
    }
    symlink("..", site.path("clicks/2020/01/01/loop")).unwrap();

    outcome(&evict(&sandbox, &site, &[]).exits(0).json(), 1, &[]);
    assert_eq!(Tree::load(&sandbox.path("outside")), outside);
    assert_eq!(site.names(), ["clicks/2019", "clicks/2020/01/02"]);
}

#[test]
fn an_instance_with_an_unreadable_entry_stays_whole_and_the_others_go() {
    let (sandbox, site) = (Sandbox::new(), site_with(Kind::Local, &days(&[1, 2])));
    let odd = site.path("clicks/2020/01/01").join(std::ffi::OsStr::from_bytes(b"\xff"));
    std::fs::write(odd, "").unwrap();
    let done = evict(&sandbox, &site, &[]).exits(1).complains_of("clicks/2020/01/01: ");
    outcome(&done.json(), 1, &[]);
    assert_eq!(site.read(), days(&[1]).with("clicks/2020/01/01/\u{fffd}", ""));
}

#[test]
fn an_instance_of_many_files_goes_with_one_audit_record() {
    let (sandbox, site) = (Sandbox::new(), Site::new(Kind::Local));
    let name = |number| format!("clicks/2020/01/01/{}/{number}", number % 70);
    site.write(&(0..300).fold(Tree::default(), |tree, number| tree.with(&name(number), "abc")));
    evict(&sandbox, &site, &[]).exits(0);
    assert_eq!(site.names(), ["clicks/"]);
    let [record] = &events(&sandbox, "retention.succeeded")[..] else { panic!("not one event") };
    assert_eq!(record["feedInstancePaths"], format!("file://{}", site.at("clicks/2020/01/01")));
    assert_eq!((&record["files"], &record["bytes"]), (&300.into(), &900.into()));
    assert_eq!(record["rule"], "days(2), cut-off 2020-01-03T00:00Z");
    assert_eq!(record["nominalTime"], "2020-01-05-00-00");
}

#[test]
#[ignore = "needs S3"]
fn requests_span_instances_and_an_idle_run_opens_none() {
    for (template, separator) in
        [("${YEAR}/${MONTH}/${DAY}/${HOUR}", "/"), ("dt=${YEAR}-${MONTH}-${DAY}-${HOUR}", "-")]
    {
        let (site, lead) = (Site::proxied(Kind::S3), template.split('$').next().unwrap());
        let hour = |n: u32| format!("{lead}2020/01/{:02}/{:02}", 1 + n / 24, n % 24);
        let file = |n| format!("{}/part", hour(n).replace('/', separator));
        site.write(&(0..60).fold(Tree::default(), |tree, n| tree.with(&file(n), "x")));
        let (sandbox, template) = (Sandbox::reaching(&[&site]), site.at(template));

        outcome(&sandbox.tiercel(&eviction(&template, &[])).exits(0).json(), 48, &[]);
        assert!(site.proxy().take_log().len() < 20);
        assert_eq!(site.names(), Vec::from_iter((48..60).map(file)));

        outcome(&sandbox.tiercel(&eviction(&template, &[])).exits(0).json(), 0, &[]);
        let log = site.proxy().take_log();
        assert!(log.len() <= 3 && log.iter().all(|it| it.is("GET", "delimiter=")), "{log:#?}");
    }
}
