//! `<notification>`. An address that cannot be used is left out, and costs the others nothing.

use super::common::comma_list;
use crate::diagnostic::Problems;
use crate::xml::Element;
use crate::{Notification, NotificationLevel};

const MOST_ADDRESSES: usize = 50;
const LONGEST_ADDRESS: usize = 254;
/// Falcon's word for no address.
const NOBODY: &str = "NA";

pub(super) fn read(root: &Element, problems: &mut Problems) -> Option<Notification> {
    let element = root.child("notification")?;
    element.value("type").and_then(|value| value.one_of(&["email"], problems));
    let level = element.value("level").and_then(|value| value.keyword(problems));
    let Some(written) = element.any_attribute("to") else {
        element.lacks("to", "to=\"ops@example.com\"", problems);
        return None;
    };
    let mut to: Vec<String> = Vec::new();
    for item in written.text().split(';').flat_map(comma_list).filter(|it| *it != NOBODY) {
        match address(item) {
            None => problems.warn(
                &written.span,
                format!("`{item}` is not a mail address, and gets no mail"),
                "write addresses like ops@example.com, in ASCII, with commas between them",
            ),
            Some(address) if to.iter().any(|it| it.eq_ignore_ascii_case(address)) => {}
            Some(_) if to.len() == MOST_ADDRESSES => {
                let problem = format!("only the first {MOST_ADDRESSES} addresses get mail");
                problems.warn(&written.span, problem, "write to a mailing list");
                break;
            }
            Some(address) => to.push(address.to_owned()),
        }
    }
    Some(Notification { to, level: level.unwrap_or(NotificationLevel::Attempt) })
}

/// Without the name that may stand before it. `%`, `!` and quotes are refused: some servers read
/// them as a route to another domain.
fn address(item: &str) -> Option<&str> {
    let bracketed = item.strip_suffix('>').and_then(|it| it.rsplit_once('<'));
    let address = bracketed.map_or(item, |(_, inner)| inner.trim());
    let is_made_of = |text: &str, signs: &str| {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || signs.contains(c);
        text.split('.').all(|part| !part.is_empty() && part.chars().all(is_plain))
    };
    let (user, domain) = address.split_once('@')?;
    (address.len() <= LONGEST_ADDRESS
        && is_made_of(user, "#$&'*+-/=^_~")
        && is_made_of(domain, "-"))
    .then_some(address)
}
