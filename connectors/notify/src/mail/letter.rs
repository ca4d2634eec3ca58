//! A mail's content, and its form on the wire.

use std::time::{Duration, SystemTime};

use lettre::Address;
use lettre::message::Mailbox;
use lettre::message::header::{ContentType, HeaderName, HeaderValue};
use serde::{Deserialize, Serialize};
use tiercel_core::{Error, ErrorKind, Result};

const LONGEST_SUBJECT: usize = 300;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Letter {
    /// The same each time that it is sent.
    pub id: String,
    /// Seconds since 1970.
    pub date: u64,
    pub to: Vec<String>,
    pub subject: String,
    pub body: String,
}

impl Letter {
    /// It is all ASCII. `to` must not be empty.
    pub(super) fn formatted(&self, from: &Mailbox, to: &[Address]) -> Result<Vec<u8>> {
        let id: String =
            self.id.chars().filter(|c| c.is_ascii_alphanumeric() || *c == '-').collect();
        // A reader would decode what follows `=?`.
        let subject = self.subject.replace(char::is_control, " ").replace("=?", "= ?");
        // It keeps out-of-office replies away.
        let name = HeaderName::new_from_ascii_str("Auto-Submitted");
        let head = lettre::Message::builder()
            .from(from.clone())
            .subject(subject.chars().take(LONGEST_SUBJECT).collect::<String>())
            .date(SystemTime::UNIX_EPOCH + Duration::from_secs(self.date))
            .message_id(Some(format!("<{id}@{}>", from.email.domain())))
            .raw_header(HeaderValue::new(name, "auto-generated".to_owned()))
            .header(ContentType::TEXT_PLAIN);
        let head = to.iter().fold(head, |head, it| head.to(Mailbox::new(None, it.clone())));
        let body = self.body.replace(|c: char| c.is_control() && c != '\n', " ");
        let message = head.body(body).map_err(|it| Error::caused_by(ErrorKind::Other, &it))?;
        Ok(message.formatted())
    }
}
