use std::collections::BTreeMap;

use super::tag;

/// Containers keep the tags of their items, which an empty one would otherwise lose.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Value {
    Bool(bool),
    Byte(i8),
    /// Its bits.
    Double(u64),
    I16(i16),
    I32(i32),
    I64(i64),
    Binary(Vec<u8>),
    Struct(Fields),
    Map(u8, u8, Vec<(Value, Value)>),
    Set(u8, Vec<Value>),
    List(u8, Vec<Value>),
}

/// Fields of a Thrift structure, by number.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Fields(pub(super) Vec<(i16, Value)>);

impl Value {
    pub(super) fn tag(&self) -> u8 {
        match self {
            Self::Bool(_) => tag::BOOL,
            Self::Byte(_) => tag::BYTE,
            Self::Double(_) => tag::DOUBLE,
            Self::I16(_) => tag::I16,
            Self::I32(_) => tag::I32,
            Self::I64(_) => tag::I64,
            Self::Binary(_) => tag::BINARY,
            Self::Struct(_) => tag::STRUCT,
            Self::Map(..) => tag::MAP,
            Self::Set(..) => tag::SET,
            Self::List(..) => tag::LIST,
        }
    }

    pub(crate) fn structures(items: impl Iterator<Item = Fields>) -> Self {
        Self::List(tag::STRUCT, items.map(Self::Struct).collect())
    }

    pub(crate) fn numbers(items: &[i32]) -> Self {
        Self::List(tag::I32, items.iter().copied().map(Self::I32).collect())
    }

    pub(crate) fn into_text(self) -> Option<String> {
        match self {
            Self::Binary(bytes) => String::from_utf8(bytes).ok(),
            _ => None,
        }
    }

    pub(crate) fn into_fields(self) -> Option<Fields> {
        match self {
            Self::Struct(fields) => Some(fields),
            _ => None,
        }
    }

    pub(crate) fn into_number(self) -> Option<i64> {
        match self {
            Self::I32(number) => Some(number.into()),
            Self::I64(number) => Some(number),
            _ => None,
        }
    }

    /// `None` unless it is a list and `item` reads all of it.
    pub(crate) fn into_list<T>(self, item: impl Fn(Self) -> Option<T>) -> Option<Vec<T>> {
        match self {
            Self::List(_, items) => items.into_iter().map(item).collect(),
            _ => None,
        }
    }

    pub(crate) fn into_texts(self) -> Option<Vec<String>> {
        self.into_list(Self::into_text)
    }

    pub(crate) fn into_map(self) -> Option<BTreeMap<String, String>> {
        let Self::Map(_, _, pairs) = self else { return None };
        pairs.into_iter().map(|(key, value)| Some((key.into_text()?, value.into_text()?))).collect()
    }
}

impl Fields {
    /// Sets a field. They are kept in order, so that equal structures compare equal.
    pub(crate) fn with(mut self, id: i16, value: impl Into<Value>) -> Self {
        self.take(id);
        self.0.insert(self.0.partition_point(|(other, _)| *other < id), (id, value.into()));
        self
    }

    pub(crate) fn with_some(self, id: i16, value: Option<impl Into<Value>>) -> Self {
        match value {
            Some(value) => self.with(id, value),
            None => self,
        }
    }

    pub(crate) fn take(&mut self, id: i16) -> Option<Value> {
        let index = self.0.iter().position(|(other, _)| *other == id)?;
        Some(self.0.remove(index).1)
    }

    /// The field as `read` gives it, or the default if it is unset. `None` if it has another type.
    pub(crate) fn read<T: Default>(
        &mut self,
        id: i16,
        read: impl FnOnce(Value) -> Option<T>,
    ) -> Option<T> {
        self.take(id).map_or_else(|| Some(T::default()), read)
    }

    pub(crate) fn without(&self, ids: &[i16]) -> Self {
        Self(self.0.iter().filter(|(id, _)| !ids.contains(id)).cloned().collect())
    }

    pub(crate) fn into_first(self) -> Option<(i16, Value)> {
        self.0.into_iter().next()
    }
}

impl From<bool> for Value {
    fn from(value: bool) -> Self {
        Self::Bool(value)
    }
}

impl From<i16> for Value {
    fn from(value: i16) -> Self {
        Self::I16(value)
    }
}

impl From<i32> for Value {
    fn from(value: i32) -> Self {
        Self::I32(value)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Binary(text.into())
    }
}

impl From<&String> for Value {
    fn from(text: &String) -> Self {
        text.as_str().into()
    }
}

impl From<&[String]> for Value {
    fn from(texts: &[String]) -> Self {
        Self::List(tag::BINARY, texts.iter().map(Self::from).collect())
    }
}

impl From<&BTreeMap<String, String>> for Value {
    fn from(map: &BTreeMap<String, String>) -> Self {
        let pairs = map.iter().map(|(key, value)| (key.into(), value.into()));
        Self::Map(tag::BINARY, tag::BINARY, pairs.collect())
    }
}

impl From<Fields> for Value {
    fn from(fields: Fields) -> Self {
        Self::Struct(fields)
    }
}
