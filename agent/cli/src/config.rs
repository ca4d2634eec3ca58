//! The configuration file. Its lines may hold secrets, so errors give their numbers, not their text.

use std::io::Read;
use std::path::{Path, PathBuf};

use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer};
use tiercel_api::ApiSettings;
use tiercel_catalog::CatalogSettings;
use tiercel_core::{MIB, Secret, UnitError, parse_bytes, parse_rate};
use tiercel_runner::{
    BrokerSettings, CallbackSettings, MailSettings, PeerSettings, ProcessSettings,
    SchedulerSettings, WebhookSettings,
};
use tiercel_storage::StoreSettings;

use crate::outcome::{Failure, Outcome};

/// What `init` and `migrate` write, and later commands look for.
pub const USUAL_FILE: &str = "tiercel.toml";
const LARGEST_FILE: u64 = MIB;

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    #[serde(deserialize_with = "one_or_more")]
    pub cluster: Vec<String>,
    pub entities: Option<PathBuf>,
    /// A folder, or a URL.
    pub state: Option<PathBuf>,
    pub state_password: Option<Secret>,
    /// For this machine's files, where the state is a URL.
    pub state_folder: Option<PathBuf>,
    #[serde(deserialize_with = "size")]
    pub memory: Option<u64>,
    #[serde(deserialize_with = "rate")]
    pub bandwidth: Option<u64>,
    pub concurrency: Option<std::num::NonZeroU16>,
    /// Attempts at each request.
    pub retries: Option<u16>,
    pub store: Vec<StoreSettings>,
    pub catalog: Vec<CatalogSettings>,
    pub peer: Vec<PeerSettings>,
    pub webhook: Vec<WebhookSettings>,
    pub broker: Vec<BrokerSettings>,
    pub brokers: Option<bool>,
    pub callback: CallbackSettings,
    pub mail: Option<MailSettings>,
    /// Seconds.
    pub delivery_timeout: Option<u16>,
    /// Seconds that the agent gives running jobs when it is told to stop.
    pub drain_timeout: Option<u16>,
    pub log_format: LogFormat,
    pub scheduler: SchedulerSettings,
    pub api: ApiSettings,
    pub process: ProcessSettings,
    /// Of every `file:` secret, whichever table has it.
    #[serde(skip)]
    pub secret_files: Vec<PathBuf>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    #[default]
    Text,
    Json,
}

impl Config {
    pub fn load(file: &Path) -> Outcome<Self> {
        let name = file.display();
        let text = read(file).map_err(|why| Failure::usage(format_args!("{name}: {why}")))?;
        let mut config: Self = toml::from_str(&text).map_err(|error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            let line = before.matches('\n').count() + 1;
            let problem = stray_character(&text, line).or_else(|| lone_table(&text, line));
            let problem = problem.unwrap_or_else(|| explain(error.message()));
            Failure::usage(format_args!("{name}:{line}: {problem}"))
        })?;
        let folder = file.parent().unwrap_or(Path::new(""));
        // A name with a type, such as `KEYRING:persistent`, is no path.
        let caches = config.store.iter_mut().filter_map(|store| store.ticket_cache.as_mut());
        let files = caches.filter(|cache| !cache.to_string_lossy().contains(':'));
        files.for_each(|file| *file = folder.join(&file));
        let of_stores = config.store.iter_mut();
        let of_stores =
            of_stores.flat_map(|s| [&mut s.ca_bundle, &mut s.hadoop_conf_dir, &mut s.keytab]);
        let of_api = [&mut config.api.tls_certificate, &mut config.api.tls_key];
        let own = [&mut config.entities, &mut config.state, &mut config.state_folder];
        for path in of_stores.chain(of_api).chain(own).flatten() {
            if !is_url(path) {
                *path = folder.join(&path);
            }
        }
        config.process.anchor_programs(folder);
        let keytabs = config.catalog.iter_mut().filter_map(|catalog| catalog.keytab.as_mut());
        let keytabs = keytabs.chain(config.api.kerberos.as_mut().map(|it| &mut it.keytab));
        keytabs.for_each(|file| *file = folder.join(&file));
        config.sink_paths().for_each(|path| *path = folder.join(&path));
        config.check_sinks().map_err(|why| Failure::usage(format_args!("{name}: {why}")))?;
        let tables = text.parse::<toml::Table>().unwrap_or_default();
        config.secret_files = secret_files(&tables, "");
        Ok(config)
    }
}

/// The only other texts that start with `file:` are a store's `url`, and those in lists.
fn secret_files(table: &toml::Table, name: &str) -> Vec<PathBuf> {
    let of_entry = |(key, value): (&String, &toml::Value)| match value {
        toml::Value::String(text) if (name, key.as_str()) != ("store", "url") => {
            match Secret::parse(text) {
                Secret::File(file) => Vec::from_iter(std::path::absolute(file)),
                _ => Vec::new(),
            }
        }
        toml::Value::Table(inner) => secret_files(inner, key),
        toml::Value::Array(items) => {
            let tables = items.iter().filter_map(toml::Value::as_table);
            tables.flat_map(|inner| secret_files(inner, key)).collect()
        }
        _ => Vec::new(),
    };
    table.iter().flat_map(of_entry).collect()
}

