//! Mail for an entity's `<notification>`.
//!
//! An event is marked with its addresses when it is made, so the definition that governed the job
//! decides, and the mail is owed from the same commit on.

mod postman;
mod wording;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::json;
use tiercel_entities::{Catalog, Kind, Notification, NotificationLevel};
use tiercel_notify::{Letter, MailSettings, Message};
use tiercel_state::{Event, NewEvent};

pub(super) use self::postman::Postman;

/// The key of the mark in an event's stored data. No reader of events sees it.
pub(super) const MARK_KEY: &str = "mail";
pub(super) const SINK: &str = "mail";
const MOST_LISTED: usize = 20;

/// What an event is to its instance.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Occasion {
    /// It will be retried, or its outcome has been told.
    Attempt,
    Outcome,
}

impl Occasion {
    pub(crate) fn outcome_if(is_outcome: bool) -> Self {
        if is_outcome { Self::Outcome } else { Self::Attempt }
    }
}

/// Who gets an entity's mail.
#[derive(Debug, Clone)]
pub(super) struct Readers {
    notification: Notification,
    came_over_api: bool,
}

#[derive(Default, Serialize, Deserialize)]
struct Mark {
    to: Vec<String>,
    came_over_api: bool,
    /// The events that this mail stands for, and of the first of them the location, or for an SLA
    /// the instance.
    count: usize,
    listed: Vec<String>,
}

/// As it goes to the [`Postman`], who may have to keep it in the state.
#[derive(Serialize, Deserialize)]
#[serde(tag = "format")]
enum StoredLetter {
    #[serde(rename = "1")]
    First(Letter),
}

impl Readers {
    pub(super) fn of(
        catalog: &Catalog,
        (kind, name): (Kind, &str),
        notification: Option<&Notification>,
    ) -> Option<Box<Self>> {
        let notification = notification.filter(|it| !it.to.is_empty())?.clone();
        Some(Box::new(Self { notification, came_over_api: catalog.is_confined(kind, name) }))
    }

    /// Events of one kind and SLA share a mail, which goes with the first of them.
    pub(super) fn mark(&self, events: &mut [NewEvent], occasion: Occasion) {
        if (self.notification.level, occasion) == (NotificationLevel::Instance, Occasion::Attempt) {
            return;
        }
        let mut marks = BTreeMap::<(String, String), (usize, Mark)>::new();
        for (place, event) in events.iter().enumerate() {
            let text = |key: &str| event.data[key].as_str().unwrap_or_default();
            let key = (event.kind.clone(), text("sla").to_owned());
            let item = text(if key.1.is_empty() { "feedInstancePaths" } else { "instanceTime" });
            let (_, mark) = marks.entry(key).or_insert((place, Mark::default()));
            mark.count += 1;
            if mark.count <= MOST_LISTED && !["", super::NO_FEED].contains(&item) {
                mark.listed.push(item.to_owned());
            }
        }
        for (place, mark) in marks.into_values() {
            let (to, came_over_api) = (self.notification.to.clone(), self.came_over_api);
            events[place].data[MARK_KEY] = json!(Mark { to, came_over_api, ..mark });
        }
    }
}

/// The event's letter, if it is owed one.
pub(super) fn message(event: &Event, settings: &MailSettings) -> Option<Message> {
    let mut mark = Mark::deserialize(&event.data[MARK_KEY]).ok()?;
    // Or whoever may send an entity could write to anybody, in our name.
    let is_barred = |address: &mut String| mark.came_over_api && !settings.allows(address);
    let barred: Vec<_> = mark.to.extract_if(.., is_barred).collect();
    if !barred.is_empty() {
        let (name, barred) = (&event.entity_name, barred.join(", "));
        tracing::warn!("`{name}` came over the API, and [mail] allow lets no mail go to {barred}");
    }
    let letter = (!mark.to.is_empty()).then(|| wording::letter(event, mark))?;
    let (id, json) = (letter.id.clone(), json!(StoredLetter::First(letter)).to_string());
    Some(Message { id, topic: String::new(), fields: Vec::new(), json })
}
