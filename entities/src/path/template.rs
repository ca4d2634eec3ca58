use std::fmt;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::place::{Place, Stores};
use crate::{DateField, Error, PathDate, Period, Result, Segment};

/// A path or URL with date variables, such as `s3://logs/clicks/${YEAR}/${MONTH}`.
///
/// As in Hadoop, doubled and trailing slashes and `.` are dropped, and `..` is applied. Unknown
/// variables are kept: they make [`render`](Self::render) fail, and they match no name.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct PathTemplate {
    /// `scheme://authority/`, `/`, or nothing for a relative path.
    root: String,
    segments: Vec<Segment>,
}

impl PathTemplate {
    pub fn new(text: &str) -> Self {
        Self::parse_with(text.trim(), Segment::new)
    }

    /// A directory whose names hold no variables, whatever they look like.
    pub(crate) fn verbatim(text: &str) -> Self {
        Self::parse_with(text, Segment::verbatim)
    }

    /// A relative path of exactly these levels.
    pub(super) fn of_levels(segments: Vec<Segment>) -> Self {
        Self { root: String::new(), segments }
    }

    fn parse_with(text: &str, segment: fn(&str) -> Segment) -> Self {
        let (root, path) = match split_root(text) {
            Some((scheme, authority, path)) => {
                (format!("{}://{authority}/", scheme.to_ascii_lowercase()), path)
            }
            None if text.starts_with('/') => ("/".to_owned(), text),
            None => (String::new(), text),
        };
        Self { root, segments: Vec::new() }.extended(path.split('/').map(segment))
    }

    fn extended(mut self, segments: impl Iterator<Item = Segment>) -> Self {
        for segment in segments {
            let can_go_up = self.segments.last().is_some_and(|last| last.literal() != Some(".."));
            match segment.literal() {
                Some("" | ".") => {}
                Some("..") if can_go_up || !self.is_relative() => drop(self.segments.pop()),
                _ => self.segments.push(segment),
            }
        }
        // An agent keeps several for each feed.
        self.segments.shrink_to_fit();
        self
    }

    /// This directory with the segments of `path` below it, even if `path` starts with `/`.
    pub(crate) fn join(self, path: &Self) -> Self {
        self.extended(path.segments.iter().cloned())
    }

    pub(crate) fn is_relative(&self) -> bool {
        self.root.is_empty()
    }

    /// The scheme and authority of a URL.
    pub fn store(&self) -> Option<(&str, &str)> {
        split_root(&self.root).map(|(scheme, authority, _)| (scheme, authority))
    }

    pub(super) fn segments(&self) -> &[Segment] {
        &self.segments
    }

    /// Fails as [`render`](Self::render) would at any time.
    pub fn check(&self) -> Result<()> {
        self.render(Timestamp::UNIX_EPOCH, &TimeZone::UTC).map(drop)
    }

    /// The path of the instance at `time`, with dates as they read in `zone`.
    pub fn render(&self, time: Timestamp, zone: &TimeZone) -> Result<String> {
        let time = zone.to_datetime(time);
        if Segment::new(&self.root).render(time)? != self.root {
            let fix = "move the date variables from the host or bucket into the path";
            return Err(Error::invalid(&self.root, "one store", fix));
        }
        let names: Result<Vec<_>> = self.segments.iter().map(|s| s.render(time)).collect();
        Ok(self.spell(&names?))
    }

    /// The directory that holds every instance: the whole segments before the first variable.
    /// With no variable it is the path itself.
    pub fn base(&self) -> String {
        let names: Vec<_> = self.segments.iter().map_while(Segment::literal).collect();
        self.spell(&names)
    }

    /// The segments below [`base`](Self::base), for walking a tree one level at a time.
    pub fn levels(&self) -> &[Segment] {
        let fixed = self.segments.iter().map_while(Segment::literal).count();
        &self.segments[fixed..]
    }

    /// The date variables in use, once each, coarsest first.
    pub fn date_fields(&self) -> Vec<DateField> {
        let mut fields: Vec<_> = self.segments.iter().flat_map(Segment::date_fields).collect();
        fields.sort();
        fields.dedup();
        fields
    }

    /// Whether each path names one period: there is a `${YEAR}`, and no field is skipped between
    /// it and the finest.
    pub fn is_datable(&self) -> bool {
        let fields = self.date_fields();
        !fields.is_empty() && DateField::ALL.starts_with(&fields)
    }

    /// A file name for the instance, such as `2024-01-31`, made of the date fields in use. Two
    /// times have one label exactly when they have one path. With no field it is `undated`.
    pub fn label(&self, time: Timestamp, zone: &TimeZone) -> String {
        let time = zone.to_datetime(time);
        let values: Vec<_> = self.date_fields().iter().map(|field| field.render(time)).collect();
        if values.is_empty() { "undated".to_owned() } else { values.join("-") }
    }

