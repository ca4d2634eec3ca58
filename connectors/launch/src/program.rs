//! Runs a program in a process group of its own, and captures what it prints.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io::{self, ErrorKind as Io};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process_group, test_kill_process_group};
use tiercel_core::{Error, Result};
use tokio::io::AsyncReadExt;
use tokio::net::unix::pipe::Receiver;
use tokio::process::{Child, Command};
use tokio_util::sync::CancellationToken;

use crate::{CommandLine, Log, Seat, failed, misconfigured, strays};

/// A file that was just written is busy while a fork of ours has yet to start its own program.
const TRIES_WHILE_BUSY: usize = 50;

/// Kills the group if the attempt is dropped.
struct Group(Option<Pid>);

impl Drop for Group {
    fn drop(&mut self) {
        let _ = self.0.map(|group| kill_process_group(group, Signal::KILL));
    }
}

impl Seat<'_> {
    /// No process of its group outlives this, so none writes once the outputs are published.
    pub(crate) async fn run_program(
        &self,
        line: &CommandLine,
        variables: &BTreeMap<OsString, OsString>,
        log: &mut Log,
        cancel: &CancellationToken,
    ) -> Result<()> {
        let (mut child, output) =
            self.spawn(line, variables).await.map_err(|error| cannot_start(line, error))?;
        let mut group = Group(child.id().and_then(|id| Pid::from_raw(id.cast_signed())));
        let over = CancellationToken::new();
        let follow = async {
            let status = cancel.run_until_cancelled(child.wait()).await;
            let has_members = group.0.is_some_and(|it| test_kill_process_group(it).is_ok());
            let is_gone = (status.is_some() && !has_members)
                || strays::end(&self.id, group.0, self.settings.patience).await;
            group.0 = None;
            over.cancel();
            (status, is_gone)
        };
        match tokio::join!(follow, capture(output, log, &over)).0 {
            (None, _) => Err(Error::cancelled()),
            (_, false) => Err(failed("the workflow has left processes that cannot be ended")),
            (Some(status), true) => verdict(status?),
        }
    }

    async fn spawn(
        &self,
        line: &CommandLine,
        variables: &BTreeMap<OsString, OsString>,
    ) -> io::Result<(Child, Receiver)> {
        let (reader, writer) = io::pipe()?;
        let output = Receiver::from_owned_fd(reader.into())?;
        let mut command = Command::new(&line.program);
        command.args(&line.arguments).env_clear().envs(variables).env(strays::MARK, &self.id);
        command.current_dir(self.workspace()).process_group(0);
        command.stdin(self.presence()?).stdout(writer.try_clone()?).stderr(writer);
        for _ in 0..TRIES_WHILE_BUSY {
            match command.spawn() {
                Err(error) if error.kind() == Io::ExecutableFileBusy => {
                    tokio::time::sleep(Duration::from_millis(20)).await;
                }
                child => return Ok((child?, output)),
            }
        }
        Err(Io::ExecutableFileBusy.into())
    }
}

/// A daemon that has left the group may keep the pipe open for ever, so once the workflow is
/// `over`, what the pipe holds then is the end.
async fn capture(mut output: Receiver, log: &mut Log, over: &CancellationToken) {
    let mut buffer = vec![0; 64 * 1024];
    while let Some(Ok(read @ 1..)) = over.run_until_cancelled(output.read(&mut buffer)).await {
        log.add(&buffer[..read]).await;
    }
    buffer.resize(rustix::io::ioctl_fionread(&output).unwrap_or(0) as usize, 0);
    let read = rustix::io::read(&output, &mut buffer[..]).unwrap_or(0);
    log.add(&buffer[..read]).await;
}

fn verdict(status: ExitStatus) -> Result<()> {
    match (status.code(), status.signal()) {
        (Some(0), _) => Ok(()),
        (Some(code), _) => Err(failed(format!("the workflow exited with code {code}"))),
        (_, signal) => Err(failed(format!("signal {} ended the workflow", signal.unwrap_or(0)))),
    }
}

pub(crate) fn cannot_start(line: &CommandLine, error: io::Error) -> Error {
    let fix = match error.kind() {
        Io::NotFound if line.program.is_file() => {
            "its #! line names no program; correct that, and save it with LF line ends"
        }
        Io::NotFound => "install it, or give its path under [process] in the configuration",
        Io::ArgumentListTooLong => "a parameter is over 128 KiB; read fewer instances in one run",
        Io::PermissionDenied => "make it executable, on a file system that allows that",
        _ => "it must be a binary, or a script with #! at its very start",
    };
    misconfigured(format!("{error}; {fix}")).during("start", line.program.display())
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[tokio::test]
    async fn last_words_are_kept_however_late_they_are_read_and_an_open_pipe_is_no_reason_to_wait()
    {
        let folder = tempfile::tempdir().unwrap();
        let (path, over) = (folder.path().join("0.log"), CancellationToken::new());
        let (reader, mut daemon) = io::pipe().unwrap();
        daemon.write_all(b"why it failed").unwrap();
        over.cancel();
        let mut log = Log::create(&path, 1000).await.unwrap();
        capture(Receiver::from_owned_fd(reader.into()).unwrap(), &mut log, &over).await;
        log.close().await;
        assert_eq!(std::fs::read_to_string(path).unwrap(), "why it failed");
    }
}
