//! Where the flags and the configuration put the state.

use std::path::{Path, PathBuf};

use tiercel_core::Secret;
use tiercel_state::{ServerAddress, StatePlace};

use crate::commands::Common;
use crate::config::{Config, is_url};
use crate::outcome::{Failure, Outcome};

pub const NO_HOME: &str = "there is no home folder for the state; give one with --state";

pub fn of(common: &Common, config: &Config) -> Outcome<StatePlace> {
    named(common, config)?.or_else(usual).ok_or_else(|| Failure::usage(NO_HOME))
}

pub fn named(common: &Common, config: &Config) -> Outcome<Option<StatePlace>> {
    common.state.as_ref().or(config.state.as_ref()).map(|state| at(state, config)).transpose()
}

pub fn usual() -> Option<StatePlace> {
    usual_folder().map(StatePlace::in_folder)
}

/// `state` is a folder or a URL.
pub fn at(state: &Path, config: &Config) -> Outcome<StatePlace> {
    if !is_url(state) {
        return Ok(StatePlace::in_folder(state));
    }
    let password = config.state_password.as_ref().map(Secret::reveal).transpose()?;
    let lease_time = config.scheduler.lease.duration().unsigned_abs();
    let server = ServerAddress::parse(&state.to_string_lossy(), password.as_deref(), lease_time)?;
    let folder = config.state_folder.clone();
    let folder = folder.or_else(|| Some(usual_folder()?.join(server.folder_name())));
    let fix = "there is no home folder for this machine's files; set `state_folder`";
    Ok(StatePlace { folder: folder.ok_or_else(|| Failure::usage(fix))?, server: Some(server) })
}

fn usual_folder() -> Option<PathBuf> {
    let named = std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|it| it.is_absolute());
    Some(named.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?.join("tiercel"))
}
