use super::{KEEPING, data_in, days_ago, init, run, with_logs};
use crate::support::Sandbox;

/// The template below `logs` and the frequency, for these files.
#[track_caller]
fn found(files: &str, options: &str) -> String {
    let sandbox = with_logs(&Vec::from_iter(files.split(' ')));
    let plan = init(&sandbox, &format!("logs backup --dry-run {options}")).exits(0).json();
    assert!(!sandbox.path("tiercel.toml").exists() && !sandbox.path("entities").exists());
    let template = plan["source"].as_str().unwrap().rsplit_once("/logs").unwrap().1;
    format!("{template} {}", plan["every"].as_str().unwrap()).replace(['$', '{', '}'], "")
}

#[test]
fn dates_are_found_as_deep_as_they_go() {
    for (files, expected) in [
        ("2020/01/31/a 2021/02/01/a", "/YEAR/MONTH/DAY days(1)"),
        ("2020/01/31/a README notes/a", "/YEAR/MONTH/DAY days(1)"),
        ("20200131/us/a 20200201/a", "/YEARMONTHDAY days(1)"),
        ("dt=2020-01-31/hr=07/a dt=2020-01-31/hr=08/a", "/dt=YEAR-MONTH-DAY/hr=HOUR hours(1)"),
        ("2020-01-31/00/a 2020-01-31/01/a 2020-01-31/_SUCCESS", "/YEAR-MONTH-DAY days(1)"),
        ("2020-01-31/00/a 2020-01-31/summary", "/YEAR-MONTH-DAY days(1)"),
        ("2020-01/2020-01-31.csv", "/YEAR-MONTH months(1)"),
        (
            "20200131/0000/a 20200131/0015/a 20200131/0030/a 20200131/0100/a",
            "/YEARMONTHDAY/HOURMINUTE minutes(15)",
        ),
    ] {
        assert_eq!(found(files, ""), expected, "{files}");
    }
}

#[test]
fn on_a_doubt_the_folder_is_undated() {
    for files in [
        "01-02-2020/a",
        "2019/a 2020/a",
        "month=1/a month=2/a",
        "2020/9/a 2020/10/a 2020/11/a",
        "20200131/a 20201399/a",
        "2020-01-31/a b/a c/a",
        "209901/a",
    ] {
        assert_eq!(found(files, ""), " days(1)", "{files}");
    }
    assert_eq!(found("2020-01-31/a", "--undated --every 6h"), " hours(6)");
}

#[test]
fn a_step_is_taken_only_if_it_passes_over_no_folder() {
    let hours = "2020-01-31/03/a 2020-01-31/09/a 2020-02-01/03/a";
    assert_eq!(found(hours, "--every 6h"), "/YEAR-MONTH-DAY/HOUR hours(6)");
    assert_eq!(found(hours, "--every 1d"), "/YEAR-MONTH-DAY/HOUR hours(1)");
    assert_eq!(found("2020-01-31/a", "--every 1h"), "/YEAR-MONTH-DAY hours(1)");

    // One folder shows no rhythm, and those that came between the steps would be deleted uncopied.
    assert_eq!(found("2020-01-31/00/a", KEEPING), "/YEAR-MONTH-DAY/HOUR hours(1)");
    let weekly = with_logs(&["2020-01-03/a", "2020-01-10/a", "2020-01-17/a", "2020-01-31/a"]);
    let told = init(&weekly, "logs backup --every 1w --keep-source 1y").exits(0);
    assert_eq!(told.complains_of("comes in between").json()["every"], "days(7)");

    let files = ["%F/03/part", "%F/04/part"].map(|it| days_ago(2, it));
    let sandbox = with_logs(&files);
    init(&sandbox, &format!("logs backup {KEEPING}")).exits(0).complains_of("could pass over");
    run(&sandbox);
    assert_eq!(data_in(&sandbox, "backup"), files);
}

#[test]
fn a_months_folder_stays_until_its_last_day_is_past_the_limit() {
    let files = [days_ago(29, "%Y-%m/part")];
    let sandbox = with_logs(&files);
    init(&sandbox, &format!("logs backup {KEEPING}")).exits(0).complains_of("became days(61)");
    run(&sandbox);
    assert_eq!([data_in(&sandbox, "logs"), data_in(&sandbox, "backup")], [files.clone(), files]);
}

#[test]
fn each_side_may_state_its_layout_and_the_zone() {
    let sandbox = with_logs(&["31.01.2020/us/a", "01.02.2020/us/b", "01.02.2020/eu/c"]);
    let sides = "logs/${DAY}.${MONTH}.${YEAR}/us backup/${YEAR}/${MONTH}${DAY}";
    let plan = init(&sandbox, &format!("{sides} --timezone Asia/Tokyo")).exits(0).json();
    assert_eq!(plan["start"], "2020-01-30T15:00Z");
    sandbox.tiercel(&["run", "--config", "tiercel.toml", "--now", "2020-02-03"]).exits(0);
    assert_eq!(data_in(&sandbox, "backup"), ["2020/0131/a", "2020/0201/b"]);
}

#[test]
fn a_template_may_come_before_its_first_folder() {
    let sandbox = Sandbox::new();
    let told = init(&sandbox, "logs/${YEAR}-${MONTH}-${DAY} backup --flag done");
    told.exits(0).complains_of("no folder matches");
    let part = days_ago(0, "%F/part");
    sandbox.write(&format!("logs/{part}"), "rows");
    assert_eq!(run(&sandbox)["copied"], 0);
    sandbox.write(&format!("logs/{}", part.replace("part", "done")), "");
    assert_eq!(run(&sandbox)["copied"], 1);
}
