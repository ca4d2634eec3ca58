//! `tiercel copy` and `tiercel verify`.

mod changes;
mod config;
mod damage;
mod deletion;
mod disk;
mod listings;
mod names;
mod random_trees;
mod resume;
mod routes;
mod usage;
mod verify;

use crate::support::{Finished, Kind, Running, Sandbox, Site, Tree};

/// The size of a part, and of the largest file that is sent in one request.
const PART: usize = 8 * crate::support::MIB;

/// Two sites, and a user who copies from one to the other.
struct Route {
    from: Site,
    to: Site,
    sandbox: Sandbox,
}

impl Route {
    fn new(from: Kind, to: Kind) -> Self {
        Self::between(Site::new(from), Site::new(to))
    }

    /// Each side that is an object store is behind a proxy.
    fn proxied(from: Kind, to: Kind) -> Self {
        let site = |kind| match kind {
            Kind::S3 | Kind::OtherS3 | Kind::Azure => Site::proxied(kind),
            _ => Site::new(kind),
        };
        Self::between(site(from), site(to))
    }

    fn between(from: Site, to: Site) -> Self {
        Self { sandbox: Sandbox::reaching(&[&from, &to]), from, to }
    }

    /// Two local folders, in which each file holds its own name.
    fn local(source: &[&str], target: &[&str]) -> Self {
        let route = Self::new(Kind::Local, Kind::Local);
        route.from.write(&Tree::of(source));
        route.to.write(&Tree::of(target));
        route
    }

    fn arguments<'a>(&'a self, command: &'a str, flags: &[&'a str]) -> Vec<&'a str> {
        [&[command, &self.from.url, &self.to.url, "--json"], flags].concat()
    }

    fn start(&self, flags: &[&str]) -> Running {
        self.sandbox.start(&self.arguments("copy", flags))
    }

    fn copy(&self, flags: &[&str]) -> Finished {
        self.start(flags).finish()
    }

    fn verify(&self, flags: &[&str]) -> Finished {
        self.sandbox.tiercel(&self.arguments("verify", flags))
    }

    /// Copies, and checks that the target then holds `tree` and nothing else.
    #[track_caller]
    fn copy_gives(&self, flags: &[&str], tree: &Tree) -> Finished {
        let finished = self.copy(flags).exits(0);
        assert_eq!(&self.to.read(), tree);
        finished
    }

    fn lose_state(&self) {
        std::fs::remove_dir_all(self.sandbox.path("home")).unwrap();
    }
}

impl Finished {
    #[track_caller]
    fn count(&self, field: &str) -> usize {
        self.json()[field].as_u64().unwrap() as usize
    }

    /// Checks how many files were copied, skipped, deleted and failed, and the exit code that fits.
    #[track_caller]
    fn counts(self, expected: [usize; 4]) -> Self {
        let fields = ["files_copied", "files_skipped", "files_deleted", "files_failed"];
        assert_eq!(fields.map(|field| self.count(field)), expected, "{self:#?}");
        self.exits(i32::from(expected[3] > 0))
    }
}
