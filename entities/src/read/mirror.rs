//! The properties of a process that is an extension's job.

use std::num::NonZeroU32;

use super::options::{self, option, parsed};
use super::{all, common};
use crate::diagnostic::Problems;
use crate::path::split_root;
use crate::xml::{Element, Value};
use crate::{
    Error, Extension, HiveMirror, Mirror, MirrorPlace, Mirrored, ReplicationOptions, SnapshotSide,
    extension,
};

const MOST_SOURCES: usize = 100;

pub(super) fn read(root: &Element, problems: &mut Problems) -> Option<Box<Mirror>> {
    let extension = extension::of(root)?;
    if let Some(flow) = root.list("inputs").iter().chain(root.list("outputs")).next() {
        problems.error(&flow.span, format!("a job of {extension} uses no feeds"), "remove this");
    }
    let usual = options::read(root, problems);
    let count = "write a whole number, 1 or more";
    let mut limit = |name| option::<NonZeroU32>(root, name, parsed, count, problems);
    let options = ReplicationOptions {
        max_maps: limit("distcpMaxMaps").or(usual.max_maps),
        map_bandwidth: limit("distcpMapBandwidth").or(usual.map_bandwidth),
        ..usual
    };
    let mut job = Job { root, extension, problems };
    let subject = match extension {
        Extension::Directories => job.directories(),
        Extension::Snapshots => {
            let [source, target] = ["source", "target"].map(|side| job.snapshot_side(side));
            Some(Mirrored::Snapshots { source: source?, target: target? })
        }
        Extension::Hive => job.hive().map(Mirrored::Hive),
    };
    Some(Box::new(Mirror { subject: subject?, options }))
}

struct Job<'a, 'p> {
    root: &'a Element,
    extension: Extension,
    problems: &'p mut Problems,
}

impl<'a> Job<'a, '_> {
    fn required(&mut self, name: &str) -> Option<&'a Value> {
        let value = common::property(self.root, name);
        if value.is_none() {
            let example = self.extension.properties().find(|it| it.name == name);
            let fix = format!("add it, such as {name}={}", example.map_or("", |it| it.example));
            self.problems.error(&self.root.span, format!("the job has no {name}"), fix);
        }
        value
    }

    fn directories(&mut self) -> Option<Mirrored> {
        let (listed, target) = (self.required("sourceDir"), self.required("targetDir"));
        let target = target.and_then(|target| self.place("target", target));
        let listed = listed?;
        let mut paths: Vec<_> = common::comma_list(listed.text()).take(MOST_SOURCES + 1).collect();
        if !(1..=MOST_SOURCES).contains(&paths.len()) {
            let message = format!("sourceDir must name 1 to {MOST_SOURCES} directories");
            self.problems.error(&listed.span, message, "name one, or divide the job");
            return None;
        }
        if listed.text().contains(['*', '?', '[', '{']) {
            let fix = "name each directory, or mirror the one that holds them";
            self.problems.warn(&listed.span, "sourceDir is taken as it is, not as a glob", fix);
        }
        paths.sort_unstable();
        paths.dedup();
        let place = |path: &&str| self.place("source", &Value::new(path, listed.span.clone()));
        Some(Mirrored::Directories { sources: all(paths.iter().map(place))?, target: target? })
    }

    fn place(&mut self, side: &str, value: &Value) -> Option<MirrorPlace> {
        let path = common::storage_url(value, self.problems);
        let cluster = common::property(self.root, &format!("{side}Cluster")).map(Value::string);
        if split_root(&path).is_some() || (path.starts_with('/') && cluster.is_some()) {
            return Some(MirrorPlace { cluster, path });
        }
        let (message, fix) = match path.starts_with('/') {
            true => ("names no store", format!("add {side}Cluster, or write a whole URL")),
            false => ("is not an absolute path", "start it with /, and use no quotes".to_owned()),
        };
        self.problems.error(&value.span, format!("`{path}` {message}"), fix);
        None
    }

    fn snapshot_side(&mut self, side: &str) -> Option<SnapshotSide> {
        let name = |rest: &str| format!("{side}Snapshot{rest}");
        if let Some(policy) = common::property(self.root, &name("RetentionPolicy")) {
            policy.one_of(&["delete"], self.problems);
        }
        let invalid = |text: &str| Error::invalid(text, "a count", "write a whole number");
        let count = |text: &str| text.parse().map_err(|_| invalid(text));
        let keep_count =
            self.required(&name("RetentionNumber")).and_then(|it| it.read(count, self.problems));
        let keep_for =
            self.required(&name("RetentionAgeLimit")).and_then(|it| it.parse(self.problems));
        let place = self.required(&name("Dir")).and_then(|it| self.place(side, it));
        Some(SnapshotSide { place: place?, keep_count: keep_count?, keep_for: keep_for? })
    }

    fn hive(&mut self) -> Option<HiveMirror> {
        let [source, target, listed] =
            ["sourceCluster", "targetCluster", "sourceDatabases"].map(|name| self.required(name));
        let tables = common::property(self.root, "sourceTables").filter(|it| it.text() != "*");
        let (listed, tables) = (listed?, tables.map(|tables| self.hive_names(tables)));
        let mut databases = self.hive_names(listed);
        if tables.is_some() && databases.len() > 1 {
            let message = "with sourceTables, only the first database is mirrored";
            self.problems.warn(&listed.span, message, "give each database a job of its own");
            databases.truncate(1);
        }
        let (source_cluster, target_cluster) = (source?.string(), target?.string());
        Some(HiveMirror { source_cluster, target_cluster, databases, tables })
    }

    fn hive_names(&mut self, listed: &Value) -> Vec<String> {
        let mut seen = std::collections::HashSet::new();
        let names = common::comma_list(listed.text()).map(str::to_ascii_lowercase);
        let names: Vec<_> = names.filter(|name| seen.insert(name.clone())).collect();
        let is_name = |name: &&String| name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        let odd = names.iter().find(|name| !is_name(name)).map(String::as_str);
        if let Some(odd) = odd.or(names.is_empty().then_some(listed.text())) {
            let fix = "use letters, digits and _, with commas between the names";
            self.problems.error(&listed.span, format!("`{odd}` is not a name in Hive"), fix);
        }
        names
    }
}
