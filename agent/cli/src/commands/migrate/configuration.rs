//! The configuration that takes the place of Falcon's properties.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use tiercel_entities::{Catalog, Engine, Interface, Keyword, PathTemplate};

use super::rules::STORE;
use super::settings::{Effect, Settings};
use crate::config::{Config, is_url};
use crate::outcome::{Failure, Outcome};

pub struct Configuration {
    pub text: String,
    /// The same, with `***` for each secret.
    pub shown: String,
}

type Tables = BTreeMap<&'static str, BTreeMap<&'static str, Value>>;

impl Configuration {
    pub fn has_secret(&self) -> bool {
        self.text != self.shown
    }
}

/// Those that the served clusters' processes need.
pub fn engines(catalog: &Catalog, clusters: &[String]) -> Vec<Engine> {
    let workflows = catalog.processes().filter(|it| it.mirror.is_none());
    let ours = workflows.filter(|it| it.clusters.iter().any(|on| clusters.contains(&on.name)));
    BTreeSet::from_iter(ours.map(|it| it.workflow.engine)).into_iter().collect()
}

pub fn text(
    settings: &Settings,
    catalog: &Catalog,
    clusters: &[String],
    (entities, state): (PathBuf, Option<&Path>),
) -> Outcome<Configuration> {
    let state = match state {
        Some(url) if is_url(url) => url.to_owned(),
        Some(folder) => std::path::absolute(folder).map_err(Failure::usage)?,
        None => "state".into(),
    };
    let mut tables = Tables::new();
    let mut set = |table, name, value| drop(tables.entry(table).or_default().insert(name, value));
    set("", "cluster", json!(clusters));
    set("", "entities", json!(entities.to_string_lossy()));
    set("", "state", json!(state.to_string_lossy()));
    let engines = Vec::from_iter(engines(catalog, clusters).into_iter().map(Engine::word));
    if !engines.is_empty() {
        set("[process]", "engines", json!(engines));
    }
    let mut secrets = Vec::from_iter(is_url(&state).then_some(("", "state")));
    for effect in settings.effects() {
        let Effect::Configures(keys) = effect else { continue };
        secrets.extend(keys.iter().filter(|it| it.is_secret()).map(|it| (it.table, it.name)));
        keys.into_iter().for_each(|key| set(key.table, key.name, key.value));
    }

    let text = spelt(tables.clone(), catalog);
    for (table, name) in secrets {
        tables.entry(table).or_default().insert(name, "***".into());
    }
    match toml::from_str::<Config>(&text) {
        Ok(_) => Ok(Configuration { text, shown: spelt(tables, catalog) }),
        Err(error) => Err(Failure::usage(format_args!(
            "Falcon's properties give no valid configuration: {}; correct a copy of them",
            error.message()
        ))),
    }
}

fn spelt(mut tables: Tables, catalog: &Catalog) -> String {
    let mut text = String::from("# Written by `tiercel migrate falcon`, and yours to edit.");
    let login = tables.remove(STORE);
    for (heading, keys) in &tables {
        text += &table(heading, keys);
    }
    if let Some(mut keys) = login {
        for url in hadoop_stores(catalog) {
            keys.insert("url", url.into());
            text += &table(STORE, &keys);
        }
    }
    text
}

/// JSON's strings, numbers and lists are TOML's too.
fn table(heading: &str, keys: &BTreeMap<&str, Value>) -> String {
    let lines = String::from_iter(keys.iter().map(|(name, value)| format!("{name} = {value}\n")));
    if heading.is_empty() { format!("\n{lines}") } else { format!("\n{heading}\n{lines}") }
}

/// The root of each HDFS that a cluster names, once for each protocol.
fn hadoop_stores(catalog: &Catalog) -> BTreeSet<String> {
    let root = |endpoint: &str| {
        let endpoint = PathTemplate::new(endpoint);
        let (scheme, authority) = endpoint.store()?;
        let scheme = match scheme {
            "hftp" => "webhdfs",
            "hdfs" | "viewfs" | "webhdfs" | "swebhdfs" => scheme,
            _ => return None,
        };
        Some(format!("{scheme}://{}", authority.to_ascii_lowercase()))
    };
    let interfaces = [Interface::Readonly, Interface::Write];
    let endpoints = catalog.clusters().flat_map(|it| interfaces.map(|kind| it.endpoint(kind)));
    endpoints.flatten().filter_map(root).collect()
}
