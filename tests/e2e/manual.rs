//! Runs the `sh` blocks of the README and of the getting-started page, read from the files.

use std::path::Path;
use std::process::Command;

use crate::support::{Bucket, Finished, Running, Sandbox, Tree, login_name, service};
use crate::tables::database::sqlite_texts;

const CHECKOUT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

/// `tiercel` is the binary under test, and its agent takes a free port. Building and installing are
/// left to `tests/install`, and this suite does not start itself.
const PRELUDE: &str = r#"
set -euo pipefail
trap 'echo "failed: $BASH_COMMAND" >&2' ERR
trap 'for job in $(jobs -p); do kill "$job"; done; wait' EXIT
tiercel() {
    if [[ " $* " == *" agent "* ]]; then
        exec "$BINARY" "$@" --listen 127.0.0.1:0 2>"$HOME/agent.log"
    fi
    "$BINARY" "$@"
}
cargo() {
    case "$*" in
        "run --release -- "*) tiercel "${@:4}" ;;
        "install --locked --path "*) test -f "$CHECKOUT/$4/Cargo.toml" ;;
        test) ;;
        *) return 1 ;;
    esac
}
tests/run() { test -x "$CHECKOUT/tests/run"; }
packaging/build() { test -x "$CHECKOUT/packaging/build"; }
await_agent() {
    until grep -qs 'listening on' "$HOME/agent.log"; do
        kill -0 $! || { cat "$HOME/agent.log" >&2; return 1; }
        sleep 0.05
    done
}
"#;

fn read(page: &str) -> String {
    std::fs::read_to_string(Path::new(CHECKOUT).join(page)).unwrap()
}

fn commands(page: &str) -> String {
    let text = read(page);
    let blocks = text.split("```sh\n").skip(1).map(|rest| rest.split_once("```").unwrap().0);
    let with_wait = |line: &str| match line.split(" #").next().unwrap().trim_end().ends_with(" &") {
        true => format!("{line}\nawait_agent\n"),
        false => format!("{line}\n"),
    };
    blocks.flat_map(str::lines).map(with_wait).collect()
}

/// Runs them in one shell. Each remote store that they name must be one of `stores`, which the
/// sandbox's configuration has turned into the test's own.
#[track_caller]
fn follow(page: &str, sandbox: &Sandbox, stores: &[&str]) -> Finished {
    let commands = commands(page);
    let code = commands.lines().map(|line| line.split('#').next().unwrap());
    for url in code.flat_map(|line| line.split([' ', '\'', '"'])).filter(|it| it.contains("://")) {
        let is_ours = stores.iter().any(|store| url.starts_with(&format!("{store}/")));
        assert!(is_ours, "{page} names {url}, which this test does not provide");
    }
    sandbox.write("home/.keep", "");
    let mut shell = Command::new("bash");
    shell.args(["-c", &format!("{PRELUDE}{commands}")]).current_dir(sandbox.path("")).env_clear();
    shell.envs(sandbox.command(&[]).get_envs().filter_map(|(name, value)| Some((name, value?))));
    shell.env("BINARY", env!("CARGO_BIN_EXE_tiercel")).env("CHECKOUT", CHECKOUT);
    shell.env("PATH", "/usr/bin:/bin");
    Running::start(shell).finish().exits(0)
}

