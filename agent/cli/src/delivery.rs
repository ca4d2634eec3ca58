//! Event delivery for the commands that do their work and exit.

use std::path::PathBuf;
use std::time::Duration;

use tiercel_entities::Catalog;
use tiercel_runner::{MailSettings, Outbox, Runner, SinkSettings};

use crate::config::Config;
use crate::outcome::Outcome;

const USUAL_PATIENCE: Duration = Duration::from_secs(30);
/// Well within the time that a signalled process has left.
const PATIENCE_WHEN_CANCELLED: Duration = Duration::from_secs(1);

impl Config {
    pub fn sinks(&self) -> SinkSettings {
        SinkSettings {
            webhooks: self.webhook.clone(),
            brokers: self.broker.clone(),
            callbacks: self.callback.clone(),
            mail: self.mail.clone(),
            ignores_brokers: self.brokers == Some(false),
        }
    }

    pub fn sink_paths(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let of_brokers = (self.broker.iter_mut())
            .flat_map(|it| [&mut it.ca_bundle, &mut it.client_certificate, &mut it.client_key]);
        let of_webhooks = self.webhook.iter_mut().map(|it| &mut it.ca_bundle);
        let of_peers = self.peer.iter_mut().map(|it| &mut it.ca_bundle);
        of_brokers
            .chain(of_webhooks)
            .chain(of_peers)
            .chain([&mut self.callback.ca_bundle])
            .chain(self.mail.as_mut().map(|it| &mut it.ca_bundle))
            .flatten()
    }

    pub fn check_sinks(&self) -> Result<(), String> {
        self.mail.as_ref().map(MailSettings::check).transpose()?;
        // Two webhooks of one name would share one place in the events, and each miss some.
        let names: Vec<_> = self.webhook.iter().map(|webhook| webhook.identity()).collect();
        match (0..names.len()).find(|&place| names[..place].contains(&names[place])) {
            Some(place) => Err(format!(
                "[[webhook]] number {} repeats an earlier one; remove it, or give it its own `name`",
                place + 1
            )),
            None => Ok(()),
        }
    }
}

/// Delivers events while `work` runs and for a bounded time after, to the webhooks, by mail and to
/// the brokers of the `served` clusters. A sink that fails does not fail the command.
pub async fn delivering<T>(
    config: &Config,
    runner: &Runner,
    served: Option<(&Catalog, &[String])>,
    work: impl Future<Output = T>,
) -> Outcome<T> {
    let outbox = Outbox::start(runner.state.clone(), config.sinks(), runner.clock.clone()).await?;
    if let Some((catalog, clusters)) = served {
        outbox.serve_brokers(catalog, clusters).await?;
    }
    let outcome = work.await;
    let patience =
        config.delivery_timeout.map_or(USUAL_PATIENCE, |it| Duration::from_secs(it.into()));
    if runner.cancel.run_until_cancelled(outbox.stop(patience)).await.is_none() {
        outbox.stop(PATIENCE_WHEN_CANCELLED).await;
    }
    Ok(outcome)
}
