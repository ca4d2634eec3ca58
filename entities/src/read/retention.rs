use jiff::SignedDuration;

use super::{common, options};
use crate::diagnostic::{Problems, Span};
use crate::xml::Element;
use crate::{Feed, FeedSla, Frequency, Interval, Retention, RetentionAction};

const LIMIT: &str = "retention.policy.agebaseddelete.limit";
pub(super) const ARCHIVE: &str = "tiercel.retention.archive";

/// What a cluster's limit has to agree with.
pub(super) struct Bounds {
    pub(super) frequency: Option<Frequency>,
    pub(super) late_cut_off: Option<Interval>,
    pub(super) sla: Option<FeedSla>,
}

pub(super) fn read(
    root: &Element,
    cluster: &Element,
    bounds: &Bounds,
    problems: &mut Problems,
) -> Option<Retention> {
    let plain = cluster.child("retention").and_then(|it| plain(root, it, bounds, problems));
    let mut lifecycles = [cluster, root].into_iter().filter_map(|parent| parent.child("lifecycle"));
    let Some(stage) = lifecycles.clone().find_map(|it| it.child("retention-stage")) else {
        if let Some(lifecycle) = lifecycles.next() {
            lifecycle.lacks("retention-stage", "a <retention-stage> in it, or remove it", problems);
        }
        return plain;
    };
    stage.value("policy").and_then(|policy| policy.one_of(&["AgeBasedDelete"], problems));
    let frequency = stage_frequency(stage, bounds, problems);
    common::properties(stage, problems);
    let Some(value) = common::property(stage, LIMIT) else {
        let example =
            format!("<property name=\"{LIMIT}\" value=\"days(90)\"/> in its <properties>");
        stage.lacks("limit", &example, problems);
        return None;
    };
    let limit: Interval = value.parse(problems)?;
    // Falcon refuses this only in <retention>, and a file that it ran must load.
    if limit.count == 0 {
        let message = "a limit of zero keeps nothing but the current period";
        problems.warn(&value.span, message, "write a longer one, such as days(90)");
    }
    check_limit(limit, &value.span, bounds, problems);
    // A stage has no action of its own, and whoever names an archive expects it to be used.
    let action = match options::any_value(root, ARCHIVE) {
        Some(_) => RetentionAction::Archive,
        None => plain.map_or(RetentionAction::Delete, |plain| plain.action),
    };
    Some(Retention { limit, action, from_lifecycle: true, frequency })
}

fn plain(
    root: &Element,
    element: &Element,
    bounds: &Bounds,
    problems: &mut Problems,
) -> Option<Retention> {
    element.value("type").and_then(|kind| kind.one_of(&["instance"], problems));
    let action = element.required("action", "action=\"delete\" or action=\"archive\"", problems);
    let action = action.and_then(|action| action.keyword(problems));
    if action == Some(RetentionAction::Archive) && options::any_value(root, ARCHIVE).is_none() {
        warn_of_no_archive(element.span_of("action"), problems);
    }
    let value = element.required("limit", "limit=\"days(90)\"", problems)?;
    let limit: Interval = value.parse(problems)?;
    if limit.count == 0 {
        let fix = "write a longer one, or leave out <retention> to keep instances for ever";
        problems.error(&value.span, "a limit of zero would keep nothing", fix);
    }
    check_limit(limit, &value.span, bounds, problems);
    Some(Retention { limit, action: action?, from_lifecycle: false, frequency: None })
}

pub(super) fn check_archive(feed: &Feed, root: &Element, problems: &mut Problems) {
    let Some(value) = options::any_value(root, ARCHIVE) else { return };
    let mut retentions = feed.clusters.iter().filter_map(|cluster| cluster.retention);
    if !retentions.any(|it| it.action == RetentionAction::Archive) {
        let message = "no cluster archives, so nothing is copied here before it is deleted";
        let fix = "write action=\"archive\" in a cluster's <retention>, or remove the property";
        problems.warn(&value.span, message, fix);
    } else if feed.eviction.archive.is_none() {
        warn_of_no_archive(&value.span, problems);
    }
}

fn warn_of_no_archive(span: &Span, problems: &mut Problems) {
    let message = "there is nowhere to archive to, so nothing can be evicted";
    problems.warn(span, message, format!("set the feed property {ARCHIVE} to a path template"));
}

fn stage_frequency(stage: &Element, bounds: &Bounds, problems: &mut Problems) -> Option<Frequency> {
    let frequency: Frequency = stage.parse("frequency", problems)?;
    let hour = SignedDuration::from_hours(1);
    if frequency.duration() < bounds.frequency.map_or(hour, |feed| feed.duration().max(hour)) {
        let message = format!("retention cannot run every {frequency}");
        let fix = "write at least hours(1), and at least the feed's frequency";
        problems.error(stage.span_of("frequency"), message, fix);
    }
    Some(frequency)
}

fn check_limit(limit: Interval, span: &Span, bounds: &Bounds, problems: &mut Problems) {
    let least =
        [("the late cut-off", bounds.late_cut_off), ("slaHigh", bounds.sla.map(|sla| sla.high))];
    for (what, least) in least {
        if let Some(least) = least.filter(|least| limit.duration() < least.duration()) {
            let message = format!("the retention limit {limit} is shorter than {what}, {least}");
            problems.error(span, message, format!("keep instances longer, or shorten {what}"));
        }
    }
}

pub(super) fn sla(parent: &Element, problems: &mut Problems) -> Option<FeedSla> {
    let element = parent.child("sla")?;
    let [low, high] = ["slaLow", "slaHigh"].map(|name| {
        element
            .required(name, &format!("{name}=\"hours(2)\""), problems)?
            .parse::<Interval>(problems)
    });
    let (low, high) = (low?, high?);
    if low.duration() > high.duration() {
        let message = format!("slaLow, {low}, is longer than slaHigh, {high}");
        problems.error(element.span_of("slaLow"), message, "swap or correct them");
    }
    Some(FeedSla { low, high })
}
