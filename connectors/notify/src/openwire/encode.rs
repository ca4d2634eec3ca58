//! OpenWire's loose encoding, with no cache: big-endian values, and a flag before any that may be
//! null.

use bytes::BufMut;
use tiercel_core::Result;

use crate::misconfigured;

/// The value of an entry in a map.
pub(super) enum Primitive<'a> {
    Flag(bool),
    Long(i64),
    Text(&'a str),
}

#[derive(Default)]
pub(super) struct Encoder {
    bytes: Vec<u8>,
    has_overflowed: bool,
}

impl Encoder {
    /// The bytes of whatever `write` writes.
    pub fn encode(write: impl FnOnce(&mut Self) -> &mut Self) -> Result<Vec<u8>> {
        let mut encoder = Self::default();
        match write(&mut encoder).has_overflowed {
            true => Err(misconfigured("a name or a password is over OpenWire's 65,535 bytes")),
            false => Ok(encoder.bytes),
        }
    }

    pub fn raw(&mut self, bytes: &[u8]) -> &mut Self {
        self.bytes.put_slice(bytes);
        self
    }

    pub fn byte(&mut self, value: u8) -> &mut Self {
        self.raw(&[value])
    }

    pub fn flag(&mut self, value: bool) -> &mut Self {
        self.byte(value.into())
    }

    /// A string, object, array or byte sequence that is absent.
    pub fn null(&mut self) -> &mut Self {
        self.flag(false)
    }

    pub fn int(&mut self, value: i32) -> &mut Self {
        self.raw(&value.to_be_bytes())
    }

    pub fn long(&mut self, value: i64) -> &mut Self {
        self.raw(&value.to_be_bytes())
    }

    pub fn string(&mut self, value: Option<&str>) -> &mut Self {
        match value {
            Some(text) => self.flag(true).short_text(text),
            None => self.null(),
        }
    }

    pub fn sequence(&mut self, bytes: &[u8]) -> &mut Self {
        self.flag(true).sized(bytes)
    }

    pub fn sized(&mut self, bytes: &[u8]) -> &mut Self {
        self.has_overflowed |= i32::try_from(bytes.len()).is_err();
        self.int(bytes.len() as i32).raw(bytes)
    }

    /// Starts a nested object; its fields follow.
    pub fn object(&mut self, kind: u8) -> &mut Self {
        self.flag(true).byte(kind)
    }

    /// Fields that only some versions of the protocol have.
    pub fn when(&mut self, has: bool, write: impl FnOnce(&mut Self) -> &mut Self) -> &mut Self {
        if has { write(self) } else { self }
    }

    pub fn map(&mut self, entries: &[(&str, Primitive<'_>)]) -> &mut Self {
        const BOOLEAN: u8 = 1;
        const LONG: u8 = 6;
        const STRING: u8 = 9;
        const BIG_STRING: u8 = 13;
        /// No byte of UTF-8 takes more than two in Java's form.
        const ALWAYS_SHORT: usize = u16::MAX as usize / 2;

        self.int(entries.len() as i32);
        for (name, value) in entries {
            self.short_text(name);
            match *value {
                Primitive::Flag(flag) => self.byte(BOOLEAN).flag(flag),
                Primitive::Long(number) => self.byte(LONG).long(number),
                Primitive::Text(text) if text.len() <= ALWAYS_SHORT => {
                    self.byte(STRING).short_text(text)
                }
                Primitive::Text(text) => self.byte(BIG_STRING).sized(&java_utf8(text)),
            };
        }
        self
    }

    fn short_text(&mut self, text: &str) -> &mut Self {
        let bytes = java_utf8(text);
        self.has_overflowed |= u16::try_from(bytes.len()).is_err();
        self.raw(&(bytes.len() as u16).to_be_bytes()).raw(&bytes)
    }
}

/// Java encodes each UTF-16 unit by itself, and NUL in two bytes.
fn java_utf8(text: &str) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    let continuation = |bits: u16| 0x80 | (bits & 0x3f) as u8;
    for unit in text.encode_utf16() {
        match unit {
            1..0x80 => bytes.push(unit as u8),
            0 | 0x80..0x800 => bytes.extend([0xc0 | (unit >> 6) as u8, continuation(unit)]),
            _ => bytes.extend([
                0xe0 | (unit >> 12) as u8,
                continuation(unit >> 6),
                continuation(unit),
            ]),
        }
    }
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_in_javas_form() {
        assert_eq!(java_utf8("aé€"), "aé€".as_bytes());
        assert_eq!(java_utf8("\0🦅"), [0xc0, 0x80, 0xed, 0xa0, 0xbe, 0xed, 0xb6, 0x85]);
    }

    #[test]
    fn long_text_is_never_cut_short() {
        let long = "x".repeat(70_000);
        assert!(Encoder::encode(|out| out.string(Some(&long))).is_err());
        let map = Encoder::encode(|out| out.map(&[("k", Primitive::Text(&long))])).unwrap();
        assert_eq!(map[..12], [0, 0, 0, 1, 0, 1, b'k', 13, 0, 1, 0x11, 0x70]);
        assert_eq!(map.len(), 70_012);
    }
}
