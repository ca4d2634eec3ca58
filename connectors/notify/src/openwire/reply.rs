//! The little that a producer needs from a broker's frames.

use bytes::Buf;

use super::{MAGIC, kind};

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Reply {
    WireFormat {
        version: i32,
    },
    Done {
        command: i32,
    },
    Refused(String),
    Shutdown,
    /// News for clients that do more than we do.
    Other,
}

impl Reply {
    /// `None` if the frame is not OpenWire.
    pub fn parse(mut frame: &[u8]) -> Option<Self> {
        /// A command's number, and whether it wants a response.
        const HEADER: usize = 5;
        Some(match frame.try_get_u8().ok()? {
            kind::WIRE_FORMAT_INFO => {
                Self::WireFormat { version: frame.strip_prefix(MAGIC)?.try_get_i32().ok()? }
            }
            kind::RESPONSE => Self::Done { command: frame.get(HEADER..)?.try_get_i32().ok()? },
            kind::EXCEPTION_RESPONSE => Self::Refused(exception(frame.get(HEADER + 4..)?)?),
            kind::CONNECTION_ERROR => Self::Refused(exception(frame.get(HEADER..)?)?),
            kind::SHUTDOWN_INFO => Self::Shutdown,
            _ => Self::Other,
        })
    }
}

/// Its message, or else its class.
fn exception(mut bytes: &[u8]) -> Option<String> {
    if bytes.try_get_u8().ok()? == 0 {
        return Some("it gave no reason".to_owned());
    }
    let class = string(&mut bytes)?;
    Some(Some(string(&mut bytes)?).filter(|message| !message.is_empty()).unwrap_or(class))
}

/// Empty for null.
fn string(bytes: &mut &[u8]) -> Option<String> {
    let is_null = bytes.try_get_u8().ok()? == 0;
    let length = if is_null { 0 } else { bytes.try_get_u16().ok()? };
    Some(String::from_utf8_lossy(bytes.split_off(..usize::from(length))?).into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_that_is_cut_short_is_no_reply() {
        let refused = b"\x1f\0\0\0\0\0\0\0\0\x07\x01\x01\0\x01E\x01\0\x02no";
        for (frame, expected) in [
            (&b"\x01ActiveMQ\0\0\0\x0c"[..], Reply::WireFormat { version: 12 }),
            (b"\x1e\0\0\0\0\0\0\0\0\x07", Reply::Done { command: 7 }),
            (refused, Reply::Refused("no".into())),
            (b"\x10\0\0\0\0\0\x01\x01\0\x01E\0", Reply::Refused("E".into())),
        ] {
            assert_eq!(Reply::parse(frame), Some(expected));
            (0..frame.len()).for_each(|length| assert_eq!(Reply::parse(&frame[..length]), None));
        }
    }
}
