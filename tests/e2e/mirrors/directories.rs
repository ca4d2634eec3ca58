use super::{Job, cluster, moved};
use crate::support::{Kind, Site, Tree};

fn mirror(source: &Site, target: &Site, properties: &str) -> Job {
    let clusters = [cluster("primary", &source.url, ""), cluster("backup", &target.url, "")];
    Job::new(&[source, target], clusters, &format!("targetDir=/copy\n{properties}"))
}

fn follows_its_source(source: Site, target: Site) {
    let job = mirror(&source, &target, "sourceDir=/in\n");
    source.write(&Tree::of(&["in/a", "in/d/b", "elsewhere"]));
    assert_eq!(moved(&job.start(&["--dry-run"]).finish().exits(0).json()), (2, 0));
    assert_eq!(target.read(), Tree::default());

    let first = job.run();
    assert_eq!((moved(&first), first["copied"].as_u64()), ((2, 0), Some(1)), "{first:#}");
    assert_eq!(moved(&job.run()), (0, 0));
    source.remove("in/a");
    source.put("in/d/b", "changed");
    assert_eq!(moved(&job.run()), (1, 0));
    assert_eq!(target.names(), ["copy/a", "copy/d/b"]);

    job.define("sourceDir=/in\ntargetDir=/copy\nremoveDeletedFiles=true");
    assert_eq!(moved(&job.start(&["--dry-run"]).finish().exits(0).json()), (0, 1));
    assert_eq!(moved(&job.run()), (0, 1));
    assert_eq!(target.read(), Tree::default().with("copy/d/b", "changed"));
    source.remove("in/d");
    source.make_directory("in");
    job.fails("has no files");
    source.remove("in");
    job.fails("no such directory");
    assert_eq!(target.names(), ["copy/d/b"]);
}

#[test]
fn a_directory_follows_its_source_and_loses_nothing_on_a_doubt() {
    follows_its_source(Site::new(Kind::Local), Site::new(Kind::Local));
}

#[test]
#[ignore = "needs HDFS and S3"]
fn so_does_one_from_hdfs_to_s3() {
    follows_its_source(Site::new(Kind::Hdfs), Site::new(Kind::S3));
}

#[test]
#[ignore = "needs S3"]
fn each_run_trusts_what_the_last_one_recorded() {
    let (source, target) = (Site::new(Kind::Local), Site::new(Kind::S3));
    let job = mirror(
        &source,
        &target,
        &format!("sourceDir=/in\noverwrite=true\ntargetDir={}", target.at("url")),
    );
    source.write(&Tree::of(&["in/a", "in/b"]));
    assert_eq!(moved(&job.run()), (2, 0));
    assert_eq!(moved(&job.run()), (0, 0));
    job.lose_state();
    assert_eq!(moved(&job.run()), (2, 0));
    assert_eq!(target.names(), ["url/a", "url/b"]);
}

#[test]
fn several_sources_are_merged_and_none_deletes_anothers_files() {
    let (source, target) = (Site::new(Kind::Local), Site::new(Kind::Local));
    let job = mirror(&source, &target, "sourceDir=/one, /two\nremoveDeletedFiles=true");
    source.write(&Tree::of(&["one/a", "one/d/b", "two/c", "two/d/e"]));
    target.write(&Tree::of(&["copy/d/stale", "copy/old/stale"]));
    assert_eq!(moved(&job.run()), (4, 2));
    assert_eq!(target.names(), ["copy/a", "copy/c", "copy/d/b", "copy/d/e"]);
    assert_eq!(moved(&job.run()), (0, 0));

    source.remove("one/d/b");
    source.put("one/d/b/now-a-directory", "x");
    assert_eq!(moved(&job.run()).1, 1);
    source.remove("one/d/b");
    source.put("one/d/b", "a file again");
    assert_eq!(moved(&job.run()), (1, 1));

    source.put("two/a", "a rival");
    job.fails("would be one file");
    assert_eq!(target.read().0["copy/a"], b"one/a");
    source.remove("two");
    source.make_directory("two");
    job.fails("two has no files");
    assert_eq!(target.names().len(), 4);
}

#[test]
fn validate_names_the_line_and_passes_over_other_programs_properties() {
    let (source, target) = (Site::new(Kind::Local), Site::new(Kind::Local));
    let job = mirror(&source, &target, "sourceDir=/in");
    job.sandbox.write("entities/log4j.properties", "log4j.rootLogger=INFO");
    assert_eq!(job.sandbox.tiercel(&["validate", "entities"]).exits(0).stderr, "");
    job.define("sourceDir=/in\ntargetdir=/copy");
    let failed = job.sandbox.tiercel(&["validate", "entities"]).exits(2);
    failed.complains_of("sales.properties:9:1").complains_of("did you mean `targetDir`?");
}

#[test]
fn a_job_keeps_away_from_the_state() {
    let (source, target) = (Site::new(Kind::Local), Site::new(Kind::Local));
    let job = mirror(&source, &target, "");
    source.put("in/a", "a");
    let (usual, home) = ("sourceDir=/in\nremoveDeletedFiles=true", job.sandbox.path("home"));
    job.define(&format!("{usual}\ntargetDir=file://{}", home.display()));
    job.fails("overlaps the state folder");
    assert!(home.join(".local/state/tiercel/state.db").exists() && !home.join("a").exists());
}
