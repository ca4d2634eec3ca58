use tiercel_core::{Error, ErrorKind, Result};

/// Bytes as Java's `DataOutput` writes them. No length is trusted before its bytes are seen.
pub struct Input<'a>(pub &'a [u8]);

impl<'a> Input<'a> {
    pub fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        self.0.split_off(..count).ok_or_else(damaged)
    }

    pub fn u8(&mut self) -> Result<u8> {
        self.array().map(u8::from_be_bytes)
    }

    pub fn u16(&mut self) -> Result<u16> {
        self.array().map(u16::from_be_bytes)
    }

    pub fn u32(&mut self) -> Result<u32> {
        self.array().map(u32::from_be_bytes)
    }

    pub fn short_bytes(&mut self) -> Result<&'a [u8]> {
        self.u16().and_then(|length| self.take(length.into()))
    }

    pub fn long_bytes(&mut self) -> Result<&'a [u8]> {
        self.u32().and_then(|length| self.take(length as usize))
    }

    pub fn expect(&mut self, bytes: &[u8]) -> Result<()> {
        if self.take(bytes.len())? == bytes { Ok(()) } else { Err(damaged()) }
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.take(N)?.try_into().map_err(|_| damaged())
    }
}

pub fn damaged() -> Error {
    let message = "the JCEKS file is damaged, or was not made by `hadoop credential create`";
    Error::new(ErrorKind::Config, message)
}