#[test]
#[ignore = "needs HDFS and MinIO"]
fn the_readmes_commands_work() {
    let (sandbox, archive, lake) = (Sandbox::new(), Bucket::new(), Bucket::new());
    let mut examples = Tree::load(&Path::new(CHECKOUT).join("examples"));
    // Whoever has tried the example has left its results in the checkout.
    examples.0.retain(|name, _| {
        !name.starts_with("clusters/") || name.starts_with("clusters/primary/clicks/2")
    });
    examples.save(&sandbox.path("examples"));
    let script = "examples/workflows/count.sh";
    std::fs::copy(Path::new(CHECKOUT).join(script), sandbox.path(script)).unwrap();

    let namenode = service("TIERCEL_TEST_HDFS").replace("hdfs://", "");
    let warehouse = format!("[[store]]\nurl = 'hdfs://warehouse'\nendpoint = '{namenode}'\n");
    let warehouse = format!("{warehouse}user = '{}'\n", login_name());
    sandbox.configure(
        &[warehouse, archive.table("s3://archive"), lake.table("s3://lake")].concat(),
        &[],
    );
    sandbox.write("seed/2026/01/01/part-0", "rows");
    sandbox.tiercel(&["copy", "seed", "hdfs://warehouse/logs", "--state", "seed-state"]).exits(0);
    let sql = |file: &str, sql: &str| {
        sqlite_texts(&format!("sqlite:{}", sandbox.path(file).display()), sql)
    };
    let orders = "create table orders (id integer primary key, item text)";
    sql("shop.db", &format!("{orders}; insert into orders values (1, 'glove'), (2, 'hood')"));
    sql("report.db", orders);

    let told = follow("README.md", &sandbox, &["hdfs://warehouse", "s3://archive", "s3://lake"]);
    let has = |path: &str| sandbox.path(&format!("examples/clusters/{path}")).exists();
    assert!(has("backup/clicks/2026/01/02/_SUCCESS") && !has("backup/clicks/2026/01/03"));
    assert!(has("primary/totals/2026/01/02/_SUCCESS"));
    assert!(archive.keys().contains(&"logs/2026/01/01/part-0".to_owned()));
    assert_eq!(sql("report.db", "select item from orders order by id"), ["glove", "hood"]);
    assert!(told.stdout.contains("replication.succeeded"), "{}", told.stdout);
}

#[test]
fn the_getting_started_page_does_what_it_says() {
    let sandbox = Sandbox::new();
    let told = follow("docs/getting-started.md", &sandbox, &[]);
    let days = |folder: &str| {
        let files = Tree::load(&sandbox.path(&format!("first-steps/{folder}")));
        files.0.into_keys().filter(|name| name.ends_with("events.csv")).count()
    };
    assert_eq!((days("logs"), days("backup/logs")), (3, 4), "{}", told.stdout);
    assert!(sandbox.path("first-steps/backup/reference/countries.csv").exists());
    assert!(told.stdout.contains(" 0 failed"), "{}", told.stdout);
}

/// As GitHub makes them from headings.
fn anchors(text: &str) -> Vec<String> {
    let headings = text
        .lines()
        .filter_map(|line| line.strip_prefix('#')?.trim_start_matches('#').strip_prefix(' '));
    let is_kept = |it: &char| it.is_alphanumeric() || " -_".contains(*it);
    headings
        .map(|it| String::from_iter(it.to_lowercase().chars().filter(is_kept)).replace(' ', "-"))
        .collect()
}

#[test]
fn every_link_in_the_manual_leads_somewhere() {
    let docs =
        Tree::load(&Path::new(CHECKOUT).join("docs")).0.into_keys().map(|it| format!("docs/{it}"));
    let pages = docs.chain(["README.md", "ARCHITECTURE.md"].map(String::from));
    let mut broken = Vec::new();
    for page in pages.filter(|it| it.ends_with(".md")) {
        let (path, text) = (Path::new(CHECKOUT).join(&page), read(&page));
        let links = text.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
        for link in links.filter(|it| !it.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target =
                if file.is_empty() { path.clone() } else { path.parent().unwrap().join(file) };
            let has_anchor = || {
                anchors(&std::fs::read_to_string(&target).unwrap()).iter().any(|it| it == anchor)
            };
            if !target.exists() || !(anchor.is_empty() || has_anchor()) {
                broken.push(format!("{page}: {link}"));
            }
        }
    }
    assert_eq!(broken, [""; 0]);
}
