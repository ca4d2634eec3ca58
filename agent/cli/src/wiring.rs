//! Builds a command's stores, budget and runner from its flags and the configuration file.

use std::num::NonZeroU16;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tiercel_catalog::Metastores;
use tiercel_copy::{Context, Progress};
use tiercel_core::{Budget, Limits, MIB, RetryPolicy, parse_bytes, parse_rate};
use tiercel_runner::{Doctor, Peers, Runner, Workflows};
use tiercel_state::{State, StatePlace};
use tiercel_storage::Stores;
use tokio_util::sync::CancellationToken;

use crate::commands::Common;
use crate::config::Config;
use crate::outcome::{Failure, Outcome};
use crate::state_place::{self, NO_HOME};

/// One buffered part must fit.
const LEAST_MEMORY: u64 = 16 * MIB;

#[derive(Debug, Default, clap::Args)]
#[command(next_help_heading = "Limits")]
pub struct LimitFlags {
    /// Files and parts in flight at once [default: 256]
    #[arg(long, value_name = "N")]
    pub concurrency: Option<NonZeroU16>,
    /// The most to move in a second, such as 50MB/s
    #[arg(long, value_name = "RATE", value_parser = parse_rate)]
    pub bandwidth: Option<u64>,
    /// Memory for data in flight, at least 16MiB [default: 256MiB]
    #[arg(long, value_name = "SIZE", value_parser = parse_bytes)]
    pub memory: Option<u64>,
}

pub struct Wiring {
    pub config: Config,
    pub stores: Arc<Stores>,
    pub metastores: Arc<Metastores>,
    /// The `url` of each `[[store]]` and `[[catalog]]`.
    pub store_urls: Vec<String>,
    peers: Peers,
    budget: Budget,
    retry: RetryPolicy,
    /// `None` for the usual one.
    state: Option<StatePlace>,
}

/// How much a command depends on its state.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum StateUse {
    Required,
    /// It only saves time, so a user with no home folder can do without.
    Helpful,
    /// A dry run reads the state, but does not create it.
    IfPresent,
}

impl Wiring {
    pub fn new(common: &Common, flags: &LimitFlags) -> Outcome<Self> {
        Self::of(load_config(common)?, common, flags)
    }

    /// For a command that reports a failure at once, where a job would wait for it to pass.
    pub fn impatient(common: &Common) -> Outcome<Self> {
        let config = Config { retries: Some(2), ..load_config(common)? };
        Self::of(config, common, &LimitFlags::default())
    }

    fn of(mut config: Config, common: &Common, flags: &LimitFlags) -> Outcome<Self> {
        let usual = Limits::default();
        let concurrency = flags.concurrency.or(config.concurrency);
        let limits = Limits {
            memory: flags.memory.or(config.memory).unwrap_or(usual.memory),
            transfers: concurrency.map_or(usual.transfers, |count| count.get().into()),
            bandwidth: flags.bandwidth.or(config.bandwidth),
        };
        if limits.memory < LEAST_MEMORY {
            return Err(Failure::usage("the memory budget is too small; give at least 16MiB"));
        }
        let mut retry = RetryPolicy::default();
        retry.attempts = config.retries.map_or(retry.attempts, |count| count.max(1).into());
        let store_urls = config.store.iter().map(|store| store.url.clone());
        let store_urls = store_urls.chain(config.catalog.iter().map(|it| it.url.clone())).collect();
        let stores = Stores::new(std::mem::take(&mut config.store), retry);
        let file = common.config.as_deref().unwrap_or(Path::new("")).display();
        let in_file = |error| Failure::usage(format_args!("{file}: {error}"));
        let stores = stores.map_err(in_file)?;
        let metastores = Metastores::new(config.catalog.clone(), retry).map_err(in_file)?;
        let state = state_place::named(common, &config)?;
        Ok(Self {
            peers: Peers::new(&config.peer).map_err(in_file)?,
            config,
            stores: Arc::new(stores),
            metastores: Arc::new(metastores),
            store_urls,
            budget: Budget::new(limits),
            retry,
            state,
        })
    }

