//! Everything on stderr that is not a command's own failure: the log and the progress bar.

use std::fmt::{Debug, Display};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use indicatif::{HumanCount, ProgressBar, ProgressDrawTarget, ProgressStyle};
use tiercel_copy::Progress;
use tiercel_core::format_bytes;
use tiercel_tables::TableProgress;
use tracing::field::Field;
use tracing::{Event, Level, Metadata, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use crate::outcome::diagnose;

const BAR: &str =
    "{wide_bar} {binary_bytes}/{binary_total_bytes}  {binary_bytes_per_sec}  {eta} left  {msg}";
const ROW_BAR: &str = "{wide_bar} {percent}%  {eta} left  {msg}";
const REDRAW: Duration = Duration::from_millis(200);

static PROGRESS_BAR: LazyLock<ProgressBar> = LazyLock::new(ProgressBar::hidden);

/// Runs `write` with the progress bar out of the way.
pub fn above_the_bar(write: impl FnOnce()) {
    PROGRESS_BAR.suspend(write);
}

/// Runs `work`, showing its progress if stderr is a terminal.
pub async fn with_progress<T>(progress: Arc<Progress>, work: impl Future<Output = T>) -> T {
    with_bar(BAR, |bar| show_files(bar, progress.files(), progress.bytes()), work).await
}

fn show_files(bar: &ProgressBar, (files, all_files): (u64, u64), bytes: (u64, u64)) {
    advance(bar, bytes);
    bar.set_message(format!("{files}/{all_files} files"));
}

/// An export knows how many bytes it will read; an import has at best an estimate of its rows.
pub async fn with_row_progress<T>(progress: &TableProgress, work: impl Future<Output = T>) -> T {
    let update = |bar: &ProgressBar| {
        let (rows, bytes) = (progress.rows(), progress.bytes());
        let (done, all) = if bytes.1 > 0 { bytes } else { rows };
        bar.set_style(style(if all >= done.max(1) { ROW_BAR } else { "{spinner} {msg}" }));
        advance(bar, (done, all));
        bar.set_message(format!("{} rows, {}", HumanCount(rows.0), format_bytes(bytes.0)));
    };
    with_bar(ROW_BAR, update, work).await
}

async fn with_bar<T>(
    template: &str,
    update: impl Fn(&ProgressBar),
    work: impl Future<Output = T>,
) -> T {
    let bar = &*PROGRESS_BAR;
    if ProgressDrawTarget::stderr().is_hidden() {
        return work.await;
    }
    bar.set_style(style(template));
    bar.set_draw_target(ProgressDrawTarget::stderr());
    let mut work = std::pin::pin!(work);
    let outcome = loop {
        if let Ok(outcome) = tokio::time::timeout(REDRAW, &mut work).await {
            break outcome;
        }
        update(bar);
    };
    bar.finish_and_clear();
    outcome
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar())
}

fn advance(bar: &ProgressBar, (done, all): (u64, u64)) {
    bar.update(|state| {
        state.set_len(all);
        state.set_pos(done);
    });
}

/// Text with its control characters escaped, so that a file's name cannot steer a terminal.
pub fn printable(text: impl Display) -> String {
    let mut safe = String::new();
    for character in text.to_string().chars() {
        match character.is_control() {
            true => safe.extend(character.escape_default()),
            false => safe.push(character),
        }
    }
    safe
}

/// One word of a command that the user is to paste.
pub fn for_shell(word: &str) -> String {
    match word.chars().all(|it| it.is_alphanumeric() || "/._-".contains(it)) {
        true => word.to_owned(),
        false => format!("'{}'", word.replace('\'', r"'\''")),
    }
}

pub fn start_log(is_verbose: bool) {
    // It fails only when there already is a subscriber.
    let _ = tracing::subscriber::set_global_default(log(is_verbose));
}

/// For what a command does before it starts a log of its own.
pub fn with_log<T>(is_verbose: bool, work: impl FnOnce() -> T) -> T {
    tracing::subscriber::with_default(log(is_verbose), work)
}

fn log(is_verbose: bool) -> impl Subscriber + Send + Sync {
    tracing_subscriber::registry().with(Log(if is_verbose { Level::DEBUG } else { Level::WARN }))
}

struct Log(Level);

impl<S: Subscriber> Layer<S> for Log {
    /// Other crates' lines can hold signed URLs.
    fn enabled(&self, metadata: &Metadata<'_>, _: Context<'_, S>) -> bool {
        *metadata.level() <= self.0 && metadata.target().starts_with("tiercel")
    }

    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut line = match *event.metadata().level() {
            Level::ERROR => "error:",
            Level::WARN => "warning:",
            _ => "note:",
        }
        .to_owned();
        event.record(&mut |_: &Field, value: &dyn Debug| line += &format!(" {value:?}"));
        diagnose(printable(line));
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Seek};

    use super::*;

    #[test]
    fn the_bar_shows_bytes_rate_time_left_and_files() {
        let mut screen = tempfile::tempfile().unwrap();
        let [input, output] = [(); 2].map(|()| screen.try_clone().unwrap());
        let terminal = Box::new(console::Term::read_write_pair(input, output));
        let bar = ProgressBar::with_draw_target(None, ProgressDrawTarget::term_like(terminal));
        bar.set_style(style(BAR));
        // So much is left that no machine's speed rounds the time to nothing.
        show_files(&bar, (1, 3), (1 << 20, 1 << 60));

        let mut drawn = String::new();
        screen.rewind().and_then(|()| screen.read_to_string(&mut drawn)).unwrap();
        let (_, figures) = drawn.rsplit_once("1.00 MiB/1.00 EiB  ").expect(&drawn);
        let [rate, left, files, ..] = figures.split("  ").collect::<Vec<_>>()[..] else {
            panic!("{drawn}")
        };
        let is_positive = |text: &str| text.starts_with(|first| ('1'..='9').contains(&first));
        assert!(is_positive(rate) && rate.ends_with("B/s"), "{drawn}");
        assert!(is_positive(left) && left.ends_with(" left"), "{drawn}");
        assert_eq!(files.trim(), "1/3 files");
    }
}
