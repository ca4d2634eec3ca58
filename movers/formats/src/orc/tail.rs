//! A file's footers. They are checked here first, since `orc-rust` trusts them: it would follow a
//! loop of types until the stack ends, and allocate whatever a length says.

use std::io::{self, Read};
use std::ops::Range;

use bytes::Bytes;
use orc_rust::compression::{Compression, Decompressor};
use orc_rust::proto::r#type::Kind;
use orc_rust::proto::{CalendarKind, CompressionKind, Footer, PostScript, StripeFooter, Type};
use orc_rust::reader::metadata::{FileMetadata, read_metadata};
use orc_rust::stripe::StripeMetadata;
use prost::Message;

use super::framing::end;
use crate::Error;
use crate::input::Source;

/// The postscript's last field.
const MAGIC_FIELD: &[u8] = b"\x82\xf4\x03\x03ORC";
const LARGEST_CHUNK: u64 = 8 << 20;
const LARGEST_FOOTER: u64 = 32 << 20;
const DEEPEST_TYPE: u8 = 32;

pub(super) struct Tail {
    pub metadata: FileMetadata,
    pub compression: CompressionKind,
    /// Its days before 1582 are those of Java's old calendar.
    pub is_julian: bool,
}

pub(crate) fn ends_as_orc(source: &Source) -> Result<bool, Error> {
    let last = source.size().saturating_sub(1);
    let field = source.read(last.saturating_sub(MAGIC_FIELD.len() as u64)..last);
    Ok(field.map_err(Error::damaged)? == MAGIC_FIELD)
}

impl Tail {
    pub fn read(source: &Source) -> Result<Self, Error> {
        let before = |end: u64, length: u64| {
            let start = end.checked_sub(length).ok_or_else(|| Error::damaged("it has no footer"));
            start.map(|start| start..end)
        };
        let last = before(source.size(), 1)?;
        let length = source.read(last.clone()).map_err(Error::damaged)?[0];
        let at = before(last.start, length.into())?;
        let postscript: PostScript = message(source, at.clone(), None)?;
        if postscript.magic() != "ORC" || postscript.compression_block_size() > LARGEST_CHUNK {
            return Err(Error::damaged("it does not end as an ORC file does"));
        }
        if let Some(Err(_)) = postscript.compression.map(CompressionKind::try_from) {
            return Err(Error::File("it is compressed with a codec that is not supported".into()));
        }
        let framing = (postscript.compression(), postscript.compression_block_size);
        // Only a file's metadata gives a codec, so one is asked of a file without columns.
        let root = Type { kind: Some(Kind::Struct.into()), ..Type::default() };
        let codec = metadata(&Footer { types: vec![root], ..Footer::default() }, framing)?;
        let at = before(at.start, postscript.footer_length())?;
        let footer: Footer = message(source, at, codec.compression())?;
        check_types(&footer.types)?;
        if footer.encryption.as_ref().is_some_and(|it| !it.variants.is_empty()) {
            return Err(Error::File("it has encrypted columns, which are not supported".into()));
        }
        let is_from_java = footer.writer() == 0;
        let is_julian = match footer.calendar() {
            CalendarKind::UnknownCalendar => is_from_java,
            known => known == CalendarKind::JulianGregorian,
        };
        let footer = Footer { statistics: Vec::new(), metadata: Vec::new(), ..footer };
        Ok(Self { metadata: metadata(&footer, framing)?, compression: framing.0, is_julian })
    }

    pub fn stripe_footer(
        &self,
        source: &Source,
        stripe: &StripeMetadata,
    ) -> Result<StripeFooter, Error> {
        let parts = [stripe.index_length(), stripe.data_length()];
        let start = parts.into_iter().fold(stripe.offset(), u64::saturating_add);
        let at = start..start.saturating_add(stripe.footer_length());
        let footer: StripeFooter = message(source, at, self.metadata.compression())?;
        let length = footer.streams.iter().map(|it| it.length()).fold(0, u64::saturating_add);
        match length <= start - stripe.offset() {
            true => Ok(footer),
            false => Err(Error::damaged("a stripe's streams are longer than it is")),
        }
    }
}

fn metadata(
    footer: &Footer,
    framing: (CompressionKind, Option<u64>),
) -> Result<FileMetadata, Error> {
    let mut file = Vec::new();
    end(footer, framing, &mut file).map_err(Error::damaged)?;
    read_metadata(&mut Bytes::from(file)).map_err(Error::damaged)
}

fn message<M: Message + Default>(
    source: &Source,
    at: Range<u64>,
    compression: Option<Compression>,
) -> Result<M, Error> {
    let read = || {
        let too_large = || io::Error::other("a footer is larger than 32 MiB");
        if at.end - at.start > LARGEST_FOOTER {
            return Err(too_large());
        }
        let mut plain = Vec::new();
        let stream = Decompressor::new(source.read(at)?, compression, Vec::new());
        match stream.take(LARGEST_FOOTER).read_to_end(&mut plain)? as u64 {
            LARGEST_FOOTER => Err(too_large()),
            _ => M::decode(&plain[..]).map_err(io::Error::other),
        }
    };
    read().map_err(Error::damaged)
}

/// They must be a tree, in which each comes after its parent.
fn check_types(types: &[Type]) -> Result<(), Error> {
    let mut depths = vec![0; types.len()];
    for (parent, it) in types.iter().enumerate() {
        for child in it.subtypes.iter().map(|&child| child as usize) {
            if child <= parent || depths.get(child) != Some(&0) || depths[parent] >= DEEPEST_TYPE {
                return Err(Error::damaged("its types are tangled, or nested too deeply"));
            }
            depths[child] = depths[parent] + 1;
        }
    }
    match types.first().map(Type::kind) {
        Some(Kind::Struct) => Ok(()),
        _ => Err(Error::File("its rows have no named columns".into())),
    }
}
