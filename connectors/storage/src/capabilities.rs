/// Who a store is. No field holds a secret.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Identity {
    /// The root as users write it, with no trailing slash: `s3://logs`, `hdfs://nn:8020`, `file://`.
    pub url: String,
    /// Equal for two stores that reach the same data, whatever their scheme or credentials. It
    /// includes the endpoint, and stays the same from run to run.
    pub place: String,
    /// Equal for two stores that share an endpoint and credentials, so the server can copy.
    pub service: String,
    /// The bucket or container; empty for a file system.
    pub container: String,
}

/// What a store can do. Movers branch on this, never on the scheme.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Capabilities {
    /// Directories exist by themselves, and a file and a directory cannot share a name.
    pub real_directories: bool,
    pub atomic_rename: bool,
    /// It keeps [`Metadata`](crate::Metadata).
    pub object_metadata: bool,
    /// [`details`](crate::Store::details) may give checksums.
    pub stored_checksums: bool,
    /// Transport encryption or packet checksums already guard bytes on their way from the store.
    pub guarded_reads: bool,
    /// Bytes that one open read may hold ahead of its reader.
    pub read_ahead: u64,
    pub part_order: PartOrder,
    /// [`write_part`](crate::Upload::write_part) passes bytes on as they come, instead of holding the whole part.
    pub streams_parts: bool,
    /// The least size of every part but the last.
    pub smallest_part: u64,
    pub largest_part: u64,
    pub most_parts: u32,
    pub server_copy: ServerCopy,
    pub delete_batch: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PartOrder {
    /// Parts may be written at once, in any order, and written again.
    Any,
    /// One part after another. After an error the upload must be resumed, not used again.
    Sequential,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ServerCopy {
    Never,
    /// [`copy_from`](crate::Store::copy_from) takes a file of any size.
    Whole,
    /// As `Whole`, but it is `Unsupported` over an old file, which a failed copy would destroy.
    ToNewName,
    /// [`copy_from`](crate::Store::copy_from) up to a size, and [`copy_part`](crate::Upload::copy_part) for any.
    Parts {
        largest_whole: u64,
    },
}
