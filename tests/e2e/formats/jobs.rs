use super::shop::Shop;

const CREATE: &str = "sqoop job --create daily -- import DB --table orders --target-dir out \
                      --columns id --incremental append --check-column id --last-value 1";

fn shop_with_a_job_that_has_run() -> Shop {
    let shop = Shop::new();
    shop.run(CREATE).exits(0);
    shop.run("sqoop job --exec daily").exits(0);
    assert_eq!(shop.text("out"), "2\n3\n");
    shop.sql("insert into orders (id) values (4)");
    shop
}

#[test]
fn a_job_goes_on_from_its_watermark() {
    let shop = shop_with_a_job_that_has_run();
    shop.run("sqoop job --exec daily -- --dry-run").exits(0);
    for _ in 0..2 {
        shop.run("sqoop job --exec daily").exits(0);
        assert_eq!(shop.text("out"), "2\n3\n4\n");
    }
    let shown = shop.run("sqoop job --show daily").exits(0).stdout;
    assert!(shown.ends_with("incremental.last.value = 4\n"), "{shown}");
}

#[test]
fn the_watermark_outlives_either_the_target_or_the_state() {
    let shop = shop_with_a_job_that_has_run();
    std::fs::rename(shop.sandbox.path("out"), shop.sandbox.path("monday")).unwrap();
    shop.run("sqoop job --exec daily").exits(0);
    assert_eq!(shop.text("out"), "4\n");

    std::fs::remove_dir_all(shop.sandbox.path("home")).unwrap();
    shop.sql("insert into orders (id) values (5)");
    shop.run(CREATE).exits(0);
    shop.run("sqoop job --exec daily").exits(0);
    assert_eq!(shop.text("out"), "4\n5\n");
}

#[test]
fn a_last_value_given_to_exec_wins_once() {
    let shop = shop_with_a_job_that_has_run();
    shop.run("sqoop job --exec daily -- --last-value 2").exits(0);
    shop.run("sqoop job --exec daily").exits(0);
    assert_eq!(shop.text("out"), "2\n3\n3\n4\n");
}

#[test]
fn jobs_are_checked_listed_and_deleted_and_keep_no_password() {
    let shop = Shop::new();
    shop.run("sqoop job --create typo -- import DB --tabel orders").exits(2);
    shop.run("sqoop job --create ../up -- import DB --table orders").exits(2);
    let create = "sqoop job --create all -- import DB --table orders --password hunter2";
    shop.run(create).exits(0).complains_of("the password is not saved");
    shop.run(create).exits(2).complains_of("the job all exists");
    let file = shop.sandbox.path("home/.local/state/tiercel/sqoop-jobs/all.json");
    assert!(!std::fs::read_to_string(file).unwrap().contains("hunter2"));
    assert_eq!(shop.run("sqoop job --list").exits(0).stdout, "Available jobs:\n  all\n");
    shop.run("sqoop job --delete all").exits(0);
    shop.run("sqoop job --exec all").exits(2).complains_of("there is no job all");
}

#[test]
fn the_first_format_of_a_job_still_runs_and_a_later_one_is_refused() {
    let shop = Shop::new();
    let job = r#"{"format": 1, "tool": "import", "watermark": "old", "last_value": "2",
        "arguments": ["--connect=sqlite:shop.db", "--table=orders", "--columns=id",
                      "--incremental=append", "--check-column=id"]}"#;
    shop.sandbox.write("state/sqoop-jobs/old.json", job);
    shop.run("sqoop job --state state --exec old").exits(0);
    assert_eq!(shop.text("orders"), "3\n");
    shop.sandbox.write("state/sqoop-jobs/new.json", r#"{"format": 2}"#);
    shop.run("sqoop job --state state --exec new").exits(1).complains_of("a newer tiercel");
}

#[test]
fn a_job_that_comes_back_to_a_target_adds_no_row_twice() {
    let shop = shop_with_a_job_that_has_run();
    shop.run("sqoop job --exec daily -- --target-dir other").exits(0);
    let shown = shop.run("sqoop job --show daily").exits(0).stdout;
    assert!(shown.ends_with("incremental.last.value = 4\n"), "{shown}");
    shop.sql("insert into orders (id) values (10)");
    shop.run("sqoop job --exec daily").exits(0);
    assert_eq!([shop.text("out"), shop.text("other")], ["2\n3\n10\n", "4\n"]);
}

#[test]
fn a_merging_job_never_passes_off_the_new_rows_as_all() {
    let shop = Shop::new();
    shop.run(&CREATE.replace("--last-value 1", "--merge-key id -m 1")).exits(0);
    shop.run("sqoop job --exec daily").exits(0);
    std::fs::remove_file(shop.sandbox.path("out/part-m-00000")).unwrap();
    shop.sql("insert into orders (id) values (4)");
    shop.run("sqoop job --exec daily").exits(0).complains_of("the whole table was read");
    assert_eq!(shop.text("out"), "1\n2\n3\n4\n");

    shop.sql("insert into orders (id) values (5)");
    shop.run("sqoop job --exec daily -- --target-dir other").exits(0).complains_of("no receipt");
    shop.run("sqoop job --exec daily").exits(0);
    assert_eq!(shop.text("out"), "5\n1\n2\n3\n4\n");
}
