//! What all requests share.

use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tiercel_entities::{FileReport, Schedulable};
use tiercel_runner::{Agent, AgentResult, BrokerGate, EntityFiles, Gate};
use tiercel_state::{Change, State};
use tokio::sync::Mutex;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::auth::Authenticator;
use crate::federation::Federation;
use crate::gate::Limits;
use crate::metrics::Exporter;
use crate::{AllowList, ApiSettings, StartError, TokenFiles, audited};

/// The checked `[api]` table. It is made before the agent starts, so that a mistake starts no job.
pub struct Rules {
    allow: Arc<AllowList>,
    authenticator: Authenticator,
    limits: Limits,
    exporter: Exporter,
}

impl Rules {
    /// `stores` are the `url`s of the `[[store]]` and `[[catalog]]` tables. No entity may reach `state` or
    /// `own_files`, whatever is allowed.
    pub fn new(
        settings: &ApiSettings,
        stores: &[String],
        state: &Path,
        own_files: &[PathBuf],
    ) -> Result<Self, StartError> {
        let keys = settings.tls_key.iter().chain(settings.kerberos.as_ref().map(|it| &it.keytab));
        let reserved = own_files.iter().chain(keys).cloned().chain([state.into()]);
        let allow = AllowList::new(&settings.allow, &reserved.collect::<Vec<_>>())
            .map_err(|error| StartError::Settings(error.to_string()))?;
        Ok(Self {
            allow: Arc::new(allow.with_stores(stores)),
            authenticator: Authenticator::new(settings, TokenFiles::in_folder(state))?,
            limits: Limits::new(settings),
            exporter: Exporter::new(settings),
        })
    }

    /// Checks each job again: the list may have been narrowed, or a link planted, since its entity
    /// was sent.
    pub fn gate(&self) -> Gate {
        let allow = self.allow.clone();
        Arc::new(move |catalog, entity, time, sent| {
            let verdict = match entity {
                Schedulable::Feed(feed) => allow.check_feed(catalog, feed, &[time], sent),
                Schedulable::Process(it) => allow.check_process(catalog, it, Some(time), sent),
            };
            verdict.map_err(|why| why.to_string())
        })
    }

    pub fn bounds(&self) -> tiercel_entities::Bounds {
        let allow = self.allow.clone();
        Arc::new(move |catalog| allow.reach(catalog))
    }

    pub fn broker_gate(&self) -> BrokerGate {
        let allow = self.allow.clone();
        Arc::new(move |cluster| allow.check_broker(cluster).map_err(|why| why.to_string()))
    }
}

#[derive(Clone)]
pub struct Api(Arc<Shared>);

pub struct Shared {
    pub(crate) agent: Agent,
    pub(crate) state: State,
    pub(crate) allow: Arc<AllowList>,
    pub(crate) authenticator: Authenticator,
    pub(crate) limits: Limits,
    pub(crate) exporter: Exporter,
    pub(crate) federation: Federation,
    /// Taken only through [`Api::edit`].
    pub(crate) editing: Mutex<()>,
    pub(crate) reading_tokens: Mutex<()>,
    pub(crate) handlers: TaskTracker,
    pub(crate) closing: CancellationToken,
}

impl Api {
    pub fn new(Rules { allow, authenticator, limits, exporter }: Rules, agent: Agent) -> Self {
        let state = agent.runner().state.clone();
        let (editing, reading_tokens, handlers, closing) = Default::default();
        Self(Arc::new(Shared {
            federation: Federation::new(agent.runner().peers.clone()),
            agent,
            state,
            allow,
            authenticator,
            limits,
            exporter,
            editing,
            reading_tokens,
            handlers,
            closing,
        }))
    }

    /// Takes in the entities folder again, and gives the reports of its broken files.
    pub async fn reload(&self, files: EntityFiles) -> AgentResult<Vec<FileReport>> {
        let _editing = self.edit().await?;
        let (action, subject) = ("reload".to_owned(), "entities".to_owned());
        let change = Change { action, subject, detail: format!("{} files", files.files.len()) };
        audited(&self.state, change, self.agent.reload(files)).await?
    }
}

impl Deref for Api {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}
