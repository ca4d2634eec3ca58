//! File systems and object stores behind one trait, [`Store`].
//!
//! Names are exact, a missing directory differs from an empty one, reads are pinned to a version,
//! and no write is visible before it is whole. [`Stores`] turns a URL into a [`Location`].

mod checksum;
mod entry;
mod hadoop;
mod http;
mod location;
mod path;
mod settings;
mod staging;
mod store;
mod transfer;

pub use checksum::{Checksum, Crc};
pub use entry::{Details, Entry, EntryKind, Metadata, Version};
pub use hadoop::HadoopConfig;
pub use location::{Family, Location, StoreUrl};
pub use path::StorePath;
pub use settings::{CredentialSource, StoreSettings};
pub use staging::{Owner, StagingName};
pub use store::{Capabilities, Identity, Lister, PartOrder, Removal, ServerCopy, Store};
pub use transfer::{
    ByteStream, CopySource, Download, Part, PartSpan, Payload, Reader, Resumed, Upload, UploadId,
    WriteOptions,
};
