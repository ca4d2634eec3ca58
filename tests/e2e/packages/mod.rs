//! What `packaging/build` makes of the binary under test, installed under a temporary root.

mod manual;

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::{Finished, Running, Sandbox};

const CHECKOUT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");
const README: &str = include_str!("../../../README.md");

fn build(arguments: &[&str]) -> Finished {
    let mut command = Command::new(Path::new(CHECKOUT).join("packaging/build"));
    command.args(arguments);
    Running::start(command).finish()
}

/// Runs a script in the sandbox, with the programs of `prefix` first on the `PATH`.
#[track_caller]
fn shell(sandbox: &Sandbox, prefix: &str, script: &str) -> Finished {
    let mut command = Command::new("bash");
    command.args(["-ec", script]).current_dir(sandbox.path("")).env_clear();
    let path = format!("{}/bin:/usr/sbin:/usr/bin:/sbin:/bin", sandbox.path(prefix).display());
    command.env("PATH", path).env("HOME", sandbox.path("home"));
    Running::start(command).finish().exits(0)
}

/// In the root `debian`, whose empty database has none of the package's dependencies.
#[track_caller]
fn dpkg(sandbox: &Sandbox, action: &str) {
    let options = "--root=\"$PWD/debian\" --log=dpkg.log --force-script-chrootless --force-depends";
    shell(sandbox, "", &format!("fakeroot dpkg {options} {action}"));
}

#[track_caller]
fn assert_works(sandbox: &Sandbox, prefix: &str, installed_as: &str) {
    let file = |name: &str| sandbox.path(&format!("{prefix}/{name}"));
    for name in [
        "lib/sysusers.d/tiercel.conf",
        "share/doc/tiercel/docs/install.md",
        "share/fish/vendor_completions.d/tiercel.fish",
        "share/man/man1/tiercel.1.gz",
        "share/man/man1/tiercel-token-add.1.gz",
        "share/tiercel/monitoring/alerts.yml",
        "share/tiercel/monitoring/grafana.json",
        "share/tiercel/tiercel.toml",
    ] {
        assert!(file(name).is_file(), "{prefix}/{name}");
    }
    let licences = std::fs::read_to_string(file("share/doc/tiercel/THIRD-PARTY-LICENCES")).unwrap();
    for (part, is_there) in [
        ("\ntokio 1.", true),
        (": zstd/LICENSE\n", true),
        ("Permission is hereby granted", true),
        ("\nproptest ", false),
        ("\ntiercel-core ", false),
    ] {
        assert_eq!(licences.contains(part), is_there, "{part}");
    }
    for unit in ["tiercel.service", "tiercel@.service"] {
        let unit = std::fs::read_to_string(file("lib/systemd/system").join(unit)).unwrap();
        assert!(unit.contains(&format!("\nExecStart={installed_as}/bin/tiercel agent")), "{unit}");
    }
    let completing = format!(
        ". {prefix}/share/bash-completion/completions/tiercel
         COMP_WORDS=(tiercel evict --dr) COMP_CWORD=2; _tiercel tiercel --dr evict
         echo \"${{COMPREPLY[*]}}\""
    );
    assert_eq!(shell(sandbox, prefix, &completing).stdout, "--dry-run\n");

    let example = README.lines().find_map(|line| line.split_once("run --entities examples/"));
    let example = format!(
        "cd \"$(mktemp -d -p .)\"; cp -r ../{prefix}/share/tiercel/examples .
         test ! -e examples/clusters/backup
         tiercel run --entities examples/{}
         diff -r examples/clusters/{{primary,backup}}/clicks/2026/01/02
         test ! -e examples/clusters/backup/clicks/2026/01/03
         tiercel run --config examples/pipeline.toml
         test -d examples/clusters/primary/totals",
        example.expect("the README's example").1
    );
    shell(sandbox, prefix, &example);
}

#[test]
#[ignore = "needs dpkg-dev, fakeroot and systemd-sysusers"]
fn both_packages_install_and_run_the_readmes_example() {
    let sandbox = Sandbox::new();
    let output = sandbox.path("the packages");
    let binary = env!("CARGO_BIN_EXE_tiercel");
    let built =
        build(&["--binary", binary, "--output", output.to_str().unwrap(), "--fast"]).exits(0);
    let [tarball, deb] =
        built.stdout.lines().map(PathBuf::from).collect::<Vec<_>>().try_into().unwrap();

    let unpacking = "--strip-components=1 --no-overwrite-dir";
    shell(&sandbox, "", &format!("mkdir local; tar -xf {tarball:?} -C local {unpacking}"));
    assert_works(&sandbox, "local", "/usr/local");

    let depends = shell(&sandbox, "", &format!("dpkg-deb --field {deb:?} Depends")).stdout;
    assert!(depends.starts_with("libc6 (>= "), "{depends}");
    sandbox.write("debian/var/lib/dpkg/status", "");
    dpkg(&sandbox, &format!("--install {deb:?}"));
    assert_works(&sandbox, "debian/usr", "/usr");
    let read = |name| std::fs::read_to_string(sandbox.path(name)).unwrap();
    assert!(read("debian/etc/passwd").contains("tiercel:x:"));
    let configuration = "debian/etc/tiercel/tiercel.toml";
    assert_eq!(sandbox.path(configuration).metadata().unwrap().permissions().mode() & 0o777, 0o640);

    let ours =
        [configuration, "debian/etc/tiercel/entities/a.xml", "debian/var/lib/tiercel/state.db"];
    ours.iter().for_each(|name| sandbox.write(name, "ours"));
    dpkg(&sandbox, &format!("--install {deb:?}"));
    assert_eq!(ours.map(read), ["ours"; 3]);
    dpkg(&sandbox, "--purge tiercel");
    assert!(!sandbox.path("debian/usr/bin/tiercel").exists());
    assert_eq!(ours.map(|name| sandbox.path(name).exists()), [false, true, true]);
}

#[test]
fn the_script_refuses_what_it_cannot_package() {
    let sandbox = Sandbox::new();
    let output = sandbox.path("packages");
    for binary in ["/bin/true", sandbox.path("missing").to_str().unwrap()] {
        let arguments =
            ["--tarball-only", "--output", output.to_str().unwrap(), "--binary", binary];
        build(&arguments).exits(2).complains_of("is not a tiercel");
    }
    build(&["--binary"]).exits(2).complains_of("needs a path");
    build(&["--rpm"]).exits(2).complains_of("--help");
    assert!(!output.exists());
}
