use std::os::unix::fs::PermissionsExt;

use super::{data_in, days_ago, init, run, with_logs};
use crate::support::{Sandbox, Tree};

#[test]
fn names_stay_text_and_the_result_works_from_any_folder() {
    for inside in ["part".to_owned(), days_ago(2, "a&b %F/part")] {
        let (sandbox, source, target) = (Sandbox::new(), "9 <raw> & \"é\", \\n#1", "it's %20=b");
        sandbox.write(&format!("{source}/{inside}"), "rows");
        let config = "my jobs/tiercel.toml";
        let told = sandbox.tiercel(&["init", source, target, "--config", config]).exits(0).stdout;
        assert!(told.contains("tiercel --config 'my jobs/tiercel.toml' doctor"), "{told}");

        let mut command = sandbox.command(&["run", "--config", "tiercel.toml"]);
        assert!(command.current_dir(sandbox.path("my jobs")).output().unwrap().status.success());
        assert_eq!(data_in(&sandbox, target), [inside]);
    }
}

#[test]
fn a_second_folder_joins_the_first_and_the_users_settings_stay() {
    let sandbox = with_logs(&[days_ago(2, "%F/part")]);
    sandbox.write("reference/codes", "codes");
    let own = "# Mine.\r\nentities = 'jobs'\r\n[scheduler]\r\npoll = '3s' # Slowly.\r\n";
    sandbox.write("tiercel.toml", format!("\u{feff}{own}"));
    let file = sandbox.path("tiercel.toml");
    std::fs::set_permissions(&file, PermissionsExt::from_mode(0o640)).unwrap();

    init(&sandbox, "logs backup/logs").exits(0);
    init(&sandbox, "reference backup/reference").exits(0);
    let clusters = r#""logs-source", "logs-target", "reference-source", "reference-target""#;
    assert_eq!(
        std::fs::read_to_string(&file).unwrap(),
        format!("cluster = [{clusters}]\r\n\r\n{own}")
    );
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o640);
    run(&sandbox);
    assert_eq!(data_in(&sandbox, "backup").len(), 2);
    assert!(sandbox.path("jobs/logs.xml").exists());

    init(&sandbox, "logs elsewhere --name again").exits(0).complains_of("feed `logs`");
}

#[test]
fn a_refusal_names_its_fix_and_changes_nothing() {
    let sandbox = with_logs(&["2020-01-31/part"]);
    sandbox.write("plain/file", "rows");
    init(&sandbox, "logs backup").exits(0);
    let before = Tree::load(&sandbox.path(""));
    for (line, complaint) in [
        ("logs elsewhere", "choose another with --name"),
        ("missing copy", "does not exist"),
        ("plain/file copy", "is no folder"),
        ("plain plain/copy", "inside the other"),
        ("plain backup --delete", "overlaps"),
        ("plain copy/${YEAR}", "SRC has no dated folders"),
        ("logs copy/${YEAR} --name other", "date variables"),
        ("logs/${MONTH}/${DAY} copy", "spells no whole date"),
        ("logs/${YAER} copy", "YAER"),
        ("plain copy --keep-source 3m", "30min, 6mo"),
        ("plain copy --keep-source 0d", "would keep nothing"),
        ("plain copy --every 0h", "cannot be zero"),
        ("plain copy --undated --keep-source 1d", "cannot be used with"),
        ("plain copy --name ../up", "as in `up`"),
        ("plain copy --timezone Mars/Olympus", "Mars/Olympus"),
        ("logs copy --name other --flag ../done", "inside each dated folder"),
        ("plain copy --config plain/tiercel.toml", "give --state"),
        ("plain s3://key:hunter2@bucket/${YEAR}", "[[store]]"),
    ] {
        let refused = init(&sandbox, line).exits(2).complains_of(complaint);
        assert!(!refused.stderr.contains("hunter2"));
        assert_eq!(Tree::load(&sandbox.path("")), before, "{line}");
    }
}
