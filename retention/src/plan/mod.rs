//! The planner. It does no I/O and reads no clock.

mod holds;
mod neighbour;
mod periods;

use jiff::Timestamp;
use tiercel_copy::OWN_DIRECTORY;
use tiercel_entities::{Age, Expiry, PathDate, Period, Segment, format_time};
use tiercel_storage::{Entry, EntryKind, StagingName, StorePath};

pub use self::holds::{Hold, Holds};
pub use self::neighbour::Neighbour;
pub use self::periods::Periods;

/// Hadoop's readers go by this flag, whatever the feed calls its own.
pub(crate) const SUCCESS_MARKER: &str = "_SUCCESS";

/// What may be evicted below one base directory. All paths are relative to that base.
#[derive(Debug, Clone)]
pub struct Policy {
    /// Those of a datable template.
    pub levels: Vec<Segment>,
    pub expiry: Expiry,
    pub now: Timestamp,
    /// A path that ends before this is no instance of the feed.
    pub valid_from: Option<Timestamp>,
    pub neighbours: Vec<Neighbour>,
    pub flag: String,
}

/// A directory or a plain file that matches the whole template.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Instance {
    pub path: StorePath,
    pub is_directory: bool,
    pub period: Period,
}

/// What the planner says of an entry at or above the level of instances.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Finding {
    /// A directory that may hold expired instances. If it `is_over`, it is past the limit itself.
    Enter {
        is_over: bool,
    },
    /// It goes, unless a consumer still lacks some of its files.
    Evict(Instance),
    Held(Instance, String),
    /// Nothing at or below it has expired.
    Kept(Option<Period>, String),
    Ignored(String),
    /// A directory that may hold instances of this period could not be listed.
    Unreadable(Option<Period>, String),
    /// Our own files, which are never data.
    Own,
}

/// What the planner says of an entry inside an expired instance.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Role<'a> {
    Data,
    /// It vouches for other files, so it goes before them.
    Flag,
    /// A link, or a staging file that we left. The entry itself goes, and is never read.
    Debris,
    Directory,
    /// It lies at or below `root`, which is `owner`'s.
    Foreign {
        owner: &'a str,
        root: StorePath,
    },
    /// We cannot tell what the instance holds, so none of it goes.
    Unreadable(&'a str),
}

impl Policy {
    pub fn judge(&self, entry: &Entry, holds: &Holds) -> Finding {
        if entry.path.name() == OWN_DIRECTORY {
            return Finding::Own;
        }
        if let EntryKind::Unusable(why) = &entry.kind {
            return self.judge_unusable(&entry.path, why);
        }
        let Some(date) = self.date_of(&entry.path) else { return self.stranger(&entry.path) };
        let is_instance = entry.path.segments().count() == self.levels.len();
        if entry.kind == EntryKind::Special {
            return Finding::Ignored("it is a link or a special file".to_owned());
        }
        if !is_instance && !entry.is_directory() {
            return Finding::Ignored("it is a file where the template has a directory".to_owned());
        }

        let period = date.period(self.expiry.zone());
        let start = self.valid_from.filter(|start| period.is_some_and(|it| it.end <= *start));
        let kept = |reason: String| Finding::Kept(period, reason);
        match (self.expiry.age(date, self.now), start, period) {
            (Age::InsideLimit, ..) => kept(format!("it is inside the limit of {}", self.rule())),
            (_, Some(start), _) => {
                kept(format!("it is older than the feed, valid from {}", format_time(start)))
            }
            _ if !is_instance => {
                let cut_off = self.expiry.cut_off(self.now);
                Finding::Enter { is_over: period.is_some_and(|it| it.end <= cut_off) }
            }
            (Age::Expired, _, Some(period)) => {
                let (path, is_directory) = (entry.path.clone(), entry.is_directory());
                self.judge_expired(Instance { path, is_directory, period }, holds)
            }
            (Age::Current, _, Some(_)) => kept("it is the current period".to_owned()),
            _ => Finding::Ignored("it names a local time that never was".to_owned()),
        }
    }

