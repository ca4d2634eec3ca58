//! Reads events in order from some point on, for `tiercel events` and the API's stream.

use std::collections::VecDeque;

use tiercel_core::{Error, ErrorKind, Result};
use tiercel_state::{Event, State};

use super::CloudEvent;
use super::pace::News;
use crate::state_error;

pub(super) const PAGE: u32 = 256;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Start {
    Oldest,
    Now,
    /// An event's id, or the number that it ends in.
    After(String),
}

impl Start {
    /// The number to go on after. `None` for an id that no stored event has.
    pub(super) async fn number(&self, state: &State) -> Result<Option<i64>> {
        let id = match self {
            Self::Oldest => return Ok(Some(0)),
            Self::Now => return state.last_event().await.map(Some).map_err(state_error),
            Self::After(id) => id.trim(),
        };
        let number = |text: &str| text.parse::<i64>().ok();
        match id.split('-').collect::<Vec<_>>()[..] {
            [bare] if let Some(number) = number(bare) => Ok(Some(number)),
            [_, _, last] if let Some(number) = number(last) => {
                let found = state.events_after(number - 1, 1).await.map_err(state_error)?;
                Ok(found.iter().any(|event| event.id == id).then_some(number))
            }
            _ => Err(Error::new(
                ErrorKind::Config,
                "that is no event's id; give the `id` of an event, or 0 for the start",
            )),
        }
    }
}

pub struct EventStream {
    state: State,
    news: News,
    /// The number of the last event that was read from the state.
    read: i64,
    page: VecDeque<Event>,
}

impl EventStream {
    /// An id that is not stored was pruned, or comes from a database that was lost or rolled back.
    /// Either way the stream starts at the oldest event, which may repeat some but misses none.
    pub async fn open(state: State, start: Start) -> Result<Self> {
        let news = News::of(&state);
        let read = start.number(&state).await?.unwrap_or(0);
        Ok(Self { state, news, read, page: VecDeque::new() })
    }

    /// Waits for the next event. Dropping the future loses none.
    pub async fn next(&mut self) -> Result<CloudEvent> {
        loop {
            match self.next_stored().await? {
                Some(event) => return Ok(event),
                None => self.news.wait().await,
            }
        }
    }

    pub async fn next_stored(&mut self) -> Result<Option<CloudEvent>> {
        if self.page.is_empty() {
            self.page = self.state.events_after(self.read, PAGE).await.map_err(state_error)?.into();
            self.read = self.page.back().map_or(self.read, |event| event.number);
        }
        Ok(self.page.pop_front().map(|event| CloudEvent::new(&self.state, event)))
    }
}
