//! The thread that makes all of one login's calls to the KDC.
//!
//! It replaces the tickets when half of their life has passed, whether or not they are in use, and
//! keeps the old ones for as long as that fails. A ticket cache of the user's is only ever read.

use std::collections::HashMap;
use std::path::Path;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use tiercel_core::{Error, ErrorKind, Result};
use tokio::sync::oneshot;

use crate::library::{Context, Credential, Mechanism, Session};
use crate::login::Keytab;
use crate::names::{means, split_realm};
use crate::{Login, Service};

/// A ticket with less life than this could end between being checked and being shown.
const MARGIN: Duration = Duration::from_secs(1);
const LONGEST_PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(300);

pub(crate) struct Request {
    pub service: Option<Service>,
    /// Gets the principal.
    pub reply: oneshot::Sender<Result<String>>,
}

/// What the cache holds.
#[derive(Default)]
pub(crate) struct Holdings(Mutex<Held>);

#[derive(Default)]
struct Held {
    /// It never changes: work that began as one user does not go on as another.
    principal: Option<String>,
    kdc: Option<String>,
    /// When each ticket ends. The ticket-granting ticket has no service.
    ends: HashMap<Option<Service>, SystemTime>,
}

impl Holdings {
    /// The principal, if its ticket for `service` can be used as it is.
    pub(crate) fn valid_for(&self, service: Option<&Service>) -> Option<String> {
        let is_valid = |service| self.life_left(service) > Duration::ZERO;
        (is_valid(None) && is_valid(service)).then(|| self.held().principal.clone()).flatten()
    }

    pub(crate) fn kdc(&self) -> String {
        self.held().kdc.clone().unwrap_or_else(|| "the KDC".to_owned())
    }

    fn life_left(&self, service: Option<&Service>) -> Duration {
        let end = self.held().ends.get(&service.cloned()).copied();
        end.and_then(|end| end.duration_since(SystemTime::now() + MARGIN).ok()).unwrap_or_default()
    }

    fn held(&self) -> MutexGuard<'_, Held> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(crate) struct Keeper {
    login: Login,
    cache: String,
    /// New tickets are gathered here, and then moved in one step.
    staging: String,
    holdings: Arc<Holdings>,
    /// `None` until the first ticket, and once it has ended.
    next_renewal: Option<SystemTime>,
}

impl Keeper {
    pub(crate) fn start(
        login: &Login,
        cache: &str,
        holdings: Arc<Holdings>,
    ) -> Result<Sender<Request>> {
        let (login, cache, staging) = (login.clone(), cache.to_owned(), format!("{cache}-new"));
        let keeper = Self { login, cache, staging, holdings, next_renewal: None };
        let (sender, requests) = channel();
        std::thread::Builder::new().name("kerberos".into()).spawn(move || keeper.run(&requests))?;
        Ok(sender)
    }

    fn run(mut self, requests: &Receiver<Request>) {
        loop {
            let until =
                |time: SystemTime| time.duration_since(SystemTime::now()).unwrap_or_default();
            match requests.recv_timeout(self.next_renewal.map_or(Duration::MAX, until)) {
                Ok(request) if request.reply.is_closed() => {}
                Ok(Request { service, reply }) => {
                    let outcome = self.serve(service);
                    // Those who queued meanwhile would each wait for the same dead KDC in turn.
                    let is_shared = outcome.as_ref().is_err_and(Error::is_transient);
                    let queued = is_shared.then(|| requests.try_iter()).into_iter().flatten();
                    let replies: Vec<_> = queued.map(|it| it.reply).chain([reply]).collect();
                    replies.into_iter().for_each(|reply| _ = reply.send(outcome.clone()));
                }
                Err(RecvTimeoutError::Timeout) => self.renew_early(),
                Err(RecvTimeoutError::Disconnected) => return,
            }
        }
    }

    fn serve(&mut self, service: Option<Service>) -> Result<String> {
        if self.holdings.valid_for(None).is_none() {
            self.renew()?;
        }
        if let Some(service) = service.filter(|it| self.holdings.valid_for(Some(it)).is_none()) {
            let end = self.fetch(&self.cache, &service)?;
            self.holdings.held().ends.insert(Some(service), end);
            self.renew_before(end);
        }
        Ok(self.holdings.held().principal.clone().unwrap_or_default())
    }

    /// A service's ticket may be the shorter one. Only a keytab can always replace it early.
    fn renew_before(&mut self, end: SystemTime) {
        if self.login.keytab().is_some() {
            self.next_renewal = self.next_renewal.map(|next| next.min(halfway_to(end)));
        }
    }

    fn renew_early(&mut self) {
        let Err(error) = self.renew() else { return };
        let left = self.holdings.life_left(None);
        tracing::warn!("{error}; the present ticket holds for {} s more", left.as_secs());
        let pause = (left / 2).clamp(MARGIN, LONGEST_PAUSE_AFTER_FAILURE);
        self.next_renewal = (left > MARGIN).then(|| SystemTime::now() + pause);
    }

