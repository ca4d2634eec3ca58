use std::collections::VecDeque;
use std::io::SeekFrom;
use std::path::Path;

use tiercel_core::{Error, Result, format_bytes};
use tokio::fs::{DirBuilder, File, OpenOptions};
use tokio::io::{AsyncSeekExt, AsyncWriteExt};

/// Room for the line that says how much was left out.
const NOTICE: u64 = 64;

/// What an attempt prints, in a file that others cannot read. Of more than its cap, the start and
/// the end are kept: one says what was run, and the other why it failed.
pub struct Log {
    file: File,
    cap: u64,
    received: u64,
    tail: VecDeque<u8>,
}

impl Log {
    pub async fn create(path: &Path, cap: u64) -> Result<Self> {
        let create = async {
            let folder = path.parent().unwrap_or(path);
            DirBuilder::new().recursive(true).mode(0o700).create(folder).await?;
            OpenOptions::new().write(true).create(true).truncate(true).mode(0o600).open(path).await
        };
        let file = create.await.map_err(|it| Error::from(it).during("write", path.display()))?;
        Ok(Self { file, cap, received: 0, tail: VecDeque::new() })
    }

    /// A line of our own among the workflow's.
    pub async fn note(&mut self, text: &str) {
        self.add(format!("[tiercel: {text}]\n").as_bytes()).await;
    }

    /// A full disk loses output, but fails no workflow.
    pub(crate) async fn add(&mut self, bytes: &[u8]) {
        let room = self.cap.saturating_sub(self.received).min(bytes.len() as u64);
        self.received += bytes.len() as u64;
        self.tail.extend(bytes);
        self.tail.drain(..self.tail.len().saturating_sub((self.cap / 2) as usize));
        let _ = self.file.write_all(&bytes[..room as usize]).await;
    }

    pub async fn close(mut self) {
        if let Err(error) = self.write_end().await {
            tracing::warn!("a workflow's output is not whole: {error}");
        }
    }

    async fn write_end(&mut self) -> std::io::Result<()> {
        if self.received > self.cap {
            let head = (self.cap / 2).saturating_sub(NOTICE);
            let left_out = format_bytes(self.received - head - self.tail.len() as u64);
            self.file.set_len(head).await?;
            self.file.seek(SeekFrom::Start(head)).await?;
            self.file.write_all(format!("\n[tiercel: {left_out} left out]\n").as_bytes()).await?;
            self.file.write_all(self.tail.make_contiguous()).await?;
        }
        self.file.flush().await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn kept(lines: usize) -> String {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a/0.log");
        let mut log = Log::create(&path, 1000).await.unwrap();
        for line in 0..lines {
            log.add(format!("{line:09}\n").as_bytes()).await;
        }
        log.close().await;
        std::fs::read_to_string(path).unwrap()
    }

    #[tokio::test]
    async fn up_to_the_cap_all_is_kept() {
        assert_eq!(kept(100).await.lines().count(), 100);
    }

    #[tokio::test]
    async fn past_the_cap_both_ends_are_kept() {
        let text = kept(5000).await;
        assert!(text.len() <= 1000 && text.contains("left out"), "{text}");
        assert!(text.starts_with("000000000\n") && text.ends_with("000004999\n"), "{text}");
    }
}
