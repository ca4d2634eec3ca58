//! Hands letters to the mail server. One that is put off for an address waits in the state, apart
//! from the events, so that it holds up no other.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use jiff::{SignedDuration, Timestamp};
use tiercel_copy::Clock;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_notify::{Letter, MailSettings, Mailer, Message, Refusal, Sink};
use tiercel_state::{PostponedMail, State};
use tokio::sync::Notify;
use tokio::time::timeout;

use super::StoredLetter;
use crate::events::pace::Stop;
use crate::lifecycle::shifted;
use crate::state_error;

const FIRST_PAUSE: SignedDuration = SignedDuration::from_secs(2);
const LONGEST_PAUSE: SignedDuration = SignedDuration::from_mins(15);
const GIVEN_UP_AFTER: SignedDuration = SignedDuration::from_hours(72);
/// How long other processes leave alone a letter that one has taken.
const RESERVED_FOR: SignedDuration = SignedDuration::from_mins(2);
/// Another process's postponements give no signal.
const POLL: Duration = Duration::from_secs(60);

pub(in crate::events) struct Postman {
    state: State,
    clock: Clock,
    mailer: Mailer,
    postponed: Arc<Notify>,
}

impl Postman {
    /// One for new letters, and one for those that the first has postponed.
    pub fn pair(state: &State, clock: &Clock, settings: &MailSettings) -> [Self; 2] {
        let postponed = Arc::new(Notify::new());
        [(); 2].map(|()| Self {
            state: state.clone(),
            clock: clock.clone(),
            mailer: Mailer::new(settings.clone()),
            postponed: postponed.clone(),
        })
    }

    pub async fn retry_postponed(mut self, stop: Stop) {
        loop {
            let Some(next) = stop.now.run_until_cancelled(self.retry_due()).await else { return };
            self.mailer.close().await;
            if stop.soon.is_cancelled() {
                return;
            }
            let next = next.inspect_err(|error| tracing::debug!("postponed mail: {error}"));
            let pause = next.ok().flatten().map_or(POLL, |time| {
                time.duration_since((self.clock)()).max(SignedDuration::ZERO).unsigned_abs()
            });
            let waiting = timeout(pause.min(POLL), self.postponed.notified());
            stop.unless_due(false, async { waiting.await.unwrap_or_default() }).await;
        }
    }

    /// It gives the time of the next one.
    async fn retry_due(&mut self) -> Result<Option<Timestamp>> {
        loop {
            let next = self.state.next_postponed_mail().await.map_err(state_error)?;
            let now = (self.clock)();
            if next.is_none_or(|time| time > now) {
                return Ok(next);
            }
            let taken = self.state.take_postponed_mail(now, shifted(now, RESERVED_FOR)).await;
            if let Some(mail) = taken.map_err(state_error)? {
                self.retry(&mail, now.duration_since(mail.since)).await?;
            }
        }
    }

    async fn retry(&mut self, mail: &PostponedMail, age: SignedDuration) -> Result<()> {
        let letter = Letter { to: vec![mail.address.clone()], ..parsed(&mail.letter)? };
        match self.mailer.send(&letter).await?.first() {
            Some(refusal) if refusal.is_temporary && age < GIVEN_UP_AFTER => {
                let until = shifted((self.clock)(), age.clamp(FIRST_PAUSE, LONGEST_PAUSE));
                self.state.postpone_mail(mail, until).await
            }
            refusal => {
                refusal.into_iter().for_each(|it| give_up(&letter, it));
                self.state.forget_mail(mail).await
            }
        }
        .map_err(state_error)
    }
}

#[async_trait]
impl Sink for Postman {
    async fn send(&mut self, message: &Message) -> Result<()> {
        let letter = parsed(&message.json)?;
        for refusal in self.mailer.send(&letter).await? {
            if !refusal.is_temporary {
                give_up(&letter, &refusal);
                continue;
            }
            let (Refusal { address, reason, .. }, since) = (refusal, (self.clock)());
            tracing::warn!("mail to {address} is kept, to be sent later: {reason}");
            let (event, letter) = (message.id.clone(), message.json.clone());
            let mail = PostponedMail { event, address, letter, since };
            let until = shifted(since, FIRST_PAUSE);
            self.state.postpone_mail(&mail, until).await.map_err(state_error)?;
            self.postponed.notify_one();
        }
        Ok(())
    }

    async fn close(&mut self) {
        self.mailer.close().await;
    }
}

fn parsed(json: &str) -> Result<Letter> {
    let StoredLetter::First(letter) =
        serde_json::from_str(json).map_err(|error| Error::caused_by(ErrorKind::Other, &error))?;
    Ok(letter)
}

fn give_up(letter: &Letter, Refusal { address, reason, .. }: &Refusal) {
    tracing::error!("{address} gets no mail about the event {}: {reason}", letter.id);
}
