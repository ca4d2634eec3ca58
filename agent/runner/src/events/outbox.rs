//! Starts and stops a courier for each sink.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use tiercel_copy::Clock;
use tiercel_core::Result;
use tiercel_entities::{Catalog, Interface};
use tiercel_notify::{Broker, Endpoint, MailSettings, Mailer, Sink, Webhook};
use tiercel_state::{SinkRecord, State};
use tokio::sync::Mutex;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::callbacks::Callbacks;
use super::courier::{Courier, Form};
use super::mail::{self, Postman};
use super::pace::Stop;
use super::{BrokerSettings, CallbackSettings, RunResults, WebhookFormat, WebhookSettings};
use crate::{lock, state_error};

#[derive(Debug, Clone, Default)]
pub struct SinkSettings {
    pub webhooks: Vec<WebhookSettings>,
    pub brokers: Vec<BrokerSettings>,
    pub callbacks: CallbackSettings,
    pub mail: Option<MailSettings>,
    /// Contacts no cluster's messaging endpoint.
    pub ignores_brokers: bool,
}

/// Delivers the stored events and callbacks. Each sink has a task of its own, so none waits for
/// another, and no job waits for any.
#[derive(Clone)]
pub struct Outbox(Arc<Shared>);

struct Shared {
    state: State,
    settings: SinkSettings,
    clock: Clock,
    stop: Stop,
    tasks: TaskTracker,
    callbacks: Arc<Callbacks>,
    /// By cluster.
    brokers: Mutex<BTreeMap<String, ServedBroker>>,
    /// What ends each sink's courier, by the sink's name.
    couriers: std::sync::Mutex<BTreeMap<String, CancellationToken>>,
}

struct ServedBroker {
    endpoint: String,
    /// None for an endpoint that we cannot use.
    courier: Option<(CancellationToken, JoinHandle<()>)>,
}

/// What a messaging endpoint would have us contact.
pub fn broker_addresses(endpoint: &str) -> Result<Vec<String>> {
    Ok(Endpoint::parse(endpoint)?.addresses().iter().map(ToString::to_string).collect())
}

impl Outbox {
    /// Call it before any job starts: a new webhook gets the events from then on.
    pub async fn start(state: State, settings: SinkSettings, clock: Clock) -> Result<Self> {
        let (stop, tasks) = (Stop::default(), TaskTracker::new());
        let callbacks = Callbacks::new(&state, &settings.callbacks, &clock, &stop, &tasks);
        let (brokers, couriers) = Default::default();
        let shared = Shared { state, settings, clock, stop, tasks, callbacks, brokers, couriers };
        for settings in &shared.settings.webhooks {
            let (name, webhook) = (webhook_name(settings), Webhook::new(settings.clone()));
            if let Err(error) = webhook.check() {
                tracing::warn!("{name} cannot be used: {error}");
            }
            let namespace = settings.namespace.as_deref().unwrap_or("tiercel");
            let form = match settings.format {
                WebhookFormat::CloudEvents => Form::CloudEvent,
                WebhookFormat::OpenLineage => Form::OpenLineage(namespace.to_owned()),
            };
            shared.dispatch(name, None, form, Box::new(webhook)).await?;
        }
        if let Some(settings) = &shared.settings.mail {
            shared.serve_mail(settings).await?;
        }
        Ok(Self(Arc::new(shared)))
    }

    /// Delivers to the brokers of these clusters from now on, and to no others.
    pub async fn serve_brokers(&self, catalog: &Catalog, clusters: &[String]) -> Result<()> {
        let served = catalog.clusters().filter(|cluster| clusters.contains(&cluster.name));
        let wanted: BTreeMap<_, _> = served
            .filter(|_| !self.0.settings.ignores_brokers)
            .filter_map(|cluster| Some((&cluster.name, cluster.endpoint(Interface::Messaging)?)))
            .collect();

        let mut brokers = self.0.brokers.lock().await;
        let is_stale = |cluster: &String, broker: &mut ServedBroker| {
            wanted.get(cluster) != Some(&broker.endpoint.as_str())
        };
        let stale: Vec<_> = brokers.extract_if(.., is_stale).collect();
        for (cancel, task) in stale.into_iter().filter_map(|(_, broker)| broker.courier) {
            cancel.cancel();
            let _ = task.await;
        }
        for (cluster, endpoint) in wanted {
            if !brokers.contains_key(cluster) {
                brokers.insert(cluster.clone(), self.0.serve_broker(cluster, endpoint).await?);
            }
        }
        Ok(())
    }

