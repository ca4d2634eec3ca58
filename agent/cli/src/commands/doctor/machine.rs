//! What the agent needs of this machine: its state, its port and its tickets.

use std::collections::HashSet;
use std::io;
use std::net::Ipv4Addr;
use std::path::Path;

use rustix::fs::{Access, access};
use tiercel_api::{ApiSettings, Listener, LocalAgent, Rules, StartError};
use tiercel_core::{Error, ErrorKind};
use tiercel_entities::Catalog;
use tiercel_kerberos::{Credentials, Login};
use tiercel_runner::{Area, Doctor, Finding, Runner, Trial};

use crate::commands::Common;
use crate::outcome::{Failure, Outcome};
use crate::wiring::{StateUse, Wiring};

/// With the entities that came over the API. It neither makes a state nor migrates one.
pub async fn state(wiring: &Wiring, doctor: &Doctor) -> (Finding, Catalog) {
    let subject = wiring.state_place().map_or("state".to_owned(), |it| it.to_string());
    let trying = async {
        let failed = |it: Failure| Error::new(ErrorKind::Other, it.message());
        try_state(wiring, doctor).await.map_err(failed)
    };
    match doctor.in_time(trying).await {
        Ok((detail, sent)) => (Finding::ok(Area::State, subject, detail), sent),
        Err(error) => (Finding::of_error(Area::State, subject, &error), Catalog::new("")),
    }
}

async fn try_state(wiring: &Wiring, doctor: &Doctor) -> Outcome<(&'static str, Catalog)> {
    let (place, none) = (wiring.state_place()?, Catalog::new(""));
    check_writable(&place.folder)
        .map_err(|error| Failure::work(format_args!("cannot write there: {error}")))?;
    if !place.exists().await? {
        return Ok(("the first run will make it", none));
    } else if place.is_outdated().await? {
        return Ok(("the next run will migrate it; what came over the API was not read", none));
    }
    let read = |runner: Runner| async move { runner.with_sent_entities(&none).await };
    let cancel = doctor.context.cancel.clone();
    let sent = wiring.with_runner(StateUse::IfPresent, cancel, Default::default(), read).await??;
    Ok(("read, write", sent))
}

/// Of the folder, or else of the one that it would be made in.
fn check_writable(folder: &Path) -> io::Result<()> {
    let folder = std::path::absolute(folder)?;
    let nearest = folder.ancestors().find(|it| it.exists()).unwrap_or(&folder);
    if !nearest.is_dir() {
        return Err(io::Error::other(format!("{} is no folder", nearest.display())));
    }
    Ok(access(nearest, Access::WRITE_OK | Access::EXEC_OK)?)
}

/// With the rules of the `[api]` table, if they are sound.
pub async fn api(wiring: &Wiring, common: &Common) -> (Finding, Option<Rules>) {
    let (settings, state) = (&wiring.config.api, wiring.state_folder().ok());
    let unsound =
        |why: String| Finding::failed(Area::Api, "[api]", why, "mend that in the [api] table");
    let own_files = Vec::from_iter(wiring.own_files(common).into_iter().chain(state.clone()));
    // Rules make the first token, which must not be left behind with this user as its owner.
    let rules = tempfile::tempdir().map_err(|error| error.to_string()).and_then(|scratch| {
        Rules::new(settings, &wiring.store_urls, scratch.path(), &own_files)
            .map_err(|it| it.to_string())
    });
    let rules = match rules {
        Ok(rules) => rules,
        Err(why) => return (unsound(why), None),
    };
    let running = state.and_then(|state| LocalAgent::find(&state).ok().flatten());
    // A port is tried only if it was asked for, and our own agent does not have it.
    let wanted = settings.listen.filter(|_| running.is_none());
    let listen = wanted.or(Some((Ipv4Addr::LOCALHOST, 0).into()));
    let finding = match (Listener::bind(&ApiSettings { listen, ..settings.clone() }).await, running)
    {
        (Err(StartError::Listen { address, cause }), _) => Finding::warning(
            Area::Api,
            address,
            format_args!("an agent could not listen there: {cause}"),
            "set another `listen` in the [api] table; `tiercel run` needs none",
        ),
        (Err(error), _) => unsound(error.to_string()),
        (Ok(_), Some(agent)) => Finding::ok(Area::Api, agent.url, "an agent is running"),
        (Ok(_), None) => {
            Finding::ok(Area::Api, "[api]", "its settings are sound; no agent is running")
        }
    };
    (finding, Some(rules))
}

/// For each `[[store]]` that names a keytab, a principal or a cache.
pub fn trials_of_kerberos(wiring: &Wiring, doctor: &Doctor) -> Vec<Trial> {
    let logins = HashSet::<Login>::from_iter(
        wiring.stores.settings().map(|it| it.login()).filter(Login::is_set),
    );
    let trial = |login: Login| {
        let file = login.keytab.as_ref().or(login.ticket_cache.as_ref());
        let subject = file.map(|it| it.display().to_string()).or(login.principal.clone());
        let ticket = async move {
            Ok(format!("a ticket for {}", Credentials::of(login).principal().await?))
        };
        doctor.trial(Area::Kerberos, subject.unwrap_or_default(), ticket)
    };
    logins.into_iter().map(trial).collect()
}
