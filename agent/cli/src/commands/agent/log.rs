//! The agent's log: one line on stderr for each message, as text or JSON.

use std::fmt::Debug;
use std::io::Write;

use jiff::Timestamp;
use serde_json::{Map, Value};
use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id};
use tracing::{Event, Level, Metadata, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::registry::LookupSpan;

use crate::config::LogFormat;
use crate::terminal::printable;

pub fn start(format: LogFormat, is_verbose: bool) {
    let level = if is_verbose { Level::DEBUG } else { Level::INFO };
    let log = Log { format, level, is_journal: stderr_is_journal() };
    // It fails only when there already is a subscriber.
    let _ = tracing::subscriber::set_global_default(tracing_subscriber::registry().with(log));
}

/// The variable is inherited, so it counts only if it names our own stderr.
fn stderr_is_journal() -> bool {
    let ours =
        rustix::fs::fstat(std::io::stderr()).map(|it| format!("{}:{}", it.st_dev, it.st_ino));
    ours.is_ok_and(|ours| std::env::var("JOURNAL_STREAM").is_ok_and(|named| named == ours))
}

struct Log {
    format: LogFormat,
    level: Level,
    is_journal: bool,
}

impl Log {
    fn line(&self, level: Level, Fields(mut fields): Fields, now: Timestamp) -> String {
        let (priority, word) = match level {
            Level::ERROR => (3, "error"),
            Level::WARN => (4, "warning"),
            Level::INFO => (6, "info"),
            _ => (7, "debug"),
        };
        let time = format!("{now:.3}");
        let start = match (self.is_journal, self.format) {
            // The journal takes this off as the line's priority, and adds the time itself.
            (true, _) => format!("<{priority}>"),
            (false, LogFormat::Text) => format!("{time} {word}: "),
            (false, LogFormat::Json) => String::new(),
        };
        if self.format == LogFormat::Json {
            fields.extend([("time".into(), time.into()), ("level".into(), word.into())]);
            return format!("{start}{}\n", Value::Object(fields));
        }
        let message = fields.remove("message").unwrap_or_default();
        let mut text = message.as_str().unwrap_or_default().to_owned();
        let is_word = |text: &&str| !text.is_empty() && !text.contains([' ', '"', '=']);
        for (name, value) in fields {
            match value.as_str().filter(is_word) {
                Some(word) => text += &format!(" {name}={word}"),
                None => text += &format!(" {name}={value}"),
            }
        }
        format!("{start}{}\n", printable(text))
    }
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Log {
    /// Other crates' lines can hold signed URLs.
    fn enabled(&self, metadata: &Metadata<'_>, _: Context<'_, S>) -> bool {
        *metadata.level() <= self.level && metadata.target().starts_with("tiercel")
    }

    fn on_new_span(&self, attributes: &Attributes<'_>, id: &Id, context: Context<'_, S>) {
        let mut fields = Fields::default();
        attributes.record(&mut fields);
        if let Some(span) = context.span(id) {
            span.extensions_mut().insert(fields);
        }
    }

    fn on_event(&self, event: &Event<'_>, context: Context<'_, S>) {
        let mut fields = Fields::default();
        for span in context.event_scope(event).into_iter().flat_map(|scope| scope.from_root()) {
            if let Some(Fields(inherited)) = span.extensions().get() {
                fields.0.extend(inherited.clone());
            }
        }
        event.record(&mut fields);
        let line = self.line(*event.metadata().level(), fields, Timestamp::now());
        let _ = std::io::stderr().write_all(line.as_bytes());
    }
}

#[derive(Default)]
struct Fields(Map<String, Value>);

impl Visit for Fields {
    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.record_str(field, &format!("{value:?}"));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.0.insert(field.name().into(), value.into());
    }

    fn record_i64(&mut self, field: &Field, value: i64) {
        self.0.insert(field.name().into(), value.into());
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.0.insert(field.name().into(), value.into());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_is_one_line_in_every_format() {
        let line = |format, is_journal| {
            let fields = [("message", "a\n<0>b"), ("feed", "clicks"), ("why", "x y=z")];
            let fields = Fields(fields.map(|(k, v)| (k.into(), v.into())).into_iter().collect());
            let log = Log { format, level: Level::INFO, is_journal };
            log.line(Level::WARN, fields, Timestamp::UNIX_EPOCH)
        };
        let text = "a\\n<0>b feed=clicks why=\"x y=z\"\n";
        assert_eq!(line(LogFormat::Text, true), format!("<4>{text}"));
        assert_eq!(
            line(LogFormat::Text, false),
            format!("1970-01-01T00:00:00.000Z warning: {text}")
        );
        let json: Value = serde_json::from_str(&line(LogFormat::Json, false)).unwrap();
        assert_eq!([&json["level"], &json["message"]], ["warning", "a\n<0>b"]);
    }
}