    /// The sinks that it delivers to now. The state also remembers those that were taken away.
    pub async fn sinks(&self) -> tiercel_state::Result<Vec<SinkRecord>> {
        let mut sinks = self.0.state.sinks().await?;
        let couriers = lock(&self.0.couriers);
        sinks.retain(|sink| couriers.get(&sink.name).is_some_and(|end| !end.is_cancelled()));
        Ok(sinks)
    }

    /// Starts sending callbacks, those of earlier processes too. Only one process may.
    pub async fn serve_callbacks(&self, results: Arc<dyn RunResults>) -> Result<()> {
        self.0.callbacks.serve(results).await
    }

    /// Stores that `url` is owed the run's result. The caller has checked that it may be reached.
    pub async fn add_callback(&self, run: &str, url: &str) -> Result<()> {
        self.0.callbacks.add(run, url).await
    }

    /// Delivers what is owed for at most `patience`, and logs what stays owed.
    pub async fn stop(&self, patience: Duration) {
        let Shared { state, settings, stop, tasks, brokers, .. } = &*self.0;
        stop.soon.cancel();
        tasks.close();
        let _ = tokio::time::timeout(patience, tasks.wait()).await;
        stop.now.cancel();
        tasks.wait().await;

        let mut ours: Vec<_> = settings.webhooks.iter().map(webhook_name).collect();
        ours.extend(brokers.lock().await.keys().map(|cluster| broker_name(cluster)));
        ours.extend(settings.mail.as_ref().map(|_| mail::SINK.to_owned()));
        if ours.is_empty() {
            return;
        }
        let sinks = state.sinks().await.unwrap_or_default();
        for sink in sinks.iter().filter(|sink| sink.backlog > 0 && ours.contains(&sink.name)) {
            let (name, count) = (&sink.name, sink.backlog);
            let events = if count == 1 { "event is" } else { "events are" };
            let why = sink.failure.as_deref().unwrap_or("the time to deliver ran out");
            tracing::warn!("{count} {events} kept for {name}, to be sent later: {why}");
        }
    }
}

impl Shared {
    async fn serve_mail(&self, settings: &MailSettings) -> Result<()> {
        if let Err(error) = Mailer::new(settings.clone()).check() {
            tracing::warn!("mail cannot be sent: {error}");
        }
        let [sender, retrier] = Postman::pair(&self.state, &self.clock, settings);
        self.tasks.spawn(retrier.retry_postponed(self.stop.clone()));
        let form = Form::Mail(Box::new(settings.clone()));
        self.dispatch(mail::SINK.to_owned(), None, form, Box::new(sender)).await.map(drop)
    }

    async fn serve_broker(&self, cluster: &str, endpoint: &str) -> Result<ServedBroker> {
        let courier = match Endpoint::parse(endpoint) {
            Ok(endpoint) => {
                let broker = Box::new(Broker::new(&endpoint, &self.settings.brokers));
                let name = broker_name(cluster);
                Some(self.dispatch(name, Some(cluster), Form::CloudEvent, broker).await?)
            }
            Err(error) => {
                tracing::warn!("the messaging endpoint of `{cluster}` gets no events: {error}");
                None
            }
        };
        Ok(ServedBroker { endpoint: endpoint.to_owned(), courier })
    }

    async fn dispatch(
        &self,
        name: String,
        broker: Option<&str>,
        form: Form,
        sink: Box<dyn Sink>,
    ) -> Result<(CancellationToken, JoinHandle<()>)> {
        let (state, clock, stop) = (self.state.clone(), self.clock.clone(), self.stop.child());
        // An event is marked for a broker when it is made, so a new broker has no others to skip.
        let delivered = match broker {
            Some(_) => 0,
            None => state.last_event().await.map_err(state_error)?,
        };
        state.add_sink(&name, broker, delivered, clock()).await.map_err(state_error)?;
        let (cancel, broker) = (stop.now.clone(), broker.map(str::to_owned));
        lock(&self.couriers).insert(name.clone(), cancel.clone());
        let courier = Courier { state, clock, stop, name, broker, form, sink, lease: None };
        Ok((cancel, self.tasks.spawn(courier.run())))
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        self.stop.now.cancel();
    }
}

fn webhook_name(settings: &WebhookSettings) -> String {
    format!("webhook:{}", settings.identity())
}

fn broker_name(cluster: &str) -> String {
    format!("broker:{cluster}")
}
