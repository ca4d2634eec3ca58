//! Text in any encoding, as UTF-8.

use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::str::FromStr;

use encoding_rs::DecoderResult;

use crate::Error;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Encoding(&'static encoding_rs::Encoding);

impl Encoding {
    pub const UTF_8: Self = Self(encoding_rs::UTF_8);
}

impl FromStr for Encoding {
    type Err = Error;

    fn from_str(label: &str) -> Result<Self, Error> {
        let known = encoding_rs::Encoding::for_label_no_replacement(label.as_bytes());
        known.map(Self).ok_or_else(|| {
            Error::Options(format!(
                "the encoding {label} is not known; try utf-8, utf-16, latin1 or windows-1252"
            ))
        })
    }
}

/// Drops a byte order mark, which wins over `declared`.
pub(super) fn as_utf8(
    mut file: Box<dyn Read + Send>,
    declared: Option<Encoding>,
) -> Result<Box<dyn Read + Send>, Error> {
    let mut start = Vec::new();
    (&mut file).take(4).read_to_end(&mut start).map_err(Error::damaged)?;
    if matches!(start[..], [0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff]) {
        return Err(Error::File("it is UTF-32; save it as UTF-8".into()));
    }
    let unmarked = declared.map(|encoding| encoding.0).unwrap_or(match start[..] {
        [1..=0x7f, 0, 1..=0x7f, 0] => encoding_rs::UTF_16LE,
        [0, 1..=0x7f, 0, 1..=0x7f] => encoding_rs::UTF_16BE,
        _ => encoding_rs::UTF_8,
    });
    let (encoding, mark) = encoding_rs::Encoding::for_bom(&start).unwrap_or((unmarked, 0));
    let text = Cursor::new(start.split_off(mark)).chain(file);
    if encoding == encoding_rs::UTF_8 {
        return Ok(Box::new(text));
    }
    Ok(Box::new(Transcoder {
        file: BufReader::new(text),
        decoder: Some(encoding.new_decoder_without_bom_handling()),
        ready: Cursor::default(),
    }))
}

struct Transcoder<R> {
    file: R,
    /// `None` once the file has ended.
    decoder: Option<encoding_rs::Decoder>,
    ready: Cursor<Vec<u8>>,
}

impl<R: BufRead> Read for Transcoder<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while let (Some(decoder), []) = (&mut self.decoder, self.ready.fill_buf()?) {
            let raw = self.file.fill_buf()?;
            let last = raw.is_empty();
            let mut text = vec![0; 3 * raw.len() + 16];
            let (result, read, written) =
                decoder.decode_to_utf8_without_replacement(raw, &mut text, last);
            self.file.consume(read);
            text.truncate(written);
            match result {
                // This is never valid UTF-8, so it is reported later, with its line and column.
                DecoderResult::Malformed(..) => text.push(0xff),
                DecoderResult::InputEmpty if last => self.decoder = None,
                _ => {}
            }
            self.ready = Cursor::new(text);
        }
        self.ready.read(into)
    }
}
