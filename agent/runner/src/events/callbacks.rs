//! Posts each run's result to the URLs that asked for it, at least once.
//!
//! A callback is stored when it is asked for, and its body once the run has ended, so neither a
//! restart nor a rerun changes what is sent. Callbacks keep no order among themselves.
//! Of the agents that share a state, one sends them all.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use async_trait::async_trait;
use jiff::{SignedDuration, Timestamp};
use serde_json::Value;
use tiercel_copy::Clock;
use tiercel_core::{Error, ErrorKind, Result};
use tiercel_notify::{CallbackSettings, HttpUrl, Poster, Seal};
use tiercel_state::{CALLBACKS_KEY, Callback, State};
use tokio::sync::{Notify, OnceCell, Semaphore};
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::pace::{News, POLL, Stop, delay_after};
use crate::{lock, state_error};

const MOST_OWED: usize = 10_000;
const REQUESTS_TO_AN_ORIGIN: usize = 4;
const LONGEST_DELAY: Duration = Duration::from_secs(300);
const GIVEN_UP_AFTER: SignedDuration = SignedDuration::from_hours(24);
const FAILURES_TO_WARN: u32 = 6;
/// Looking for results rests this many times as long as it worked.
const REST: u32 = 4;
/// A look may also be long because it has waited for the database.
const LONGEST_REST: Duration = Duration::from_secs(10);

#[async_trait]
pub trait RunResults: Send + Sync {
    /// What to post, once the run has ended. `NotFound` if it is no longer known.
    async fn result(&self, run: &str) -> Result<Option<Value>>;
}

pub(super) struct Callbacks {
    state: State,
    settings: CallbackSettings,
    clock: Clock,
    stop: Stop,
    tasks: TaskTracker,
    seal: OnceCell<Seal>,
    /// Those that no task is sending yet, by id.
    waiting: Mutex<BTreeMap<i64, Callback>>,
    added: Notify,
    lanes: Mutex<HashMap<String, Weak<Lane>>>,
}

/// The way to one origin, so that a hung one holds up only its own callbacks.
struct Lane {
    poster: Poster,
    slots: Semaphore,
}

impl Callbacks {
    pub fn new(
        state: &State,
        settings: &CallbackSettings,
        clock: &Clock,
        stop: &Stop,
        tasks: &TaskTracker,
    ) -> Arc<Self> {
        Arc::new(Self {
            state: state.clone(),
            settings: settings.clone(),
            clock: clock.clone(),
            stop: stop.clone(),
            tasks: tasks.clone(),
            seal: OnceCell::new(),
            waiting: Mutex::default(),
            added: Notify::new(),
            lanes: Mutex::default(),
        })
    }

    pub async fn add(&self, run: &str, text: &str) -> Result<()> {
        let digest = HttpUrl::parse(text)?.digest();
        let owed = match self.state.is_shared() {
            true => self.state.count_callbacks().await.map_err(state_error)? as usize,
            false => lock(&self.waiting).len() + self.tasks.len(),
        };
        if owed >= MOST_OWED {
            let message = format!("{MOST_OWED} callbacks are owed already; poll for the result");
            return Err(Error::new(ErrorKind::Throttled, message));
        }
        let sealed = self.seal().await?.seal(text)?;
        let (callback, replaced) =
            self.state.add_callback(run, &digest, &sealed).await.map_err(state_error)?;
        if !self.state.is_shared() {
            let mut waiting = lock(&self.waiting);
            replaced.and_then(|id| waiting.remove(&id));
            waiting.insert(callback.id, callback);
        }
        self.added.notify_one();
        Ok(())
    }

    pub async fn serve(self: &Arc<Self>, results: Arc<dyn RunResults>) -> Result<()> {
        let callbacks = self.clone();
        if self.state.is_shared() {
            self.tasks.spawn(async move { callbacks.watch_in_turn(&*results).await });
        } else {
            self.load_after(0).await?;
            let never = CancellationToken::new();
            self.tasks.spawn(async move { callbacks.watch(&*results, &never).await });
        }
        Ok(())
    }

    /// Gives the id of the newest.
    async fn load_after(&self, id: i64) -> Result<i64> {
        let stored = self.state.callbacks_after(id).await.map_err(state_error)?;
        let newest = stored.last().map_or(id, |callback| callback.id);
        lock(&self.waiting).extend(stored.into_iter().map(|callback| (callback.id, callback)));
        Ok(newest)
    }

    async fn watch_in_turn(self: &Arc<Self>, results: &dyn RunResults) {
        while !self.stop.soon.is_cancelled() && !self.stop.now.is_cancelled() {
            let asking = self.state.lease("the callbacks", "delivery");
            if let Some(Ok(Ok(lease))) = self.stop.now.run_until_cancelled(asking).await {
                let lapse = lease.lapse().unwrap_or_default();
                lapse.run_until_cancelled(self.watch(results, &lapse)).await;
                lock(&self.waiting).clear();
            }
            self.stop.unless_due(false, sleep(POLL)).await;
        }
    }

