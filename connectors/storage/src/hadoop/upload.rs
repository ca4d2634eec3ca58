//! A large file, written in order to its staging name and then renamed.

use std::sync::{Arc, OnceLock};

use async_trait::async_trait;
use futures::{StreamExt, TryStreamExt, stream};
use tiercel_core::{Error, ErrorKind, Result};
use tokio::sync::Mutex;

use super::namespace::Namespace;
use super::protocol::{Sink, Status};
use crate::{
    Attributes, ByteStream, Part, PartSpan, StorePath, Upload, UploadId, Version, WriteOptions,
};

pub(super) struct StagedUpload {
    namespace: Namespace,
    id: UploadId,
    path: StorePath,
    attributes: Option<Arc<Attributes>>,
    state: Mutex<State>,
}

struct State {
    /// Taken for the length of a write, so a failed or dropped one leaves none.
    sink: Option<Box<dyn Sink>>,
    written: u64,
    size: u64,
    /// Set once the staged file has passed its checks, so that a commit can be repeated.
    version: Option<Version>,
}

impl StagedUpload {
    pub(super) fn new(
        namespace: Namespace,
        (staging, path): (&StorePath, &StorePath),
        sink: Box<dyn Sink>,
        (written, size): (u64, u64),
        options: &WriteOptions,
    ) -> Arc<Self> {
        let state = Mutex::new(State { sink: Some(sink), written, size, version: None });
        let id = UploadId(staging.to_string());
        let attributes = options.attributes.clone();
        Arc::new(Self { namespace, id, path: path.clone(), attributes, state })
    }

    async fn write(&self, span: PartSpan, mut body: ByteStream) -> Result<()> {
        let mut state = self.state.lock().await;
        let mut sink = state.sink.take().ok_or_else(broken)?;
        if span.offset != state.written || span.len > state.size - state.written {
            let (range, written, size) = (span.range(), state.written, state.size);
            let message = format!("bytes {range:?} do not follow {written} of {size} bytes");
            return Err(Error::new(ErrorKind::Other, message));
        }
        if span.len == 0 {
            body.try_next().await?;
        } else {
            sink.write(body, span.len).await?;
        }
        state.written += span.len;
        state.sink = Some(sink);
        Ok(())
    }

    async fn publish(&self, crc: Option<u64>) -> Result<Version> {
        let (mut state, staging) = (self.state.lock().await, StorePath::new(&self.id.0));
        let version = match &state.version {
            Some(version) => version.clone(),
            None => {
                let sink = state.sink.as_ref().ok_or_else(broken)?;
                check_length(state.written, state.size)?;
                let (staged, attributes) = (sink.finish(crc).await?, self.attributes.as_deref());
                let staged = self.namespace.dress(&staging, staged, attributes).await?;
                let version = version_of_whole(&staged, state.size)?;
                state.version.insert(version).clone()
            }
        };
        self.namespace.publish(&staging, &self.path, &version).await?;
        Ok(version)
    }
}

#[async_trait]
impl Upload for StagedUpload {
    fn id(&self) -> &UploadId {
        &self.id
    }

    async fn write_part(&self, span: PartSpan, body: ByteStream) -> Result<String> {
        let failure = Arc::new(OnceLock::new());
        let noted = failure.clone();
        let body = body.map_err(move |error| noted.get_or_init(|| error).clone()).boxed();
        let outcome = self.write(span, exactly(body, span.len)).await;
        match failure.get() {
            Some(of_the_body) => Err(of_the_body.clone()),
            None => {
                outcome.map(|()| String::new()).map_err(self.namespace.during("write", &self.path))
            }
        }
    }

    async fn end_at(&self, size: u64) {
        let mut state = self.state.lock().await;
        state.size = size.max(state.written);
        if let Some(sink) = &mut state.sink {
            sink.end_at(size);
        }
    }

    async fn commit(&self, _parts: &[Part], crc: Option<u64>) -> Result<Version> {
        self.publish(crc).await.map_err(self.namespace.during("write", &self.path))
    }
}

/// The version of a staged file, if it has all of its `size` bytes.
pub(super) fn version_of_whole(staged: &Status, size: u64) -> Result<Version> {
    check_length(staged.len, size).map(|()| staged.version())
}

fn check_length(found: u64, expected: u64) -> Result<()> {
    if found == expected {
        return Ok(());
    }
    Err(Error::new(ErrorKind::Corrupt, format!("it has {found} bytes instead of {expected}")))
}

fn broken() -> Error {
    Error::new(ErrorKind::Other, "an earlier part failed, so the upload must be resumed")
}

/// `body`, failing unless it has `len` bytes. The last of them are held back until it has ended
/// well, because a source reports a change only then.
fn exactly(body: ByteStream, len: u64) -> ByteStream {
    stream::try_unfold((body.fuse(), 0), move |(mut body, mut seen)| async move {
        let chunk = body.try_next().await?;
        seen += chunk.as_ref().map_or(0, |chunk| chunk.len() as u64);
        if chunk.is_none() || seen >= len {
            while let Some(extra) = body.try_next().await? {
                seen += extra.len() as u64;
            }
            check_length(seen, len)?;
        }
        Ok(chunk.map(|chunk| (chunk, (body, seen))))
    })
    .boxed()
}
