//! One tree for each reply, written as XML or as either of Falcon's two JSON dialects.

use std::borrow::Cow;

use serde::ser::{Serialize, Serializer};

const DECLARATION: &str = r#"<?xml version="1.0" encoding="UTF-8" standalone="yes"?>"#;

/// Falcon serialised some replies by one convention and the rest by another.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    /// Numbers are numbers, and lists are arrays.
    Natural,
    /// Numbers are strings, and a list of one is that item alone.
    Mapped,
}

#[derive(Debug, Clone)]
pub enum Value {
    Text(String),
    Number(i64),
    Record(Record),
    /// In XML, the field's element repeated.
    List(Vec<Value>),
}

/// Fields in the order that they were added, which scripts that cut up the text rely on.
#[derive(Debug, Clone, Default)]
pub struct Record(pub(super) Vec<(Cow<'static, str>, Value)>);

impl Record {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn text(self, name: &'static str, text: impl ToString) -> Self {
        self.with(name, Value::Text(text.to_string()))
    }

    pub fn text_if(self, name: &'static str, text: Option<impl ToString>) -> Self {
        text.into_iter().fold(self, |record, text| record.text(name, text))
    }

    pub fn number(self, name: &'static str, number: impl TryInto<i64>) -> Self {
        self.with(name, Value::Number(number.try_into().unwrap_or(i64::MAX)))
    }

    pub fn record(self, name: &'static str, record: Self) -> Self {
        self.with(name, Value::Record(record))
    }

    /// An empty list leaves no trace.
    pub fn list(self, name: &'static str, items: impl IntoIterator<Item: Into<Value>>) -> Self {
        let items: Vec<_> = items.into_iter().map(Into::into).collect();
        if items.is_empty() { self } else { self.with(name, Value::List(items)) }
    }

    /// A list inside a field of its own, as in `<tags><tag>..</tag></tags>`.
    pub fn wrapped(self, outer: &'static str, inner: &'static str, items: Vec<String>) -> Self {
        if items.is_empty() { self } else { self.record(outer, Self::new().list(inner, items)) }
    }

    /// A list of the metadata routes, which is there even when it is empty.
    pub fn results(rows: Vec<Self>) -> Self {
        let (count, rows) = (rows.len(), rows.into_iter().map(Value::Record).collect());
        Self::new().with("results", Value::List(rows)).number("totalSize", count)
    }

    fn with(mut self, name: &'static str, value: Value) -> Self {
        self.0.push((name.into(), value));
        self
    }

    pub fn into_xml(self, root: &str) -> String {
        let mut xml = DECLARATION.to_owned();
        write_element(&mut xml, root, &Value::Record(self));
        xml
    }

    pub fn into_json(self, dialect: Dialect) -> String {
        // Text, numbers and maps with text keys always serialise.
        serde_json::to_string(&Json(&Value::Record(self), dialect)).unwrap_or_default()
    }
}

impl From<Record> for Value {
    fn from(record: Record) -> Self {
        Self::Record(record)
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

fn write_element(xml: &mut String, name: &str, value: &Value) {
    if let Value::List(items) = value {
        return items.iter().for_each(|item| write_element(xml, name, item));
    }
    xml.extend(["<", name, ">"]);
    match value {
        Value::Text(text) => {
            xml.push_str(&quick_xml::escape::partial_escape(text.replace(is_not_xml, "\u{fffd}")));
        }
        Value::Number(number) => xml.push_str(&number.to_string()),
        Value::Record(record) => {
            record.0.iter().for_each(|(name, it)| write_element(xml, name, it))
        }
        Value::List(_) => {}
    }
    xml.extend(["</", name, ">"]);
}

/// XML 1.0 has no way to write these, even escaped.
fn is_not_xml(character: char) -> bool {
    matches!(character, '\0'..='\u{8}' | '\u{b}' | '\u{c}' | '\u{e}'..='\u{1f}' | '\u{fffe}' | '\u{ffff}')
}

struct Json<'a>(&'a Value, Dialect);

impl Serialize for Json<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(value, dialect) = *self;
        match (value, dialect) {
            (Value::Text(text), _) => serializer.serialize_str(text),
            (Value::Number(number), Dialect::Natural) => serializer.serialize_i64(*number),
            (Value::Number(number), Dialect::Mapped) => serializer.collect_str(number),
            (Value::Record(record), _) => {
                serializer.collect_map(record.0.iter().map(|(name, it)| (name, Json(it, dialect))))
            }
            (Value::List(items), Dialect::Mapped) if items.len() == 1 => {
                Json(&items[0], dialect).serialize(serializer)
            }
            (Value::List(items), _) => {
                serializer.collect_seq(items.iter().map(|item| Json(item, dialect)))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> Record {
        Record::new()
            .number("total", 1)
            .text_if("absent", None::<&str>)
            .list("none", Vec::<String>::new())
            .list("one", [Record::new().wrapped("tags", "tag", vec!["a".into(), "b".into()])])
    }

    #[test]
    fn the_dialects_differ_in_numbers_and_lists_of_one() {
        assert_eq!(
            sample().into_json(Dialect::Natural),
            r#"{"total":1,"one":[{"tags":{"tag":["a","b"]}}]}"#
        );
        assert_eq!(
            sample().into_json(Dialect::Mapped),
            r#"{"total":"1","one":{"tags":{"tag":["a","b"]}}}"#
        );
    }

    #[test]
    fn xml_repeats_the_elements_of_a_list() {
        let body = "<r><total>1</total><one><tags><tag>a</tag><tag>b</tag></tags></one></r>";
        assert_eq!(sample().into_xml("r"), format!("{DECLARATION}{body}"));
    }

    #[test]
    fn text_stays_text_in_xml() {
        let xml = Record::new().text("m", "</m>&\u{0}\n").into_xml("r");
        assert!(xml.ends_with("<r><m>&lt;/m&gt;&amp;\u{fffd}\n</m></r>"), "{xml}");
    }
}
