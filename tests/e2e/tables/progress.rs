//! What a terminal shows while rows move.

use std::process::Command;

use super::database::Desk;
use crate::support::{Exchange, Fault, Kind, Running, Site, wait_until};

/// Runs its arguments on a terminal of their own, and copies that terminal to stdout.
const ON_A_TERMINAL: &str = "
import contextlib, os, subprocess, sys
screen, terminal = os.openpty()
child = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL, stdout=terminal, stderr=terminal)
os.close(terminal)
with contextlib.suppress(OSError):
    while shown := os.read(screen, 4096):
        os.write(1, shown)
sys.exit(child.wait())
";

fn on_a_terminal(desk: &Desk, line: &str) -> Running {
    let words: Vec<_> = line.split(' ').chain(["--connect", &desk.database.url]).collect();
    let tiercel = desk.sandbox.command(&words);
    let variables = tiercel.get_envs().filter_map(|(name, value)| {
        Some(format!("{}={}", name.to_string_lossy(), value?.to_string_lossy()))
    });
    let mut command = Command::new("python3");
    command.args(["-c", ON_A_TERMINAL, "env", "-i", "TERM=xterm"]).args(variables);
    command.arg(tiercel.get_program()).args(&words).current_dir(desk.sandbox.path(""));
    Running::start(command)
}

#[test]
#[ignore = "needs S3"]
fn a_terminal_shows_the_rows_of_an_import_that_is_under_way() {
    let site = Site::proxied(Kind::S3);
    let desk = Desk::sqlite("create table t (id integer); insert into t values (1), (2), (3)");
    let desk = desk.reaching(&site);
    site.proxy().inject(Fault::HoldReply, 1..=1, |it: &Exchange| it.is("PUT", "part-m"));
    let line = format!("import --table t --target-dir {} --as-textfile -m 1", site.url);
    let running = on_a_terminal(&desk, &line);
    site.proxy().wait_until_holding(1);
    wait_until("the rows are shown", || running.stdout().contains("3 rows, 6 B"));
    site.proxy().release();
    running.finish().exits(0);
}
