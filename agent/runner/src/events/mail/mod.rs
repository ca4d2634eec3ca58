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
use tiercel_notify::{MailSettings, Message};
use tiercel_state::{Event, NewEvent};

pub(super) use self::postman::Postman;

/// The key of the mark in an event's stored data. No reader of events sees it.
pub(super) const MARK_KEY: &str = "mail";
pub(super) const SINK: &str = "mail";
const MOST_LOCATIONS: usize = 20;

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
    /// The events that this mail stands for, and the locations of the first of them.
    count: usize,
    locations: Vec<String>,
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

    /// Events of one kind share a mail, which goes with the first of them.
    pub(super) fn mark(&self, events: &mut [NewEvent], occasion: Occasion) {
        if (self.notification.level, occasion) == (NotificationLevel::Instance, Occasion::Attempt) {
            return;
        }
        let mut marks = BTreeMap::<String, (usize, Mark)>::new();
        for (place, event) in events.iter().enumerate() {
            let (_, mark) = marks.entry(event.kind.clone()).or_insert((place, Mark::default()));
            let location = event.data["feedInstancePaths"].as_str();
            let location = location.filter(|it| !["", super::NO_FEED].contains(it));
            mark.count += 1;
            mark.locations
                .extend(location.filter(|_| mark.count <= MOST_LOCATIONS).map(Into::into));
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
    let json = json!(letter).to_string();
    Some(Message { id: letter.id, topic: String::new(), fields: Vec::new(), json })
}
