use futures::{StreamExt, stream};
use tiercel_core::Error;

use crate::{Removal, Store};

const REQUESTS_AT_ONCE: usize = 16;

/// Removes entries in bulk: files first, then directories from the deepest up.
/// It goes on after a failure, and returns each entry that is still there, with the reason.
pub async fn remove_all(store: &dyn Store, mut removals: Vec<Removal>) -> Vec<(Removal, Error)> {
    let capabilities = store.capabilities();
    let round = |removal: &Removal| match removal {
        Removal::Directory(path) if capabilities.real_directories => path.segments().count(),
        Removal::Directory(_) => 0,
        Removal::File(_) => usize::MAX,
    };
    removals.sort_by_cached_key(|removal| std::cmp::Reverse(round(removal)));

    let mut failures = Vec::new();
    for level in removals.chunk_by(|a, b| round(a) == round(b)) {
        let requests: Vec<_> = level
            .chunks(capabilities.delete_batch.max(1))
            .map(|batch| remove_batch(store, batch))
            .collect();
        failures.extend(stream::iter(requests).buffer_unordered(REQUESTS_AT_ONCE).concat().await);
    }
    failures
}

async fn remove_batch(store: &dyn Store, batch: &[Removal]) -> Vec<(Removal, Error)> {
    let outcomes = store.delete(batch).await.unwrap_or_else(|error| vec![Err(error); batch.len()]);
    let failed = batch.iter().zip(outcomes);
    failed.filter_map(|(removal, outcome)| Some((removal.clone(), outcome.err()?))).collect()
}
