//! The order of a run's entities, in which data passes through a whole pipeline at once.

use std::collections::HashMap;

use tiercel_entities::{Catalog, Kind, Process};

/// How many processes lie upstream of each feed. A process has the stage of its latest input.
pub(super) struct Stages<'a> {
    catalog: &'a Catalog,
    of_feeds: HashMap<&'a str, usize>,
}

impl<'a> Stages<'a> {
    pub(super) fn of(catalog: &'a Catalog) -> Self {
        let mut stages = Self { catalog, of_feeds: HashMap::new() };
        let mut left: Vec<_> = catalog.processes().collect();
        while !left.is_empty() {
            let mut writers = HashMap::<&str, Vec<&str>>::new();
            for (process, output) in
                left.iter().flat_map(|it| it.outputs.iter().map(move |o| (it, o)))
            {
                writers.entry(&output.feed).or_default().push(&process.name);
            }
            let waits = |process: &Process| {
                let theirs = process.inputs.iter().filter_map(|it| writers.get(it.feed.as_str()));
                theirs.flatten().any(|writer| *writer != process.name)
            };
            let mut next: Vec<_> = left.extract_if(.., |it| !waits(it)).collect();
            // In a circle any one may go first.
            if next.is_empty() {
                next.extend(left.pop());
            }
            for process in next {
                let after = stages.of_process(process) + 1;
                for output in &process.outputs {
                    let stage = stages.of_feeds.entry(&output.feed).or_default();
                    *stage = after.max(*stage);
                }
            }
        }
        stages
    }

    pub(super) fn stage(&self, kind: Kind, name: &str) -> usize {
        match self.catalog.process(name).ok().filter(|_| kind == Kind::Process) {
            Some(process) => self.of_process(process),
            None => self.of_feeds.get(name).copied().unwrap_or(0),
        }
    }

    /// What it writes itself is not waited for.
    fn of_process(&self, process: &Process) -> usize {
        let is_own = |feed: &&String| process.outputs.iter().any(|it| it.feed == **feed);
        let feeds = process.inputs.iter().map(|it| &it.feed).filter(|it| !is_own(it));
        feeds.filter_map(|it| self.of_feeds.get(it.as_str()).copied()).max().unwrap_or(0)
    }
}