    /// The date in a [`label`](Self::label).
    pub fn date_of_label(&self, label: &str) -> Option<PathDate> {
        let fields: Vec<_> = self.date_fields().iter().map(DateField::to_string).collect();
        Segment::new(&fields.join("-")).read(label, PathDate::default())
    }

    /// The date that the path of the instance at `time` spells, if the template is datable.
    pub fn date_at(&self, time: Timestamp, zone: &TimeZone) -> Option<PathDate> {
        self.date_of_label(&self.label(time, zone)).filter(|_| self.is_datable())
    }

    /// The times around `time` whose paths agree in their first `depth` [levels](Self::levels).
    pub fn period_sharing(&self, depth: usize, time: Timestamp, zone: &TimeZone) -> Option<Period> {
        let Some(finest) = self.levels().iter().take(depth).flat_map(Segment::date_fields).max()
        else {
            return Some(Period { start: Timestamp::MIN, end: Timestamp::MAX });
        };
        let local = zone.to_datetime(time);
        let read =
            |date: PathDate, field: DateField| date.with(field, field.render(local).parse().ok()?);
        let mut fields = DateField::ALL.into_iter().filter(|field| *field <= finest);
        // Within a day, a local time that happens twice has other paths in between.
        fields
            .try_fold(PathDate::default(), read)?
            .period(zone)
            .filter(|_| finest < DateField::Hour)
    }

    /// The path of the instance at `time`, below the [`base`](Self::base).
    pub fn below_base(&self, time: Timestamp, zone: &TimeZone) -> Result<String> {
        let time = zone.to_datetime(time);
        let names: Result<Vec<_>> = self.levels().iter().map(|s| s.render(time)).collect();
        Ok(names?.join("/"))
    }

    /// Whether the URLs alone suggest one store: they name it alike, or by RPC and by HTTP.
    pub fn seems_to_share_store(&self, other: &Self) -> bool {
        matches!(Place::of(self).compare_stores(&Place::of(other)), Stores::Same | Stores::Probably)
    }

    /// The levels that `inner` adds, if its paths can lie strictly inside ours.
    pub(crate) fn levels_to<'a>(&self, inner: &'a Self) -> Option<&'a [Segment]> {
        let (above, below) = inner.segments.split_at_checked(self.segments.len())?;
        let is_inside = !below.is_empty()
            && above.iter().zip(&self.segments).all(|(theirs, ours)| theirs.may_equal(ours))
            && self.seems_to_share_store(inner);
        is_inside.then_some(below)
    }

    /// Whether an instance of this may be one of `inner`'s, or hold one.
    pub(crate) fn may_cover(&self, inner: &Self) -> bool {
        self.segments.len() <= inner.segments.len()
            && self.segments.iter().zip(&inner.segments).all(|(ours, its)| ours.may_equal(its))
            && self.seems_to_share_store(inner)
    }

    /// The period of `path`, which must match the whole template and spell a real date. Always
    /// `None` unless the template [is datable](Self::is_datable).
    pub fn period_of(&self, path: &str, zone: &TimeZone) -> Option<Period> {
        let mut names = path.strip_prefix(&self.root).filter(|_| self.is_datable())?.split('/');
        let read = |date, segment: &Segment| segment.read(names.next()?, date);
        let date = self.segments.iter().try_fold(PathDate::default(), read)?;
        names.next().is_none().then(|| date.period(zone))?
    }

    fn spell(&self, names: &[impl std::borrow::Borrow<str>]) -> String {
        match self.store() {
            Some((scheme, host)) if names.is_empty() && !host.is_empty() => {
                format!("{scheme}://{host}")
            }
            None if names.is_empty() && self.is_relative() => ".".to_owned(),
            _ => format!("{}{}", self.root, names.join("/")),
        }
    }
}

impl fmt::Display for PathTemplate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = self.segments.iter().map(Segment::to_string).collect();
        f.write_str(&self.spell(&names))
    }
}

/// The scheme, authority and path of `scheme://authority/path` or `scheme:/path`.
pub(crate) fn split_root(text: &str) -> Option<(&str, &str, &str)> {
    let (scheme, rest) = text.split_once(":/")?;
    let is_scheme = scheme.starts_with(|first: char| first.is_ascii_alphabetic())
        && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte));
    let (authority, path) = match rest.strip_prefix('/') {
        Some(rest) => rest.split_once('/').unwrap_or((rest, "")),
        None => ("", rest),
    };
    is_scheme.then_some((scheme, authority, path))
}
