use std::io::{self, BufWriter, Write};
use std::sync::Arc;

use serde_json::json;
use tiercel_runner::{EventStream, Runner, Start, move_sink};
use tiercel_state::State;
use tokio_util::sync::CancellationToken;

use super::Common;
use crate::outcome::{Failure, Outcome, counted, print, print_json};
use crate::terminal::printable;
use crate::wiring::{LimitFlags, StateUse, Wiring};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// Start after the event with this id, or with `now` after the newest
    #[arg(long, value_name = "ID")]
    after: Option<String>,
    /// Wait for more events
    #[arg(long, short)]
    follow: bool,
    /// Show each webhook, each broker and mail instead, and what it is owed
    #[arg(long, conflicts_with_all = ["after", "follow"])]
    sinks: bool,
    /// Make this sink go on from --after, to repeat events or to skip them
    #[arg(long = "move", value_name = "SINK", requires = "after")]
    #[arg(conflicts_with_all = ["follow", "sinks"])]
    moved: Option<String>,
}

pub async fn run(common: Common, arguments: Arguments) -> Outcome {
    let Arguments { after, follow, sinks, moved } = arguments;
    let wiring = Wiring::new(&common, &LimitFlags::default())?;
    let start = match after {
        None => Start::Oldest,
        Some(id) if id == "now" => Start::Now,
        Some(id) => Start::After(id),
    };
    let work = |Runner { state, .. }| async move {
        if let Some(sink) = &moved {
            move_sink(&state, sink, &start).await?;
        }
        match sinks || moved.is_some() {
            true => list_sinks(&state, common.json).await,
            false => list_events(EventStream::open(state, start).await?, follow).await,
        }
    };
    // A follower may be there before the first run.
    let state_use = if follow { StateUse::Required } else { StateUse::IfPresent };
    wiring.with_runner(state_use, CancellationToken::new(), Arc::default(), work).await?
}

async fn list_events(mut events: EventStream, follow: bool) -> Outcome {
    let mut output = BufWriter::new(io::stdout());
    let failure = loop {
        let event = match events.next_stored().await? {
            Some(event) => event,
            None => match output.flush() {
                Ok(()) if follow => events.next().await?,
                Ok(()) => return Ok(()),
                Err(error) => break error,
            },
        };
        // In one piece, so that the buffer holds only whole lines.
        if let Err(error) = output.write_all(format!("{event}\n").as_bytes()) {
            break error;
        }
    };
    match failure.kind() {
        io::ErrorKind::BrokenPipe => Ok(()),
        _ => Err(Failure::work(format_args!("cannot write the events: {failure}"))),
    }
}

async fn list_sinks(state: &State, is_json: bool) -> Outcome {
    let sinks = state.sinks().await.map_err(Failure::work)?;
    if is_json {
        let sinks = sinks.iter().map(|sink| {
            json!({
                "name": sink.name,
                "delivered": sink.delivered,
                "backlog": sink.backlog,
                "failure": sink.failure,
            })
        });
        return print_json(&json!({ "sinks": sinks.collect::<Vec<_>>() }));
    } else if sinks.is_empty() {
        print("no webhook, broker or mail server has been used with this state");
    }
    for sink in sinks {
        let failure = sink.failure.map(|why| format!(": {why}")).unwrap_or_default();
        let owed = counted(sink.backlog, "event");
        print(printable(format_args!("{} is owed {owed}{failure}", sink.name)));
    }
    Ok(())
}
