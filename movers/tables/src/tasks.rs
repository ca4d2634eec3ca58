//! Tasks whose panics become errors.

use tiercel_core::{Error, ErrorKind, Result};
use tokio::task::JoinError;
use tokio_util::task::AbortOnDropHandle;

/// Starts `work` now. Dropping the result stops it.
pub(crate) fn spawn<T, W>(work: W) -> impl Future<Output = Result<T>> + Send
where
    T: Send + 'static,
    W: Future<Output = Result<T>> + Send + 'static,
{
    let task = AbortOnDropHandle::new(tokio::spawn(work));
    async { task.await.map_err(broken)? }
}

/// Starts `work` now, on a thread. It cannot be stopped, so it must end when its channels close.
pub(crate) fn blocking<T, W>(work: W) -> impl Future<Output = Result<T>> + Send
where
    T: Send + 'static,
    W: FnOnce() -> Result<T> + Send + 'static,
{
    let task = tokio::task::spawn_blocking(work);
    async { task.await.map_err(broken)? }
}

fn broken(error: JoinError) -> Error {
    Error::caused_by(ErrorKind::Other, &error)
}
