//! Carries events to one sink, in order.
//!
//! The sink's place in the state moves on only after its acknowledgement, so a crash repeats at
//! most one event. A lease keeps processes that share the state from sending at the same time.

use std::time::Duration;

use tiercel_copy::Clock;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_notify::{MailSettings, Sink};
use tiercel_state::{Event, Lease, State};
use tokio::time::{Instant, sleep};

use super::pace::{News, POLL, Stop, delay_after};
use super::stream::PAGE;
use super::{CloudEvent, Start, mail, openlineage};
use crate::state_error;

const LONGEST_DELAY: Duration = Duration::from_secs(10);
/// Firewalls forget idle connections without telling either end.
const IDLE_LIMIT: Duration = Duration::from_secs(15);
const LEASE_POLL: Duration = Duration::from_millis(50);
const LEASE_POLLS_TO_MOVE: u32 = 1200;
/// Once no more events will come.
const LAST_ATTEMPTS: u32 = 4;
/// A briefer outage is not worth a line in the log.
const FAILURES_TO_WARN: u32 = 6;
const FAILURES_TO_REMIND: u32 = 400;

pub(super) struct Courier {
    pub state: State,
    pub clock: Clock,
    pub stop: Stop,
    pub name: String,
    /// The cluster, if the sink is its broker.
    pub broker: Option<String>,
    pub form: Form,
    pub sink: Box<dyn Sink>,
    pub lease: Option<Lease>,
}

/// What a sink is sent for an event.
pub(super) enum Form {
    CloudEvent,
    /// With the namespace of its jobs.
    OpenLineage(String),
    Mail(Box<MailSettings>),
}

#[derive(PartialEq, Eq)]
enum Round {
    NothingOwed,
    Sent,
    /// Another process is sending.
    Busy,
}

impl Courier {
    pub async fn run(mut self) {
        let mut news = News::of(&self.state);
        let (mut failures, mut last_failures, mut used) = (0, 0, Instant::now());
        while !self.stop.now.is_cancelled() {
            let is_ending = self.stop.soon.is_cancelled();
            let round = self.round(&mut failures).await;
            match round {
                Ok(Round::Sent) => used = Instant::now(),
                Ok(Round::NothingOwed) if is_ending => break,
                Ok(Round::NothingOwed) => {
                    if used.elapsed() > IDLE_LIMIT {
                        self.sink.close().await;
                    }
                    self.stop.unless_due(false, news.wait()).await;
                }
                Ok(Round::Busy) => {
                    let delay = if is_ending { LEASE_POLL } else { POLL };
                    self.stop.unless_due(is_ending, sleep(delay)).await;
                }
                Err(error) if error.is(ErrorKind::Cancelled) => break,
                Err(error) => {
                    failures += 1;
                    last_failures = if is_ending { (last_failures + 1).min(failures) } else { 0 };
                    let is_hung = error.is(ErrorKind::TimedOut) && self.stop.soon.is_cancelled();
                    if is_hung || last_failures == LAST_ATTEMPTS {
                        break;
                    } else if failures % FAILURES_TO_REMIND == FAILURES_TO_WARN && !is_ending {
                        tracing::warn!("{} takes no events, which are kept: {error}", self.name);
                    } else {
                        tracing::debug!("{}: {error}", self.name);
                    }
                    let counted = if is_ending { last_failures } else { failures };
                    self.stop
                        .unless_due(is_ending, sleep(delay_after(counted, LONGEST_DELAY)))
                        .await;
                }
            }
        }
        self.sink.close().await;
    }

    /// No call to the state is cut short here: the lease could be taken and never given back.
    async fn round(&mut self, failures: &mut u32) -> Result<Round> {
        if self.lease.is_none() {
            if self.owed(1).await?.is_empty() {
                return Ok(Round::NothingOwed);
            }
            self.lease = lease(&self.state, &self.name).await?;
        }
        let Some(lease) = self.lease.clone() else { return Ok(Round::Busy) };
        let sent = self.send_page(&lease, failures).await;
        match self.state.release(&lease).await {
            Ok(()) | Err(tiercel_state::Error::LeaseLost(_)) => self.lease = None,
            Err(error) => return Err(state_error(error)),
        }
        sent.map(|()| Round::Sent)
    }

    async fn send_page(&mut self, lease: &Lease, failures: &mut u32) -> Result<()> {
        let page = self.owed(PAGE).await?;
        let last = page.last().map(|event| event.number);
        for event in page {
            lease.check().map_err(state_error)?;
            let number = event.number;
            let messages = match &self.form {
                Form::CloudEvent => vec![CloudEvent::new(&self.state, event).message()],
                Form::OpenLineage(namespace) => openlineage::messages(&event, namespace),
                Form::Mail(settings) => Vec::from_iter(mail::message(&event, settings)),
            };
            if messages.is_empty() && Some(number) != last {
                continue;
            }
            let sending = async {
                for message in &messages {
                    self.sink.send(message).await?;
                }
                Ok::<_, Error>(())
            };
            let sent = self.stop.now.run_until_cancelled(sending).await;
            let (name, now) = (&self.name, (self.clock)());
            if let Err(error) = sent.ok_or_else(Error::cancelled)? {
                let failure = error.to_string();
                self.state.note_undelivered(name, &failure, now).await.map_err(state_error)?;
                return Err(error);
            }
            self.state.note_delivered(name, number, now).await.map_err(state_error)?;
            if std::mem::take(failures) >= FAILURES_TO_WARN {
                tracing::info!("{name} takes events again");
            }
        }
        Ok(())
    }

    async fn owed(&mut self, most: u32) -> Result<Vec<Event>> {
        let delivered = self.state.delivered(&self.name).await.map_err(state_error)?;
        match &self.broker {
            Some(cluster) => self.state.broker_events_after(cluster, delivered, most).await,
            None => self.state.events_after(delivered, most).await,
        }
        .map_err(state_error)
    }
}

/// Makes the sink go on from `start`, forwards to skip events or backwards to repeat them.
pub async fn move_sink(state: &State, name: &str, start: &Start) -> Result<()> {
    let invalid = |message: String| Error::new(ErrorKind::Config, message);
    if state.sinks().await.map_err(state_error)?.iter().all(|sink| sink.name != name) {
        return Err(invalid(format!(
            "no sink is named `{name}`; `tiercel events --sinks` lists them"
        )));
    }
    let last = state.last_event().await.map_err(state_error)?;
    let number = start.number(state).await?.filter(|number| *number <= last);
    let number = number.ok_or_else(|| invalid("no stored event has that id".to_owned()))?;
    for _ in 0..LEASE_POLLS_TO_MOVE {
        if let Some(lease) = lease(state, name).await? {
            return state.move_sink(name, number, &lease).await.map_err(state_error);
        }
        sleep(LEASE_POLL).await;
    }
    Err(Error::new(
        ErrorKind::TimedOut,
        format!("another process keeps sending to {name}; stop it"),
    ))
}

async fn lease(state: &State, sink: &str) -> Result<Option<Lease>> {
    Ok(state.lease(&format!("sink {sink}"), "delivery").await.map_err(state_error)?.ok())
}
