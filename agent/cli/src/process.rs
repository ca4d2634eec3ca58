//! The process around a command: its runtime, limits and signals.

use std::time::{Duration, Instant};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio_util::sync::CancellationToken;

use crate::outcome::{Failure, Outcome, diagnose};

/// Anything that is cut off then is resumed or cleared by the next run.
const STOP_DEADLINE: Duration = Duration::from_secs(4);
/// `timeout` signals its child and then the whole group, which is one request to stop.
const ECHO: Duration = Duration::from_millis(200);

/// Runs `command` to its end. A signal cancels its token; a second one, or the deadline, drops it.
pub fn run<F>(command: impl FnOnce(CancellationToken) -> F) -> Outcome
where
    F: Future<Output = Outcome> + Send + 'static,
{
    block_on(async {
        let (cancel, mut signals) = (CancellationToken::new(), StopSignals::new()?);
        let stop = async {
            signals.next().await;
            diagnose("stopping; run the same command again to go on from here");
            cancel.cancel();
            let _ = tokio::time::timeout(STOP_DEADLINE, signals.another()).await;
        };
        // On a worker, so that its tasks wake it without crossing to this thread.
        let work = tokio::spawn(command(cancel.clone()));
        tokio::select! {
            outcome = work => outcome.map_err(Failure::work)?,
            () = stop => Err(Failure::work("cancelled")),
        }
    })
}

/// glibc gives freed memory back as soon as it is twice the largest mapped block freed so far, and
/// pays for each page again at the next row group. Freeing one untouched block raises that mark.
pub fn keep_freed_memory() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(24 << 20)));
}

/// Runs a command that has nothing to wind down, and for which a signal is the usual end.
pub fn run_until_signalled(command: impl Future<Output = Outcome> + Send + 'static) -> Outcome {
    block_on(async {
        let mut signals = StopSignals::new()?;
        tokio::select! {
            outcome = tokio::spawn(command) => outcome.map_err(Failure::work)?,
            () = signals.next() => Ok(()),
        }
    })
}

/// Runs `command` and leaves the signals to it.
pub fn block_on(command: impl Future<Output = Outcome>) -> Outcome {
    // Hundreds of transfers need two descriptors each, and the usual soft limit is 1,024.
    let files = getrlimit(Resource::Nofile);
    let _ = setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files });

    let runtime = tokio::runtime::Runtime::new().map_err(Failure::work)?;
    let outcome = runtime.block_on(command);
    runtime.shutdown_background();
    outcome
}

/// SIGINT and SIGTERM.
pub struct StopSignals([Signal; 2]);

impl StopSignals {
    pub fn new() -> Outcome<Self> {
        let listen = |kind| signal(kind).map_err(Failure::work);
        Ok(Self([listen(SignalKind::interrupt())?, listen(SignalKind::terminate())?]))
    }

    /// A further signal, not counting echoes of the one that has just come.
    pub async fn another(&mut self) {
        let first = Instant::now();
        self.next().await;
        while first.elapsed() < ECHO {
            self.next().await;
        }
    }

    pub async fn next(&mut self) {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
    }
}