    fn renew(&mut self) -> Result<()> {
        let session = Session::new()?;
        match self.login.keytab() {
            Some(keytab) => self.stage_from_keytab(&session, &keytab)?,
            None => self.stage_from_cache(&session)?,
        }
        let life = life_in(&self.staging);
        let mut ends = HashMap::from([(None, SystemTime::now() + life)]);
        // With these at hand, work goes on through an outage of the KDC.
        let services: Vec<_> = self.holdings.held().ends.keys().flatten().cloned().collect();
        for service in services {
            match self.fetch(&self.staging, &service) {
                Ok(end) => _ = ends.insert(Some(service), end),
                Err(error) if error.is_transient() => match self.holdings.valid_for(None) {
                    Some(_) => return Err(error),
                    None => break,
                },
                Err(_) => {}
            }
        }
        session.cache(&self.staging)?.move_to(&session.cache(&self.cache)?)?;
        self.next_renewal = Some(halfway_to(ends[&None]));
        ends.values().for_each(|end| self.renew_before(*end));
        self.holdings.held().ends = ends;
        tracing::debug!("got a Kerberos ticket for {} s", life.as_secs());
        Ok(())
    }

    fn stage_from_keytab(&self, session: &Session, file: &Path) -> Result<()> {
        let keytab = Keytab::read(session, file)?;
        let known = self.holdings.held().principal.clone();
        let principal = keytab.only(known.as_deref().or(self.login.principal.as_deref()))?;
        self.adopt(session, principal);
        let staging = session.cache(&self.staging)?;
        session.log_in(&Keytab::name_of(file), principal, &staging).map_err(|error| {
            self.explained(&error, &format!("{principal} with the keytab {}", file.display()))
        })
    }

    /// Takes what `kinit` has put in the user's cache, unless a renewal of our own lasts longer.
    fn stage_from_cache(&self, session: &Session) -> Result<()> {
        let named = self.login.ticket_cache.as_ref().map(|name| name.display().to_string());
        let name = named.unwrap_or_else(|| session.default_cache_name());
        let unusable = |why: &dyn std::fmt::Display| {
            let fix = "run kinit, or set `keytab` in the cluster's [[store]]";
            let message = format!("the ticket cache {name} gives no Kerberos ticket: {why}; {fix}");
            Error::new(ErrorKind::Unauthenticated, message)
        };
        let copied = self.copy_cache(session, &name);
        let (theirs, ours) = (life_in(&self.staging), life_in(&self.cache));
        if copied.is_ok() && theirs > ours + MARGIN {
            return Ok(());
        }
        if ours <= MARGIN {
            return Err(
                copied.map_or_else(|error| unusable(&error), |()| unusable(&"it has ended"))
            );
        }
        match session.cache(&self.cache)?.renew(&session.cache(&self.staging)?) {
            Ok(()) if life_in(&self.staging) > ours + MARGIN => Ok(()),
            Ok(()) => Err(unusable(&"it can be renewed no further")),
            Err(error) if error.is_transient() => Err(self.explained(&error, "a renewal")),
            Err(error) => Err(unusable(&format_args!("it cannot be renewed ({error})"))),
        }
    }

    fn copy_cache(&self, session: &Session, name: &str) -> Result<()> {
        let known = self.holdings.held().principal.clone();
        let wanted = known.as_deref().or(self.login.principal.as_deref());
        let of_collection = wanted.filter(|_| self.login.ticket_cache.is_none());
        let cache = match of_collection.and_then(|wanted| session.cache_of(wanted).ok()) {
            Some(cache) => cache,
            None => session.cache(name)?,
        };
        let principal = cache.principal()?;
        if let Some(wanted) = wanted.filter(|wanted| !means(wanted, &principal)) {
            let why = format!("it is for {principal}, not {wanted}");
            return Err(Error::new(ErrorKind::Unauthenticated, why));
        }
        self.adopt(session, &principal);
        cache.copy_to(&session.cache(&self.staging)?)
    }

    fn adopt(&self, session: &Session, principal: &str) {
        let realm = split_realm(principal).1.unwrap_or_default();
        let addresses = match session.kdcs(realm).join(", ") {
            addresses if addresses.is_empty() => "krb5.conf names none".to_owned(),
            addresses => addresses,
        };
        let mut held = self.holdings.held();
        held.principal = Some(principal.to_owned());
        held.kdc = Some(format!("the KDC of {realm} ({addresses})"));
    }

    /// Has `cache` hold a ticket for `service`, and says when that ends.
    fn fetch(&self, cache: &str, service: &Service) -> Result<SystemTime> {
        let asked = SystemTime::now();
        Credential::in_cache(cache, Mechanism::Kerberos)
            .and_then(|credential| Context::start(credential, &service.host_based_name()))
            .map(|(context, _)| asked + context.lifetime)
            .map_err(|error| self.explained(&error, &service.to_string()))
    }

    fn explained(&self, error: &Error, wanted: &str) -> Error {
        let kdc = self.holdings.kdc();
        Error::new(error.kind(), format!("{kdc} gave no ticket for {wanted}: {error}"))
    }
}

fn halfway_to(end: SystemTime) -> SystemTime {
    let now = SystemTime::now();
    now + (end.duration_since(now).unwrap_or_default() / 2).max(MARGIN)
}

/// Zero if the cache holds no valid ticket-granting ticket.
fn life_in(cache: &str) -> Duration {
    Credential::in_cache(cache, Mechanism::Kerberos).map(|it| it.lifetime).unwrap_or_default()
}
