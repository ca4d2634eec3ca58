//! Properties that would have no effect, by their name or their place. One of ours may have been
//! meant to keep data, so it is an error. Falcon's files have none of those.

use super::options::{self, SAFEGUARDS};
use crate::diagnostic::{Problems, nearest};
use crate::xml::{Element, Value};

const PREFIX: &str = "tiercel.";
const RETENTION_PREFIX: &str = "tiercel.retention";

pub(super) fn check(root: &Element, problems: &mut Problems) {
    if root.name == "feed" {
        check_spelling(root, problems);
        root.all_children().iter().for_each(|child| check_misplaced(child, problems));
    } else if root.name == "process" {
        check_process(root, problems);
    } else {
        check_misplaced(root, problems);
    }
}

/// A feed may have any property, so of others' names only a near miss is reported.
fn check_spelling(feed: &Element, problems: &mut Problems) {
    let is_set = |known: &str| names(feed.list("properties")).any(|it| it.text() == known);
    for name in names(feed.list("properties")) {
        let text = name.text();
        if options::known().any(|known| known == text) {
            continue;
        }
        let meant = nearest(text, options::known());
        let is_error = starts_with(text, RETENTION_PREFIX)
            || meant.map_or(starts_with(text, PREFIX), |it| SAFEGUARDS.contains(&it));
        let unprefixed = || SAFEGUARDS.into_iter().find(|it| it.strip_prefix(PREFIX) == Some(text));
        let fix = match meant.or_else(unprefixed) {
            Some(meant) if !is_set(meant) => format!("did you mean `{meant}`?"),
            _ if is_error || starts_with(text, PREFIX) => "correct its name, or remove it".into(),
            _ => continue,
        };
        let message = format!("the property `{text}` has no effect");
        match is_error {
            true => problems.error(&name.span, message, fix),
            false => problems.warn(&name.span, message, fix),
        }
    }
}

fn check_process(process: &Element, problems: &mut Problems) {
    for name in names(process.list("properties")) {
        let text = name.text();
        let is_known = options::known_to_processes().any(|known| known == text);
        if !is_known && (starts_with(text, PREFIX) || nearest(text, SAFEGUARDS).is_some()) {
            let fix = match nearest(text, options::known_to_processes()) {
                Some(meant) => format!("did you mean `{meant}`?"),
                None => "move it to the feed's own <properties>".to_owned(),
            };
            problems.error(
                &name.span,
                format!("the property `{text}` has no effect in <process>"),
                fix,
            );
        }
    }
}

/// In `parent` and below it.
fn check_misplaced(parent: &Element, problems: &mut Problems) {
    for name in names(parent.list("properties")).chain(names(parent.list("arguments"))) {
        let text = name.text();
        let message = format!("the property `{text}` has no effect in <{}>", parent.name);
        let fix = "move it to the feed's own <properties>";
        if starts_with(text, PREFIX) || nearest(text, SAFEGUARDS).is_some() {
            problems.error(&name.span, message, fix);
        } else if text == options::FALCON_KEEP_BEYOND_VALIDITY {
            problems.warn(&name.span, message, fix);
        }
    }
    parent.all_children().iter().for_each(|child| check_misplaced(child, problems));
}

fn names(properties: &[Element]) -> impl Iterator<Item = &Value> {
    properties.iter().filter_map(|property| property.value("name"))
}

fn starts_with(name: &str, prefix: &str) -> bool {
    name.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix))
}
