use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::diagnostic::Problems;

/// The file's text, with `\n` for every line ending.
///
/// The bytes count for more than the declaration, which editors leave as it was when they save
/// in another encoding.
pub(crate) fn decode(bytes: &[u8], problems: &mut Problems) -> String {
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0") {
        problems.error(&(0..0), "the file is not UTF-8 or UTF-16 text", "save it as UTF-8");
        return String::new();
    }
    let known = match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, _)), _) => Some(encoding),
        (_, [0, ..]) => Some(UTF_16BE),
        (_, [_, 0, ..]) => Some(UTF_16LE),
        _ if str::from_utf8(bytes).is_ok() => Some(UTF_8),
        _ => declared(bytes),
    };
    let encoding = known.unwrap_or(WINDOWS_1252);
    let (text, damaged) = encoding.decode_with_bom_removal(bytes);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\0', '\u{1a}']);
    let first = |wanted: fn(char) -> bool| text.find(wanted).map_or(0..0, |at| at..at + 4);
    if damaged {
        let message = format!("these bytes are not {}", encoding.name());
        problems.error(&first(|c| c == '\u{fffd}'), message, "save the file as UTF-8");
    } else if known.is_none() {
        let message = "the file is not UTF-8, so it is read as Windows-1252";
        let fix = "save it as UTF-8, or name its encoding in the <?xml ?> declaration";
        problems.warn(&first(|c| !c.is_ascii()), message, fix);
    }
    text.to_owned()
}

/// The encoding that the declaration names, unless it is one that the bytes have ruled out.
fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(256)]);
    let declaration = head.split_once("<?xml")?.1.split_once("?>")?.0;
    let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    Encoding::for_label_no_replacement(label.as_bytes())
        .filter(|encoding| ![UTF_8, UTF_16BE, UTF_16LE].contains(encoding))
}
