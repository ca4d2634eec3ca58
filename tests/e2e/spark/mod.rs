//! `--engine spark` and `tiercel.engine=spark`. `cluster` runs Spark itself. In the others a script
//! waits in `spark-submit`'s place while the test runs the tasks, so that it can choose their fate.

mod cluster;
mod failures;
mod feeds;
mod shards;
mod stragglers;
mod usage;

use std::fs::{self, File};

use serde_json::Value;

use crate::support::{Finished, Kind, MIB, Running, Sandbox, Site, Tree, noise, wait_until};

const PART: usize = 8 * MIB;
const SUBMIT: &str =
    "echo \"$*\" > $HOME/words; cp ticket.json $HOME/new; mv $HOME/new $HOME/ticket
until test -s $HOME/end; do test -d $HOME || exit; sleep 0.02; done
code=$(cat $HOME/end); rm $HOME/end; exit $code";

/// Gives a sandbox these sites, and the script for `spark-submit`.
pub fn stand_in(sandbox: &Sandbox, sites: &[&Site]) {
    sandbox.write("home/submit", SUBMIT);
    sandbox.configure("retries = 2\n[process]\nspark = ['sh', '-c', '. $HOME/submit', '-']", sites);
}

/// One call of `spark-submit`, which is waiting.
pub struct Round<'a> {
    driver: &'a Sandbox,
    /// A machine with no configuration and no state.
    executor: Sandbox,
    ticket: Value,
}

impl<'a> Round<'a> {
    #[track_caller]
    pub fn of(driver: &'a Sandbox, copy: &mut Running) -> Self {
        let (handed, executor) = (driver.path("home/ticket"), Sandbox::new());
        wait_until("spark-submit is called", || {
            assert!(!copy.has_ended(), "{}{}", copy.stdout(), copy.stderr());
            handed.exists()
        });
        fs::rename(handed, executor.path("ticket")).unwrap();
        let ticket = serde_json::from_slice(&fs::read(executor.path("ticket")).unwrap()).unwrap();
        Self { driver, executor, ticket }
    }

    fn shards(&self) -> u64 {
        self.ticket["orders"]["shards"].as_u64().unwrap()
    }

    fn words(&self) -> String {
        fs::read_to_string(self.driver.path("home/words")).unwrap()
    }

    fn start(&self, shard: u64) -> Running {
        let mut command = self.executor.command(&["shard", &shard.to_string()]);
        let variables = self.ticket["variables"].as_object().unwrap();
        command.envs(variables.iter().map(|(name, value)| (name, value.as_str().unwrap())));
        command.stdin(File::open(self.executor.path("ticket")).unwrap());
        Running::start(command)
    }

    fn run(&self, shard: u64) -> Finished {
        self.start(shard).finish()
    }

    #[track_caller]
    fn run_all(&self) {
        let tasks: Vec<_> = (0..self.shards()).map(|shard| self.start(shard)).collect();
        for task in tasks {
            task.finish().exits(0);
        }
    }

    fn end(&self, code: u8) {
        self.driver.write("home/end", code.to_string());
    }

    #[track_caller]
    pub fn succeed(&self) {
        self.run_all();
        self.end(0);
    }
}

/// Two sites, and a user who copies from one to the other.
struct Rig {
    from: Site,
    to: Site,
    sandbox: Sandbox,
}

impl Rig {
    fn new(from: Kind, to: Kind) -> Self {
        Self::between(Site::new(from), Site::new(to))
    }

    fn between(from: Site, to: Site) -> Self {
        let sandbox = Sandbox::new();
        stand_in(&sandbox, &[&from, &to]);
        Self { from, to, sandbox }
    }

    fn start(&self, flags: &[&str]) -> Running {
        let spark = ["--json", "--engine", "spark", "--spark-master", "local"];
        self.sandbox.start(&[&["copy", &self.from.url, &self.to.url], &spark[..], flags].concat())
    }

    #[track_caller]
    fn submit(&self, flags: &[&str]) -> (Running, Round<'_>) {
        let mut copy = self.start(flags);
        let round = Round::of(&self.sandbox, &mut copy);
        (copy, round)
    }

    /// A copy whose one round goes well.
    #[track_caller]
    fn copy(&self, flags: &[&str]) -> Finished {
        let (copy, round) = self.submit(flags);
        round.succeed();
        copy.finish()
    }

    /// What a reader of the target sees.
    fn visible(&self) -> Vec<String> {
        self.to.names().into_iter().filter(|name| !name.starts_with(".tiercel/")).collect()
    }

    /// The target holds this, and nothing of ours.
    #[track_caller]
    fn assert_holds(&self, tree: &Tree) {
        assert_eq!(self.to.names(), Vec::from_iter(tree.0.keys().cloned()));
        assert_eq!(&self.to.read(), tree);
    }
}

/// Files of one size, each with other bytes.
fn even_files(count: u64) -> Tree {
    (0..count).fold(Tree::default(), |tree, n| tree.with(&format!("d/{n:02}"), noise(n, 1000)))
}

/// Files copied, skipped, deleted and failed, and bytes copied.
#[track_caller]
fn figures(copy: &Finished) -> [usize; 5] {
    ["files_copied", "files_skipped", "files_deleted", "files_failed", "bytes_copied"]
        .map(|field| copy.json()[field].as_u64().unwrap() as usize)
}

fn parts_sent(to: &Site) -> usize {
    to.proxy().take_log().iter().filter(|it| it.is_part() && it.sent > 1).count()
}