    /// For the partitions of a table that spell `date`. As in Falcon, those that hold the cut-off
    /// are kept, where a directory would go.
    pub fn judge_partition(&self, date: PathDate, instance: Instance, holds: &Holds) -> Finding {
        let period = instance.period;
        let is_past = period.end <= self.expiry.cut_off(self.now);
        let reason = match self.valid_from.filter(|start| period.end <= *start) {
            _ if !is_past || self.expiry.age(date, self.now) != Age::Expired => {
                format!("it is inside the limit of {}", self.rule())
            }
            Some(start) => format!("it is older than the feed, valid from {}", format_time(start)),
            None => return self.judge_expired(instance, holds),
        };
        Finding::Kept(Some(period), reason)
    }

    fn judge_expired(&self, instance: Instance, holds: &Holds) -> Finding {
        let reason = match self.owner_of(&instance.path) {
            Some((owner, _)) => Some(format!("it also belongs to {owner}")),
            None => holds.on(&instance).map(str::to_owned),
        };
        match reason {
            Some(reason) => Finding::Held(instance, reason),
            None => Finding::Evict(instance),
        }
    }

    /// A walk shows a directory that it could not list as that path with a slash after it.
    fn judge_unusable(&self, path: &StorePath, why: &str) -> Finding {
        let directory = path.as_str().strip_suffix('/').unwrap_or(path.as_str());
        match self.date_of(&directory.into()).filter(|_| !directory.is_empty()) {
            Some(date) => Finding::Unreadable(date.period(self.expiry.zone()), why.to_owned()),
            None => Finding::Ignored(why.to_owned()),
        }
    }

    fn stranger(&self, path: &StorePath) -> Finding {
        Finding::Ignored(match self.neighbours.iter().find(|it| it.may_lie_in(path)) {
            Some(neighbour) => format!("it belongs to {}", neighbour.owner),
            None => "it does not match the template with a real date".to_owned(),
        })
    }

    /// `entry` is `instance` itself or lies inside it.
    pub fn role<'a>(&'a self, instance: &Instance, entry: &'a Entry) -> Role<'a> {
        if let Some((owner, root)) = self.owner_of(&entry.path) {
            return Role::Foreign { owner, root };
        }
        let inside = entry.path.relative_to(&instance.path).unwrap_or_default();
        match &entry.kind {
            EntryKind::Unusable(why) => Role::Unreadable(why),
            EntryKind::File | EntryKind::Directory
                if is_flag(inside, &self.flag)
                    || (entry.is_file() && is_flag(inside, SUCCESS_MARKER)) =>
            {
                Role::Flag
            }
            EntryKind::Directory => Role::Directory,
            EntryKind::File if StagingName::parse(entry.path.name()).is_none() => Role::Data,
            EntryKind::File | EntryKind::Special => Role::Debris,
        }
    }

    /// Who else has a claim on `path`, and the directory by which they have it. Of two nested
    /// templates, the deeper one owns what it matches.
    pub(crate) fn owner_of(&self, path: &StorePath) -> Option<(&str, StorePath)> {
        let own = path.segments().position(|name| name == OWN_DIRECTORY);
        let mut deep_enough = self.neighbours.iter().filter(|it| it.is_nested(self.levels.len()));
        let (owner, depth) = match own {
            Some(index) => ("tiercel's own records", index + 1),
            None => deep_enough.find(|it| it.owns(path)).map(|it| (&*it.owner, it.depth()))?,
        };
        Some((owner, StorePath::new(path.segments().take(depth).collect::<Vec<_>>().join("/"))))
    }

    /// The date that the path spells so far, if each of its names matches its level.
    fn date_of(&self, path: &StorePath) -> Option<PathDate> {
        let mut levels = self.levels.iter();
        path.segments().try_fold(PathDate::default(), |date, name| levels.next()?.read(name, date))
    }

    pub fn rule(&self) -> String {
        self.expiry.describe(self.now).to_string()
    }
}

/// Whether `path`, inside an instance, is the flag of that instance or of a directory in it.
pub(crate) fn is_flag(path: &str, flag: &str) -> bool {
    path.strip_suffix(flag).is_some_and(|rest| rest.is_empty() || rest.ends_with('/'))
}
