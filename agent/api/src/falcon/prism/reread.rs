//! Reads an agent's JSON back into the tree that it was written from, with its fields in order.

use std::fmt;

use serde::de::{Deserialize, Deserializer, Error, MapAccess, SeqAccess, Visitor};

use crate::falcon::shape::{Record, Value};

impl Record {
    /// `None` for anything that no record is written as.
    pub fn parse(json: &[u8]) -> Option<Self> {
        match serde_json::from_slice(json).ok()? {
            Value::Record(record) => Some(record),
            _ => None,
        }
    }

    /// Empty if it has no such text.
    pub fn text_of(&self, name: &str) -> &str {
        match self.0.iter().find(|(it, _)| it == name) {
            Some((_, Value::Text(text))) => text,
            _ => "",
        }
    }

    /// The records of a list, which may have been written as one bare item.
    pub fn take_list(&mut self, name: &str) -> Vec<Self> {
        let found =
            self.0.extract_if(.., |(it, _)| it == name).flat_map(|(_, value)| match value {
                Value::List(items) => items,
                one => vec![one],
            });
        found
            .filter_map(|it| if let Value::Record(record) = it { Some(record) } else { None })
            .collect()
    }

    /// With the fields of another after its own.
    pub fn and(mut self, more: Self) -> Self {
        self.0.extend(more.0);
        self
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Reader)
    }
}

struct Reader;

impl<'de> Visitor<'de> for Reader {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("text, a whole number, a list or an object")
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        Ok(Value::Text(text.to_owned()))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Value, E> {
        Ok(Value::Number(number))
    }

    fn visit_u64<E: Error>(self, number: u64) -> Result<Value, E> {
        number.try_into().map(Value::Number).map_err(E::custom)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose())
            .collect::<Result<_, _>>()
            .map(Value::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<Value, A::Error> {
        let mut record = Record::new();
        while let Some((name, value)) = fields.next_entry::<String, Value>()? {
            // It may become the name of an XML element.
            if !name.starts_with(char::is_alphabetic)
                || !name.chars().all(|it| it.is_ascii_alphanumeric())
            {
                return Err(A::Error::custom("no field has such a name"));
            }
            record.0.push((name.into(), value));
        }
        Ok(Value::Record(record))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::falcon::shape::Dialect;

    #[test]
    fn a_reply_is_written_again_as_it_came_and_no_name_can_hold_markup() {
        let json = r#"{"z":"last","a":-1,"rows":[{"n":1},{"n":2}],"one":{"tag":"x"}}"#;
        let mut record = Record::parse(json.as_bytes()).unwrap();
        assert_eq!(record.clone().into_json(Dialect::Natural), json);
        assert_eq!([record.take_list("rows").len(), record.take_list("one").len()], [2, 1]);
        assert!(Record::parse(br#"{"a><b":"x"}"#).is_none());
    }
}
