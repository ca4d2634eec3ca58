//! Falcon's envelopes, and the choice between XML, JSON and text.

use axum::extract::FromRequestParts;
use axum::response::{IntoResponse, Response};
use http::StatusCode;
use http::header::{ACCEPT, CONTENT_TYPE};
use http::request::Parts;
use jiff::Timestamp;

use super::failure::Failure;
use super::shape::{Dialect, Record};
use crate::federation::PeerOutcome;

/// The one colo of a Falcon in embedded mode.
pub const COLO: &str = "default";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Xml,
    Json,
    Text,
}

impl Format {
    pub fn reply(self, body: String) -> Response {
        let media_type = match self {
            Self::Xml => "text/xml",
            Self::Json => "application/json",
            Self::Text => "text/plain; charset=utf-8",
        };
        ([(CONTENT_TYPE, media_type)], body).into_response()
    }

    pub fn record(self, root: &str, dialect: Dialect, record: Record) -> Response {
        match self {
            Self::Json => self.reply(record.into_json(dialect)),
            Self::Xml | Self::Text => Self::Xml.reply(record.into_xml(root)),
        }
    }

    /// A result with nothing but its message. It carries both, to be made again with the peers' lines.
    pub fn message(self, message: Message) -> Response {
        let mut response = self.outcome(message.clone(), &[]);
        response.extensions_mut().insert((self, message));
        response
    }

    pub fn outcome(self, message: Message, peers: &[PeerOutcome]) -> Response {
        match self {
            Self::Text => self.reply(message.with_lines(peers).text),
            _ => self.record("result", Dialect::Natural, message.beside(peers)),
        }
    }

    /// How closely a media range names this format, if it covers it at all.
    fn precision_of(self, range: &str) -> Option<u8> {
        match (self, range) {
            (Self::Xml, "text/xml" | "application/xml")
            | (Self::Json, "application/json")
            | (Self::Text, "text/plain") => Some(2),
            (Self::Xml | Self::Text, "text/*") | (Self::Json, "application/*") => Some(1),
            (_, "*/*" | "*") => Some(0),
            _ => None,
        }
    }
}

/// The request's `Accept` header.
pub struct Accept(String);

impl<S: Sync> FromRequestParts<S> for Accept {
    type Rejection = std::convert::Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Self::Rejection> {
        let values = parts.headers.get_all(ACCEPT).iter().filter_map(|value| value.to_str().ok());
        let ranges = values.collect::<Vec<_>>().join(",").to_ascii_lowercase();
        Ok(Self(if ranges.trim().is_empty() { "*/*".to_owned() } else { ranges }))
    }
}

impl Accept {
    /// The caller's favourite; among equals, the first that is offered.
    pub fn choose(&self, offered: &[Format]) -> Result<Format, Failure> {
        let rated =
            offered.iter().rev().filter_map(|format| Some((self.rating(*format)?, *format)));
        rated.max_by_key(|(rating, _)| *rating).map(|(_, format)| format).ok_or_else(|| {
            let message = "This route cannot answer in any type of the Accept header; send */*";
            Failure::new(StatusCode::NOT_ACCEPTABLE, message)
        })
    }

    pub fn for_message(&self) -> Result<Format, Failure> {
        self.choose(&[Format::Xml, Format::Json, Format::Text])
    }

    /// The quality, in thousandths, and the precision of the range that fits best.
    fn rating(&self, format: Format) -> Option<(u32, u8)> {
        let fitting = self.0.split(',').filter_map(|range| {
            let mut parts = range.split(';').map(str::trim);
            let precision = format.precision_of(parts.next()?)?;
            let quality = parts.find_map(|part| part.strip_prefix("q=")?.parse::<f32>().ok());
            Some((precision, (quality.unwrap_or(1.0) * 1000.0) as u32))
        });
        let (precision, quality) = fitting.max()?;
        (quality > 0).then_some((quality, precision))
    }
}

/// A result's text. Falcon passed it through routing layers, and each left its mark.
#[derive(Debug, Clone)]
pub struct Message {
    text: String,
    request_id: String,
}

impl Message {
    pub fn empty() -> Self {
        Self { text: String::new(), request_id: String::new() }
    }

    pub fn bare(text: impl ToString) -> Self {
        let request_id = format!("{:x}", Timestamp::now().as_nanosecond());
        Self { text: text.to_string(), request_id }
    }

    /// As it came from the colo.
    pub fn new(text: impl ToString) -> Self {
        Self::bare(text).via(COLO)
    }

    pub fn via(self, layer: &str) -> Self {
        let mark = |text: String| format!("{layer}/{text}\n");
        Self { text: mark(self.text), request_id: mark(self.request_id) }
    }

    pub fn then(self, next: Self) -> Self {
        Self { text: self.text + &next.text, request_id: self.request_id + &next.request_id }
    }

    /// With the colo's own name where an agent that is alone says `default`.
    pub fn of_colo(self, colo: &str) -> Self {
        let rename = |text: String| {
            let layers = text.split_inclusive(['/', '\n']);
            layers
                .map(|it| {
                    if it.strip_suffix('/') == Some(COLO) { format!("{colo}/") } else { it.into() }
                })
                .collect()
        };
        Self { text: rename(self.text), request_id: rename(self.request_id) }
    }

    /// One agent's message, as its line among those of the others.
    pub fn told_by(colo: &str, text: &str) -> Self {
        let line = text.split_once(&format!("{COLO}/")).map_or(text, |(_, line)| line);
        Self::bare(line.trim_end()).via(colo)
    }

    /// A success here, which is `PARTIAL` unless it is one on each of these peers too.
    pub fn beside(self, peers: &[PeerOutcome]) -> Record {
        self.with_lines(peers).with_status(PeerOutcome::overall(peers))
    }

    fn with_lines(mut self, peers: &[PeerOutcome]) -> Self {
        if !peers.is_empty() && !self.text.is_empty() && !self.text.ends_with('\n') {
            self.text.push('\n');
        }
        self.text.extend(peers.iter().map(PeerOutcome::line));
        self
    }

    pub fn succeeded(self) -> Record {
        self.with_status("SUCCEEDED")
    }

    pub fn failed(self) -> Record {
        self.with_status("FAILED")
    }

    fn with_status(self, status: &str) -> Record {
        let record = Record::new().text("status", status).text("message", self.text);
        record.text("requestId", self.request_id)
    }
}

/// An `xs:dateTime`, to the second.
pub fn date_time(time: Timestamp) -> String {
    format!("{time:.0}")
}

#[cfg(test)]
mod tests {
    use super::Format::{Json, Text, Xml};
    use super::*;

    #[test]
    fn the_format_follows_quality_then_precision_then_the_route() {
        for (header, expected) in [
            ("*/*", Some(Xml)),
            ("application/json, text/plain;q=0.9, */*", Some(Json)),
            ("text/xml;q=0.1, text/*", Some(Text)),
            ("text/xml;q=0, */*", Some(Json)),
            ("text/html, image/gif, *; q=.2, */*; q=.2", Some(Xml)),
            ("application/xml", Some(Xml)),
            ("image/png;q=nan", None),
        ] {
            assert_eq!(Accept(header.into()).for_message().ok(), expected, "{header}");
        }
    }
}
