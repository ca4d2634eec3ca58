//! A split's stream of batches.

use std::future::ready;

use arrow_array::RecordBatch;
use futures::channel::mpsc;
use futures::{FutureExt, SinkExt, StreamExt, stream};
use tiercel_core::{Error, Result};

use crate::backend::BatchBuilder;
use crate::{Batches, ReadRequest};

pub const NO_SNAPSHOT: &str = "the splits share no snapshot, so a row that changes during the read \
                               may be missed or come twice; -m 1 reads in one split";

/// Splits that share no snapshot are made only on request.
pub fn asks_for_splits(request: &ReadRequest) -> bool {
    request.splits.map_or(request.split_by.is_some(), |splits| splits > 1)
}

pub struct Outlet(mpsc::Sender<RecordBatch>);

impl Outlet {
    /// Hands over the rows so far, and waits until more are wanted.
    pub async fn flush(&mut self, builder: &mut BatchBuilder) -> Result<()> {
        let Some(batch) = builder.finish()? else { return Ok(()) };
        self.0.send(batch).await.map_err(|_| Error::cancelled())
    }
}

/// `work` runs inside the stream, so it can own a connection and a cursor that borrows from it.
pub fn split<F>(
    context: impl Fn(Error) -> Error + Send + 'static,
    work: impl FnOnce(Outlet) -> F,
) -> Batches
where
    F: Future<Output = Result<()>> + Send + 'static,
{
    let (sender, batches) = mpsc::channel(0);
    let outcome = work(Outlet(sender)).into_stream();
    let failure = outcome.filter_map(move |outcome| ready(outcome.err().map(&context).map(Err)));
    stream::select(batches.map(Ok), failure).boxed()
}