/// Also a database's address that is mistyped, which must not become a folder's name.
pub fn is_url(path: &Path) -> bool {
    let text = path.to_string_lossy().trim().to_lowercase();
    ["postgres:", "postgresql:", "jdbc:"].iter().any(|start| text.starts_with(start))
        || ["://", "password=", "dbname="].iter().any(|part| text.contains(part))
}

/// The text, from UTF-8 or from the UTF-16 that Windows tools write.
pub fn read(file: &Path) -> Result<String, String> {
    let mut bytes = Vec::new();
    std::fs::File::open(file)
        .and_then(|file| file.take(LARGEST_FILE + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot read the configuration: {error}"))?;
    if bytes.len() as u64 > LARGEST_FILE {
        return Err("it is over 1 MiB, too large for a configuration file".to_owned());
    }
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16(&rest.as_chunks().0.iter().map(|pair| unit(*pair)).collect::<Vec<_>>())
            .ok()
    };
    match &bytes[..] {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => String::from_utf8(rest.to_vec()).ok(),
    }
    .ok_or_else(|| "it is not UTF-8 text; save it as UTF-8".to_owned())
}

/// What a web page or word processor put outside the quotes and comment of a line that failed.
fn stray_character(text: &str, line: usize) -> Option<String> {
    let line = text.lines().nth(line - 1)?;
    if line.contains('\r') {
        return Some("it holds a lone carriage return; save the file with LF or CRLF".into());
    }
    let stray = line.split(['"', '\'', '#']).next()?.chars().find(|it| !it.is_ascii())?;
    Some(format!("U+{:04X} cannot stand here; retype the line in plain ASCII", u32::from(stray)))
}

/// A table that is written as if there could be only one.
fn lone_table(text: &str, line: usize) -> Option<String> {
    let start = text.lines().nth(line - 1)?.split(['=', ']']).next()?.trim();
    let name = start.strip_prefix('[').unwrap_or(start).trim();
    let fix = || format!("write [[{name}]] on a line of its own above each {name}");
    ["webhook", "broker", "catalog", "peer"].contains(&name).then(fix)
}

const UNKNOWN_KEY: &str = "unknown field ";

/// Serde's message with its fix, and without the value that it quotes.
fn explain(message: &str) -> String {
    if let Some(names) = message.strip_prefix(UNKNOWN_KEY) {
        return explain_key(names.split('`').skip(1).step_by(2));
    }
    match message.rsplit_once(", expected ") {
        Some((_, "a sequence")) => "write [[store]] on a line of its own above each store".into(),
        Some((_, "u16")) => "expected a whole number from 0 to 65535, without quotes".into(),
        Some((_, "a nonzero u16")) => {
            "expected a whole number from 1 to 65535, without quotes".into()
        }
        Some((_, "a nonzero u32")) => "expected a whole number above 0, without quotes".into(),
        Some((_, expected)) => format!("expected {expected}"),
        None => message.to_owned(),
    }
}

/// `names` are the unknown key, then every key that its table has.
fn explain_key<'a>(mut names: impl Iterator<Item = &'a str>) -> String {
    let key = names.next().unwrap_or_default();
    if has_key::<Config>(key) {
        return format!("`{key}` belongs above the first table; move it there");
    } else if has_key::<StoreSettings>(key) {
        return format!("`{key}` belongs in a [[store]] table; move it there");
    } else if has_key::<ApiSettings>(key) {
        return format!("`{key}` belongs in the [api] table; move it there");
    } else if has_key::<ProcessSettings>(key) {
        return format!("`{key}` belongs in the [process] table; move it there");
    }
    let likeness = |known: &&str| strsim::jaro_winkler(&key.to_lowercase(), known);
    let nearest = names.max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default();
    format!("unknown key `{key}`; did you mean `{nearest}`?")
}

fn has_key<T: DeserializeOwned>(key: &str) -> bool {
    let table = toml::Table::from_iter([(key.to_owned(), 0.into())]);
    !T::deserialize(table).is_err_and(|error| error.message().starts_with(UNKNOWN_KEY))
}

fn one_or_more<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a name in quotes, or a list of them")]
    enum Names {
        One(String),
        More(Vec<String>),
    }
    Ok(match Names::deserialize(deserializer)? {
        Names::One(name) => vec![name],
        Names::More(names) => names,
    })
}

fn size<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<u64>, D::Error> {
    amount(deserializer, parse_bytes)
}

fn rate<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<u64>, D::Error> {
    amount(deserializer, parse_rate)
}

fn amount<'de, D: Deserializer<'de>>(
    deserializer: D,
    parse: fn(&str) -> Result<u64, UnitError>,
) -> Result<Option<u64>, D::Error> {
    let text = match toml::Value::deserialize(deserializer)? {
        toml::Value::String(text) => text,
        toml::Value::Integer(bytes) => bytes.to_string(),
        _ => return Err(D::Error::custom("expected an amount in quotes, such as \"256MiB\"")),
    };
    parse(&text).map(Some).map_err(D::Error::custom)
}