    /// `lapse` ends the deliveries that it starts.
    async fn watch(self: &Arc<Self>, results: &dyn RunResults, lapse: &CancellationToken) {
        let (mut news, mut newest) = (News::of(&self.state), 0);
        loop {
            let (is_ending, started) = (self.stop.soon.is_cancelled(), Instant::now());
            let look = async {
                if self.state.is_shared() {
                    newest = self.load_after(newest).await.unwrap_or(newest);
                }
                self.send_ended(results, lapse).await;
            };
            let looked = self.stop.now.run_until_cancelled(look).await;
            if is_ending || looked.is_none() {
                return;
            }
            let reason_to_look = async {
                sleep((started.elapsed() * REST).min(LONGEST_REST)).await;
                let is_idle = lock(&self.waiting).is_empty() && !self.state.is_shared();
                tokio::select! {
                    () = self.added.notified() => {}
                    () = news.wait(), if !is_idle => {}
                }
            };
            self.stop.unless_due(false, reason_to_look).await;
        }
    }

    async fn send_ended(self: &Arc<Self>, results: &dyn RunResults, lapse: &CancellationToken) {
        let waiting: Vec<_> = lock(&self.waiting).values().cloned().collect();
        for callback in waiting {
            let (id, run) = (callback.id, &callback.run);
            match self.result(&callback, results).await {
                Ok(None) => continue,
                Ok(Some(result)) => {
                    let delivery = self.clone().deliver(callback, result);
                    self.tasks.spawn(lapse.clone().run_until_cancelled_owned(delivery));
                }
                Err(error) if error.is(ErrorKind::NotFound) => {
                    self.give_up(&callback, &error).await
                }
                Err(error) => {
                    tracing::debug!("cannot tell whether run {run} has ended: {error}");
                    continue;
                }
            }
            lock(&self.waiting).remove(&id);
        }
    }

    async fn result(
        &self,
        callback: &Callback,
        results: &dyn RunResults,
    ) -> Result<Option<(String, Timestamp)>> {
        if callback.result.is_some() {
            return Ok(callback.result.clone());
        }
        let Some(result) = results.result(&callback.run).await? else { return Ok(None) };
        let (body, now) = (result.to_string(), (self.clock)());
        let noted = self.state.note_callback_result(callback.id, &body, now).await;
        if noted.map_err(state_error)? {
            return Ok(Some((body, now)));
        }
        lock(&self.waiting).remove(&callback.id);
        Ok(None)
    }

    async fn deliver(self: Arc<Self>, callback: Callback, (body, ended): (String, Timestamp)) {
        for failures in 1.. {
            let is_ending = self.stop.soon.is_cancelled();
            let error = match self.stop.now.run_until_cancelled(self.post(&callback, &body)).await {
                None => return,
                Some(Ok(())) => return self.forget(&callback).await,
                Some(Err(error)) => error,
            };
            let is_too_late = (self.clock)().duration_since(ended) > GIVEN_UP_AFTER;
            if is_too_late || error.is(ErrorKind::NotFound) {
                return self.give_up(&callback, &error).await;
            } else if is_ending || self.stop.soon.is_cancelled() {
                return;
            } else if failures == FAILURES_TO_WARN {
                tracing::warn!("the callback of run {} fails, and is kept: {error}", callback.run);
            }
            self.stop.unless_due(false, sleep(delay_after(failures, LONGEST_DELAY))).await;
        }
    }

    async fn post(&self, callback: &Callback, body: &str) -> Result<()> {
        let lost =
            || Error::new(ErrorKind::NotFound, format!("its URL was lost with {CALLBACKS_KEY}"));
        let url =
            HttpUrl::parse(&self.seal().await?.unseal(&callback.sealed_url).ok_or_else(lost)?)?;
        let lane = self.lane(&url)?;
        let _slot = lane.slots.acquire().await;
        lane.poster.post_json(&url, body).await
    }

    fn lane(&self, url: &HttpUrl) -> Result<Arc<Lane>> {
        let mut lanes = lock(&self.lanes);
        if let Some(lane) = lanes.get(&url.to_string()).and_then(Weak::upgrade) {
            return Ok(lane);
        }
        lanes.retain(|_, lane| lane.strong_count() > 0);
        let poster = Poster::for_callbacks(url, &self.settings)?;
        let lane = Arc::new(Lane { poster, slots: Semaphore::new(REQUESTS_TO_AN_ORIGIN) });
        lanes.insert(url.to_string(), Arc::downgrade(&lane));
        Ok(lane)
    }

    async fn give_up(&self, callback: &Callback, why: &Error) {
        tracing::error!("gave up the callback of run {}: {why}", callback.run);
        self.forget(callback).await;
    }

    async fn forget(&self, callback: &Callback) {
        if let Err(error) = self.state.remove_callback(callback.id).await {
            tracing::warn!("the callback of run {} may be sent again: {error}", callback.run);
        }
    }

    async fn seal(&self) -> Result<&Seal> {
        self.seal.get_or_try_init(|| self.open_seal()).await
    }

    async fn open_seal(&self) -> Result<Seal> {
        if !self.state.is_shared() {
            return Seal::open(&self.state.folder().join(CALLBACKS_KEY));
        }
        let offered = self.state.replace_value(CALLBACKS_KEY, None, &Seal::new_key()?).await;
        offered.map_err(state_error)?;
        let key = self.state.value(CALLBACKS_KEY).await.map_err(state_error)?;
        Seal::with_key(&key.unwrap_or_default())
    }
}
