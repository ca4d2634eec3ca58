use super::*;
use crate::support::Fault;

#[test]
fn the_cap_stops_before_anything_goes_and_says_how_to_go_on() {
    let capped = |most| Feed::daily([MAIN]).with("tiercel.retention.maxInstances", most);
    let (estate, site) = alone(&capped("1"), &days(&[1, 2, 3]));
    let stopped = estate.tiercel_run("main", &["--now", NOW]).exits(1);
    stopped.complains_of("2 instances are due and the cap is 1").complains_of("maxInstances");
    estate.feed(&capped("two"));
    estate.tiercel_run("main", &["--now", NOW]).exits(1);
    evict(&estate.sandbox, &site, &["--max-instances", "1"]).exits(1).complains_of("raise --max");
    assert_eq!(site.read(), days(&[1, 2, 3]));
    estate.feed(&capped("2"));
    outcome(&estate.run_at("main", NOW), 2, &[]);
}

#[test]
fn a_shrunken_limit_is_announced_until_a_real_run_has_used_it() {
    let longer = Feed::daily([On { limit: Some("days(30)"), ..MAIN }]);
    let (estate, _site) = alone(&longer, &days(&[1]));
    estate.run_at("main", NOW);
    estate.feed(&Feed::daily([MAIN]));
    for flags in [&["--now", NOW, "--dry-run"][..], &["--now", NOW]] {
        estate.tiercel_run("main", flags).exits(0).complains_of("shrunk from days(30) to days(2)");
    }
    assert_eq!(estate.tiercel_run("main", &["--now", NOW]).exits(0).stderr, "");
}

#[test]
fn a_first_limit_is_announced_until_a_run_is_free_to_use_it() {
    let (estate, main, _backup) = local_pair();
    estate.feed(&Feed::daily([On::source("main"), On::target("backup")]));
    estate.run_at("main", NOW);
    let limited = Feed::daily([MAIN, On::target("backup")]);
    let warns = |code, now| {
        let done = estate.tiercel_run("main", &["--now", now]).exits(code);
        done.complains_of("shrunk from for ever to days(2)");
    };
    estate.feed(&limited.clone().with("tiercel.effectiveFrom", NOW));
    warns(0, "2020-01-02T00:00Z");
    estate.feed(&limited);
    estate.sandbox.write("entities/broken.xml", "<feed");
    warns(2, "2020-01-02T00:00Z");
    std::fs::remove_file(estate.sandbox.path("entities/broken.xml")).unwrap();
    warns(0, NOW);
    assert_eq!(main.read(), days(&[1, 2, 3]));

    estate.run_at("backup", NOW);
    warns(0, NOW);
    assert_eq!(main.read(), days(&[3]));
    assert_eq!(estate.tiercel_run("main", &["--now", NOW]).exits(0).stderr, "");
}

#[test]
fn a_job_that_is_stopped_is_announced_once_and_not_in_a_dry_run() {
    let capped = Feed::daily([MAIN]).with("tiercel.retention.maxInstances", 1);
    let zoneless = Feed::daily([MAIN]).with("tiercel.pathTimezone", "Mars");
    for (feed, cause) in [(capped, "the cap is 1"), (zoneless, "Mars")] {
        let (estate, _site) = alone(&feed, &days(&[1, 2]));
        estate.tiercel_run("main", &["--now", NOW]).exits(1);
        estate.tiercel_run("main", &["--now", NOW, "--dry-run"]).exits(1);
        let failures = events(&estate.sandbox, "retention.failed");
        assert_eq!(failures.len(), 1);
        assert!(failures[0]["reason"].as_str().unwrap().contains(cause), "{failures:?}");
    }
}

#[test]
#[ignore = "needs S3"]
fn a_clock_that_is_ahead_of_the_stores_or_cannot_be_checked_pauses_eviction() {
    let site = filled(Site::proxied(Kind::S3), &days(&[1]));
    let sandbox = Sandbox::reaching(&[&site]);
    let is_probe = |method| move |it: &crate::support::Exchange| it.is(method, "/clock-");
    site.proxy().inject(Fault::Fail(403, "AccessDenied"), .., is_probe("PUT"));
    evict(&sandbox, &site, &[]).exits(1).complains_of("clock is unknown");
    site.proxy().heal();

    site.proxy().inject(Fault::Modified("Sat, 04 Jan 2020 22:59:00 GMT"), .., is_probe("HEAD"));
    evict(&sandbox, &site, &[]).exits(1).complains_of("the store's says 2020-01-04T22:59Z");
    assert_eq!(site.names(), names(&days(&[1])));
    assert_eq!(events(&sandbox, "retention.failed").len(), 2);
}
