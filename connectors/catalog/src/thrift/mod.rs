//! Thrift's binary protocol, as trees of values. Generated code would drop the fields that it does
//! not know, and would trust the lengths that a server sends.

mod decode;
mod encode;
#[cfg(test)]
mod tests;
mod value;

pub(crate) use decode::{Reply, read_reply};
pub(crate) use encode::{call, reply};
pub use value::Fields;
pub(crate) use value::Value;

/// The first two bytes of every message.
const VERSION: [u8; 2] = [0x80, 0x01];

mod message {
    pub(super) const CALL: u8 = 1;
    pub(super) const REPLY: u8 = 2;
    pub(super) const EXCEPTION: u8 = 3;
}

mod tag {
    pub(super) const STOP: u8 = 0;
    pub(super) const BOOL: u8 = 2;
    pub(super) const BYTE: u8 = 3;
    pub(super) const DOUBLE: u8 = 4;
    pub(super) const I16: u8 = 6;
    pub(super) const I32: u8 = 8;
    pub(super) const I64: u8 = 10;
    pub(super) const BINARY: u8 = 11;
    pub(super) const STRUCT: u8 = 12;
    pub(super) const MAP: u8 = 13;
    pub(super) const SET: u8 = 14;
    pub(super) const LIST: u8 = 15;
}
