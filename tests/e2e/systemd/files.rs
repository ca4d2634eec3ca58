use std::path::PathBuf;
use std::process::Command;

use crate::support::{Agent, Finished, Sandbox};

const UNITS: [&str; 2] = ["tiercel.service", "tiercel@.service"];

fn shipped(name: &str) -> String {
    let folder = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../../systemd");
    std::fs::read_to_string(folder.join(name)).unwrap()
}

/// Runs a systemd tool on a copy of a unit that names the binary under test.
fn analyze(arguments: &[&str], unit: &str) -> Finished {
    let sandbox = Sandbox::new();
    sandbox.write(
        unit,
        shipped(unit).replace("/usr/local/bin/tiercel", env!("CARGO_BIN_EXE_tiercel")),
    );
    let mut command = Command::new("systemd-analyze");
    command.args(arguments).arg(sandbox.path(unit)).output().expect("systemd-analyze").into()
}

#[test]
#[ignore = "needs systemd-analyze"]
fn systemd_finds_nothing_wrong_with_the_units() {
    for unit in UNITS {
        let verified = analyze(&["verify"], unit).exits(0);
        assert_eq!(verified.stdout + &verified.stderr, "", "{unit}");
    }
}

#[test]
#[ignore = "needs systemd-analyze"]
fn the_units_exposure_is_under_2_5() {
    for unit in UNITS {
        let report = analyze(&["security", "--offline=true"], unit).exits(0).stdout;
        let verdict = report.lines().find(|line| line.contains("Overall exposure")).unwrap();
        let score: f32 = verdict.split(' ').find_map(|word| word.parse().ok()).unwrap();
        assert!(score < 2.5, "{verdict}");
    }
}

#[test]
fn the_template_differs_from_the_unit_only_in_its_names() {
    let [plain, template] = UNITS.map(shipped);
    assert_eq!(plain.lines().count(), template.lines().count());
    let differing = plain.lines().zip(template.lines()).filter(|(a, b)| a != b);
    let keys: Vec<_> = differing.map(|(_, line)| line.split('=').next().unwrap()).collect();
    assert_eq!(keys, ["Description", "ExecStart", "StateDirectory", "SyslogIdentifier"]);
}

#[test]
#[ignore = "needs systemd-sysusers"]
fn sysusers_makes_the_user_that_the_units_name() {
    let root = Sandbox::new();
    root.write("etc/sysusers.d/tiercel.conf", shipped("tiercel.sysusers"));
    let mut command = Command::new("systemd-sysusers");
    command.arg("--dry-run").arg("--root").arg(root.path(""));
    let planned = Finished::from(command.output().expect("systemd-sysusers")).exits(0);
    planned.complains_of("Creating user 'tiercel'").complains_of("Creating group 'tiercel'");
    assert!(shipped(UNITS[0]).contains("\nUser=tiercel\nGroup=tiercel\n"));
}

/// Starts a unit's own command line on a configuration, with its folders moved into the sandbox.
fn start(sandbox: &Sandbox, unit: &str, configuration: &str, state: &str) -> Agent {
    let moved = |text: &str| {
        let text = text.replace("%i", "backup").replace("%S", "/var/lib");
        ["/etc/", "/var/lib/", "/run/"].iter().fold(text, |text, folder| {
            text.replace(folder, sandbox.path(&folder[1..]).to_str().unwrap())
        })
    };
    for name in ["tiercel", "backup"] {
        sandbox.write(&format!("etc/tiercel/{name}.toml"), moved(configuration));
    }
    sandbox.write("etc/tiercel/entities/.keep", "");
    let unit = moved(&shipped(unit));
    let line = unit.lines().find_map(|line| line.strip_prefix("ExecStart=")).unwrap();
    let arguments: Vec<_> = line.split(' ').skip(1).chain(["--listen", "127.0.0.1:0"]).collect();
    Agent::start(sandbox.command(&arguments), &sandbox.path(state))
}

#[test]
fn each_units_command_starts_on_the_sample_configuration() {
    for (unit, state) in UNITS.into_iter().zip(["var/lib/tiercel", "var/lib/tiercel-backup"]) {
        let sandbox = Sandbox::new();
        let agent = start(&sandbox, unit, &shipped("tiercel.toml"), state);
        agent.get("/readyz").is(200);
        agent.stop().exits(0);
    }
}

/// A local copy reads the whole file, and contacts none of the hosts in it.
#[test]
fn every_setting_that_the_sample_comments_out_is_valid() {
    let sandbox = Sandbox::new();
    let sample = shipped("tiercel.toml");
    let lines = sample.lines().map(|line| match line.strip_prefix('#') {
        Some(setting) if !setting.starts_with(' ') => setting,
        _ => line,
    });
    let uncommented = lines.collect::<Vec<_>>().join("\n");
    assert!(uncommented.contains("\n[[store]]\n") && uncommented.contains("\n[[webhook]]\n"));
    sandbox.write("all.toml", uncommented);
    sandbox.write("from/a", "a");
    sandbox.tiercel(&["copy", "from", "to", "--config", "all.toml", "--state", "state"]).exits(0);
}
