//! The Java process that runs `Bridge.java`.
//!
//! Its command line holds no URL and no password: they go over the socket. It is not killed when
//! dropped. It sees the socket close, cancels its statement, rolls back and exits.

use std::fs;
use std::io::ErrorKind as IoKind;
use std::os::fd::OwnedFd;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::Duration;

use tempfile::TempDir;
use tiercel_core::{Error, ErrorKind, Result};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;
use tokio::process::{Child, Command};

use super::wire::{Reply, Request, Status};
use crate::backend::misuse;

const SOURCE: &str = include_str!("Bridge.java");
const NEEDS_JAVA: &str = "this database is reached through JDBC, which needs a JDK of version 11 or \
                          later; install one, and put its java on PATH or set JAVA_HOME";
/// Java's launcher reads more options from here.
const OPTIONS_VARIABLE: &str = "JDK_JAVA_OPTIONS";

/// The first process compiles the source, which takes a second or two, and hands back the classes.
static CLASSES: OnceLock<Vec<(String, Vec<u8>)>> = OnceLock::new();

pub struct Process {
    socket: UnixStream,
    child: Child,
    /// What Java and the driver print.
    output: fs::File,
    /// The program's files, until its first answer shows that it has read them.
    folder: Option<TempDir>,
}

impl Process {
    pub async fn start() -> Result<Self> {
        let classes = CLASSES.get();
        let mut process = Self::spawn(&java(), classes)?;
        if classes.is_none() {
            process.send(Request::new("classes")).await?;
            let reply = process.receive().await?;
            let (mut items, mut compiled) = (reply.items(), Vec::new());
            while reply.status == Status::Done && !items.is_empty() {
                compiled.push((items.text()?, items.bytes()?.to_vec()));
            }
            if !compiled.is_empty() && compiled.iter().all(|(_, code)| !code.is_empty()) {
                CLASSES.get_or_init(|| compiled);
            }
        }
        Ok(process)
    }

    fn spawn(java: &Path, classes: Option<&Vec<(String, Vec<u8>)>>) -> Result<Self> {
        let folder = tempfile::Builder::new().prefix("tiercel-jdbc-").tempdir()?;
        let mut command = Command::new(java);
        // In UTC no wall-clock time is skipped or repeated.
        command.args(["-Duser.timezone=UTC", "-XX:-UsePerfData"]);
        let given = std::env::var(OPTIONS_VARIABLE).unwrap_or_default();
        command.args((!given.contains("-Xmx")).then_some("-Xmx256m"));
        command.args((!given.contains("GC")).then_some("-XX:+UseSerialGC"));
        if let Some(classes) = classes {
            classes
                .iter()
                .try_for_each(|(name, code)| fs::write(folder.path().join(name), code))?;
            command.arg("-cp").arg(folder.path()).arg("Bridge");
        } else {
            let source = folder.path().join("Bridge.java");
            fs::write(&source, SOURCE)?;
            command.arg("-cp").arg(folder.path()).arg(source);
        }
        let (ours, theirs) = std::os::unix::net::UnixStream::pair()?;
        ours.set_nonblocking(true)?;
        let output = tempfile::tempfile()?;
        command
            .stdin(OwnedFd::from(theirs))
            .stdout(output.try_clone()?)
            .stderr(output.try_clone()?);
        // Ctrl-C is for tiercel, which then ends this in good order.
        let child = command.process_group(0).spawn().map_err(|error| match error.kind() {
            IoKind::NotFound | IoKind::PermissionDenied => {
                misuse(format!("cannot run {}: {NEEDS_JAVA}", java.display()))
            }
            _ => Error::from(error).during("run", java.display()),
        })?;
        let socket = UnixStream::from_std(ours)?;
        Ok(Self { socket, child, output, folder: Some(folder) })
    }

    pub async fn send(&mut self, request: Request) -> Result<()> {
        match self.socket.write_all(&request.into_bytes()?).await {
            Ok(()) => Ok(()),
            Err(_) => Err(self.ended().await),
        }
    }

    pub async fn receive(&mut self) -> Result<Reply> {
        let message = async {
            let mut message = vec![0; self.socket.read_u32().await? as usize];
            self.socket.read_exact(&mut message).await.map(|_| message)
        };
        let Ok(message) = message.await else { return Err(self.ended().await) };
        self.folder = None;
        Reply::new(message)
    }

    async fn ended(&mut self) -> Error {
        const LAST_WORDS: u64 = 600;
        let status = tokio::time::timeout(Duration::from_secs(10), self.child.wait()).await;
        let status = status.ok().and_then(Result::ok).map(|status| format!(" ({status})"));
        let length = self.output.metadata().map_or(0, |file| file.len());
        let mut tail = vec![0; length.min(LAST_WORDS) as usize];
        let _unreadable = self.output.read_exact_at(&mut tail, length.saturating_sub(LAST_WORDS));
        let tail = String::from_utf8_lossy(&tail);
        // A line that was cut could start inside a password, which would then go unrecognised.
        let lines: Vec<&str> = tail.lines().skip(usize::from(length > LAST_WORDS)).collect();
        let message = format!("Java ended{}: {}", status.unwrap_or_default(), lines.join(" "));
        if self.folder.is_some() && CLASSES.get().is_none() {
            return misuse(format!("{message}; {NEEDS_JAVA}"));
        }
        Error::new(ErrorKind::Unavailable, message)
    }
}

fn java() -> PathBuf {
    match std::env::var_os("JAVA_HOME").filter(|home| !home.is_empty()) {
        Some(home) => Path::new(&home).join("bin/java"),
        None => PathBuf::from("java"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_missing_java_is_explained() {
        let error = Process::spawn(Path::new("/no/such/java"), None).err().unwrap();
        assert!(error.is(ErrorKind::Config));
        assert!(error.to_string().starts_with("cannot run /no/such/java: "), "{error}");
        assert!(error.to_string().contains("JAVA_HOME"), "{error}");
    }
}