    pub fn state_place(&self) -> Outcome<StatePlace> {
        self.state.clone().or_else(state_place::usual).ok_or_else(|| Failure::usage(NO_HOME))
    }

    pub fn state_folder(&self) -> Outcome<PathBuf> {
        Ok(self.state_place()?.folder)
    }

    /// A context for work that needs no state.
    pub fn context(&self, cancel: CancellationToken, progress: Arc<Progress>) -> Context {
        let context = Context::unleased(self.budget.clone(), Arc::new(Timestamp::now));
        Context { cancel, progress, retry: self.retry, ..context }
    }

    /// `timeout` is for each request.
    pub fn doctor(&self, cancel: CancellationToken, timeout: Duration) -> Doctor {
        Doctor {
            stores: self.stores.clone(),
            metastores: self.metastores.clone(),
            workflows: self.workflows(),
            peers: self.peers.clone(),
            context: self.context(cancel, Arc::default()),
            timeout,
        }
    }

    fn workflows(&self) -> Arc<Workflows> {
        Arc::new(Workflows::new(self.config.process.clone(), &self.config.scheduler, self.retry))
    }

    /// The files that no entity sent over the API may reach, beside the state.
    pub fn own_files(&self, common: &Common) -> Vec<PathBuf> {
        let mut files: Vec<_> =
            self.config.entities.iter().chain(&common.config).cloned().collect();
        let logins = self.stores.settings().map(|store| store.login()).chain([Default::default()]);
        files.extend(logins.flat_map(|login| login.files()).chain(self.metastores.keytabs()));
        files.extend(self.config.broker.iter().filter_map(|broker| broker.client_key.clone()));
        files.extend_from_slice(&self.config.secret_files);
        files
    }

    /// Runs `work` with a runner, and closes the state after it.
    pub async fn with_runner<T, F: Future<Output = T>>(
        &self,
        state_use: StateUse,
        cancel: CancellationToken,
        progress: Arc<Progress>,
        work: impl FnOnce(Runner) -> F,
    ) -> Outcome<T> {
        let (state, _scratch) = self.open_state(state_use).await?;
        let Context { clock, cancel, budget, retry, progress, .. } = self.context(cancel, progress);
        let (stores, metastores) = (self.stores.clone(), self.metastores.clone());
        let runner = Runner {
            state: state.clone(),
            stores,
            metastores,
            workflows: self.workflows(),
            peers: self.peers.clone(),
            budget,
            retry,
            clock,
            cancel,
            progress,
        };
        let outcome = work(runner).await;
        state.close().await;
        Ok(outcome)
    }

    async fn open_state(&self, state_use: StateUse) -> Outcome<(State, Option<tempfile::TempDir>)> {
        let place = self.state_place().ok();
        let is_wanted = match &place {
            _ if state_use != StateUse::IfPresent => true,
            Some(place) => place.exists().await?,
            None => false,
        };
        if is_wanted {
            let opened = match &place {
                Some(place) => place.open().await.map_err(|error| error.to_string()),
                None => Err(NO_HOME.into()),
            };
            match opened {
                Ok(state) => return Ok((state, None)),
                Err(problem) if state_use == StateUse::Helpful && self.state.is_none() => {
                    tracing::warn!("{problem}. Going on without, so this work cannot be resumed");
                }
                Err(problem) => return Err(Failure::work(problem)),
            }
        }
        let scratch = tempfile::tempdir().map_err(Failure::work)?;
        Ok((State::open(scratch.path()).await.map_err(Failure::work)?, Some(scratch)))
    }
}

/// For a command that needs nothing else of the configuration.
pub fn place_of_state(common: &Common) -> Outcome<StatePlace> {
    state_place::of(common, &load_config(common)?)
}

/// Whoever only looks for the agent need not be able to read the state's password.
pub fn state_folder(common: &Common) -> Outcome<PathBuf> {
    let config = Config { state_password: None, ..load_config(common)? };
    Ok(state_place::of(common, &config)?.folder)
}

pub fn load_config(common: &Common) -> Outcome<Config> {
    Ok(common.config.as_deref().map(Config::load).transpose()?.unwrap_or_default())
}
