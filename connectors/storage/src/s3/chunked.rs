//! The `aws-chunked` encoding, which lets a part's CRC follow its bytes.
//!
//! The body's pieces are passed on as they are, between small frames. A server stores the part only
//! after the trailer, and that is sent only once the body has ended well and at the right length.

use std::task::{Poll, ready};

use bytes::Bytes;
use futures::{StreamExt, stream};
use tiercel_core::Result;

use super::write::{CRC64_HEADER, encode_crc};
use crate::cloud::parts::wrong_length;
use crate::http::Body;
use crate::{ByteStream, Crc};

/// A server buffers each chunk whole: this much stays in its processor's cache, and still fills
/// one of our writes.
const CHUNK: u64 = 256 * 1024;

pub(super) fn encode(body: ByteStream, len: u64) -> Body {
    let mut encoder = Encoder {
        body,
        len,
        sent: 0,
        chunk_end: 0,
        held: Bytes::new(),
        crc: Crc::default(),
        finished: false,
    };
    Body::Stream(stream::poll_fn(move |context| encoder.poll(context)).boxed(), encoded_len(len))
}

fn encoded_len(len: u64) -> u64 {
    let framed = |size: u64| if size == 0 { 0 } else { format!("{size:x}\r\n\r\n").len() as u64 };
    len + len / CHUNK * framed(CHUNK) + framed(len % CHUNK) + trailer(0).len() as u64
}

fn trailer(crc: u64) -> String {
    format!("0\r\n{CRC64_HEADER}:{}\r\n\r\n", encode_crc(crc))
}

struct Encoder {
    body: ByteStream,
    len: u64,
    sent: u64,
    chunk_end: u64,
    /// Taken from the body and not yet passed on.
    held: Bytes,
    crc: Crc,
    finished: bool,
}

impl Encoder {
    fn poll(&mut self, context: &mut std::task::Context<'_>) -> Poll<Option<Result<Bytes>>> {
        if self.finished {
            return Poll::Ready(None);
        }
        let end_of_chunk = if self.sent > 0 { "\r\n" } else { "" };
        while self.held.is_empty() {
            let last = match ready!(self.body.poll_next_unpin(context)) {
                Some(Ok(piece)) if piece.len() as u64 <= self.len - self.sent => {
                    self.held = piece;
                    continue;
                }
                Some(Err(error)) => Err(error),
                None if self.sent == self.len => {
                    Ok([end_of_chunk, &trailer(self.crc.value())].concat().into())
                }
                _ => Err(wrong_length(self.len)),
            };
            self.finished = true;
            return Poll::Ready(Some(last));
        }
        if self.sent == self.chunk_end {
            let size = CHUNK.min(self.len - self.sent);
            self.chunk_end += size;
            return Poll::Ready(Some(Ok(format!("{end_of_chunk}{size:x}\r\n").into())));
        }
        let piece = self.held.split_to(self.held.len().min((self.chunk_end - self.sent) as usize));
        self.crc.update(&piece);
        self.sent += piece.len() as u64;
        Poll::Ready(Some(Ok(piece)))
    }
}

#[cfg(test)]
mod tests {
    use tiercel_core::Error;

    use super::*;

    /// What would be sent, whether it ended well, and the length that was announced.
    fn encoded(pieces: Vec<Result<Bytes>>, len: u64) -> (Vec<u8>, bool, u64) {
        let Body::Stream(frames, announced) = encode(stream::iter(pieces).boxed(), len) else {
            unreachable!()
        };
        let frames = futures::FutureExt::now_or_never(frames.collect::<Vec<_>>()).unwrap();
        let ended_well = frames.iter().all(Result::is_ok);
        (frames.into_iter().flatten().flatten().collect(), ended_well, announced)
    }

    #[test]
    fn the_announced_length_is_exact() {
        for len in [0, 1, 16, CHUNK - 1, CHUNK, CHUNK + 1, 2 * CHUNK] {
            let pieces = vec![7; len as usize];
            let pieces = pieces.chunks(100_000).map(|piece| Ok(Bytes::copy_from_slice(piece)));
            let (wire, ended_well, announced) = encoded(pieces.collect(), len);
            assert!(ended_well);
            assert_eq!(wire.len() as u64, announced, "{len}");
        }
    }

    #[test]
    fn the_trailer_follows_only_a_body_that_ended_well() {
        let digits = || Ok(Bytes::from("123456789"));
        let whole = b"9\r\n123456789\r\n0\r\nx-amz-checksum-crc64nvme:rosUhgp5mIg=\r\n\r\n";
        assert_eq!(encoded(vec![digits()], 9).0, whole);
        for (pieces, len) in [
            (vec![digits(), Err(Error::cancelled())], 9),
            (vec![digits(), digits()], 9),
            (vec![digits()], 10),
        ] {
            let (wire, ended_well, _) = encoded(pieces, len);
            assert!(!ended_well && wire.ends_with(b"123456789"));
        }
    }
}
