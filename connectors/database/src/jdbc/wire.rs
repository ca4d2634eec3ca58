//! The messages between tiercel and `Bridge.java`. Both ends are of one build, so none has a version.
//!
//! A message is a 32-bit length and then values, all big-endian. A value is a tag, and then nothing
//! (NULL), 64 bits (a number or a real), or a 32-bit length and bytes (text or bytes). A request
//! starts with the operation's name, and a reply with a [`Status`].

use tiercel_core::{Error, ErrorKind, Result};

const NULL: u8 = 0;
const NUMBER: u8 = 1;
const REAL: u8 = 2;
const TEXT: u8 = 3;
const BYTES: u8 = 4;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Item<'a> {
    Null,
    Number(i64),
    Real(f64),
    Text(&'a [u8]),
    Bytes(&'a [u8]),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Done,
    /// Whole rows, and more replies follow.
    Rows,
    /// A message, an SQL state, the vendor's code, and the row to blame.
    Failed,
}

pub struct Request(Vec<u8>);

impl Request {
    pub fn new(operation: &str) -> Self {
        Self(vec![0; 4]).text(operation)
    }

    pub fn push(&mut self, item: Item<'_>) {
        let (tag, bytes) = match item {
            Item::Null => return self.0.push(NULL),
            Item::Number(value) => return self.fixed(NUMBER, value.to_be_bytes()),
            Item::Real(value) => return self.fixed(REAL, value.to_be_bytes()),
            Item::Text(bytes) => (TEXT, bytes),
            Item::Bytes(bytes) => (BYTES, bytes),
        };
        self.fixed(tag, (bytes.len() as u32).to_be_bytes());
        self.0.extend_from_slice(bytes);
    }

    fn fixed<const N: usize>(&mut self, tag: u8, bytes: [u8; N]) {
        self.0.push(tag);
        self.0.extend_from_slice(&bytes);
    }

    pub fn text<'a>(mut self, text: impl Into<Option<&'a str>>) -> Self {
        self.push(text.into().map_or(Item::Null, |text| Item::Text(text.as_bytes())));
        self
    }

    pub fn number(mut self, number: i64) -> Self {
        self.push(Item::Number(number));
        self
    }

    pub fn count(self, count: usize) -> Self {
        self.number(count as i64)
    }

    pub fn size(&self) -> usize {
        self.0.len()
    }

    pub fn into_bytes(mut self) -> Result<Vec<u8>> {
        let too_long = |_| Error::new(ErrorKind::Unsupported, "JDBC takes no row of 2 GiB or more");
        let length = i32::try_from(self.0.len() - 4).map_err(too_long)?;
        self.0[..4].copy_from_slice(&length.to_be_bytes());
        Ok(self.0)
    }
}

pub struct Reply {
    pub status: Status,
    message: Vec<u8>,
}

impl Reply {
    pub fn new(message: Vec<u8>) -> Result<Self> {
        let status = match Items(&message).number()? {
            0 => Status::Done,
            1 => Status::Rows,
            2 => Status::Failed,
            _ => return Err(garbled()),
        };
        Ok(Self { status, message })
    }

    /// What follows the status.
    pub fn items(&self) -> Items<'_> {
        Items(&self.message[1 + size_of::<i64>()..])
    }
}

pub struct Items<'a>(&'a [u8]);

impl<'a> Items<'a> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn item(&mut self) -> Result<Item<'a>> {
        Ok(match self.array()? {
            [NULL] => Item::Null,
            [NUMBER] => Item::Number(i64::from_be_bytes(self.array()?)),
            [REAL] => Item::Real(f64::from_be_bytes(self.array()?)),
            [TEXT] => Item::Text(self.counted()?),
            [BYTES] => Item::Bytes(self.counted()?),
            _ => return Err(garbled()),
        })
    }

    pub fn number(&mut self) -> Result<i64> {
        if let Item::Number(number) = self.item()? { Ok(number) } else { Err(garbled()) }
    }

    pub fn flag(&mut self) -> Result<bool> {
        Ok(self.number()? != 0)
    }

    /// Empty for NULL.
    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        match self.item()? {
            Item::Null => Ok(&[]),
            Item::Text(bytes) | Item::Bytes(bytes) => Ok(bytes),
            Item::Number(_) | Item::Real(_) => Err(garbled()),
        }
    }

    pub fn text(&mut self) -> Result<String> {
        Ok(String::from_utf8_lossy(self.bytes()?).into_owned())
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (first, rest) = self.0.split_first_chunk().ok_or_else(garbled)?;
        self.0 = rest;
        Ok(*first)
    }

    fn counted(&mut self) -> Result<&'a [u8]> {
        let length = u32::from_be_bytes(self.array()?) as usize;
        self.0.split_off(..length).ok_or_else(garbled)
    }
}

pub fn garbled() -> Error {
    Error::new(ErrorKind::Other, "the JDBC bridge sent a reply that makes no sense")
}
