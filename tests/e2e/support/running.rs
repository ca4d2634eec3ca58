use std::process::{Child, Command};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::NamedTempFile;

use super::Finished;

/// Only a hang takes this long.
const DEADLINE: Duration = Duration::from_secs(120);
const SHORTEST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_millis(100);

#[track_caller]
pub fn wait_until(what: &str, mut has_happened: impl FnMut() -> bool) {
    let started = Instant::now();
    loop {
        let asked = Instant::now();
        if has_happened() {
            return;
        }
        // One look that was stalled past the deadline is not the last.
        assert!(asked - started < DEADLINE, "gave up waiting until {what}");
        // A look that starts a process or sends a request must leave the cores to what is awaited.
        std::thread::sleep(asked.elapsed().clamp(SHORTEST_PAUSE, LONGEST_PAUSE));
    }
}

/// A process in the background. Dropping it kills it.
pub struct Running {
    child: Child,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

impl Running {
    pub fn start(mut command: Command) -> Self {
        let (stdout, stderr) = (NamedTempFile::new().unwrap(), NamedTempFile::new().unwrap());
        command.stdout(stdout.reopen().unwrap()).stderr(stderr.reopen().unwrap());
        Self { child: command.spawn().unwrap(), stdout, stderr }
    }

    pub fn stdout(&self) -> String {
        written(&self.stdout)
    }

    #[track_caller]
    pub fn wait_for_stderr(&self, text: &str) {
        wait_until(&format!("stderr says {text:?}"), || written(&self.stderr).contains(text));
    }

    pub fn stderr(&self) -> String {
        written(&self.stderr)
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// `kill -9`, of a process that must not have ended yet.
    #[track_caller]
    pub fn kill(self) {
        self.signal(Signal::KILL);
        let finished = self.finish();
        assert_eq!(finished.code, None, "it had already ended: {finished:#?}");
    }

    #[track_caller]
    pub fn finish(mut self) -> Finished {
        wait_until("the process ends", || self.has_ended());
        let code = self.child.wait().unwrap().code();
        Finished { code, stdout: written(&self.stdout), stderr: written(&self.stderr) }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn written(file: &NamedTempFile) -> String {
    String::from_utf8_lossy(&std::fs::read(file).unwrap()).into_owned()
}
