//! What a datasource, or a feed's import or export, can make the agent open or contact.

use tiercel_database::jceks::provider_location;
use tiercel_entities::{Access, Cluster, DatabaseKind, DatabaseTable, Datasource, Password};

use super::entrusted::Entrusted;
use super::{AllowList, Extent, NotAllowed, Verdict, sqlite_file};

/// Sqoop's arguments that name no file, host or class. Each may also start with `input-`.
const HARMLESS_ARGUMENTS: &str = "allow-schema-change as-avrodatafile as-csv as-parquetfile \
    as-textfile autoreset-to-one-mapper batch check-column columns compress compression-codec \
    decimal-comma delete-target-dir direct enclosed-by encoding escaped-by exclude-columns \
    fetch-size fields-terminated-by file-size header hive-delims-replacement \
    hive-drop-import-delims incremental invalid-as-null lag last-value ledger-table \
    lines-terminated-by m map-column-java mapreduce-job-name merge-key mysql-delimiters \
    native-time no-header null-non-string null-string num-mappers old-hive optionally-enclosed-by \
    schema split-by time-zone update-key update-mode verbose where z";

impl AllowList {
    pub(super) fn check_connections(&self, datasource: &Datasource) -> Verdict {
        let what = format!("the database of {}", datasource.name);
        urls(datasource).try_for_each(|url| self.check_database(&what, url))
    }

    pub(super) fn check_datasource(&self, datasource: &Datasource) -> Verdict {
        self.check_connections(datasource)?;
        let what = format!("the password of {}", datasource.name);
        for file in secret_files(datasource) {
            self.check_place(&what, &file, Extent::Everything)?;
        }
        let what = format!("the driver of {}", datasource.name);
        jars(datasource).try_for_each(|jar| self.check_jar(&what, jar))
    }

    /// A password file with no scheme is looked for on the feed's cluster too.
    pub(super) fn check_secrets_below(
        &self,
        datasource: &Datasource,
        cluster: &Cluster,
    ) -> Verdict {
        let Some(endpoint) = cluster.storage_endpoint(Access::Write) else { return Ok(()) };
        let what = format!("the password of {} on {}", datasource.name, cluster.name);
        let (endpoint, files) = (endpoint.trim_end_matches('/'), secret_files(datasource));
        files.iter().filter_map(|file| path_on_cluster(file)).try_for_each(|path| {
            self.check_place(&what, &format!("{endpoint}{path}"), Extent::Everything).map_err(
                |why| {
                    NotAllowed(format!(
                        "a path with no scheme is looked for on the feed's cluster first, so write \
                     file://{path} if the file is on the agent's machine. As it stands, {why}"
                    ))
                },
            )
        })
    }
}

pub(super) fn check_files_apart(datasource: &Datasource, entrusted: &Entrusted) -> Verdict {
    let what = format!("the database of {}", datasource.name);
    let mut files = urls(datasource).filter_map(sqlite_file);
    files.try_for_each(|file| entrusted.check_apart(&what, file, Extent::Everything))
}

/// Whoever can send a feed or a cluster could put a jar of their own on that cluster.
pub(super) fn check_jars_are_fixed(datasource: &Datasource) -> Verdict {
    let Some(jar) = jars(datasource).find(|jar| path_on_cluster(jar).is_some()) else {
        return Ok(());
    };
    Err(NotAllowed(format!(
        "the driver of {}, {jar}, is not allowed over the API, since it would be looked for on the \
         feed's cluster; write it with file:// or its store's URL",
        datasource.name
    )))
}

pub(super) fn path_on_cluster(file: &str) -> Option<&str> {
    Some(file.strip_prefix("hdfs://").unwrap_or(file)).filter(|path| path.starts_with('/'))
}

/// Falcon made every datasource name a jar, but the built-in drivers load none.
fn jars(datasource: &Datasource) -> impl Iterator<Item = &String> {
    let needs_java = datasource.kind == DatabaseKind::Generic || !urls(datasource).all(is_built_in);
    datasource.driver.iter().filter(move |_| needs_java).flat_map(|driver| &driver.jars)
}

fn urls(datasource: &Datasource) -> impl Iterator<Item = &str> {
    datasource.readonly.iter().chain(&datasource.write).map(|it| it.url.reveal().as_str())
}

fn is_built_in(url: &str) -> bool {
    let scheme = url.strip_prefix("jdbc:").unwrap_or(url).split(':').next();
    matches!(scheme, Some("postgres" | "postgresql" | "mysql" | "mariadb" | "sqlite"))
}

pub(super) fn secret_files(datasource: &Datasource) -> Vec<String> {
    let connections = datasource.readonly.iter().chain(&datasource.write);
    let credentials = connections.filter_map(|it| it.credential.as_ref());
    let files = credentials.flat_map(|credential| match &credential.password {
        Password::Text(_) => Vec::new(),
        Password::File(file) => vec![file.clone()],
        Password::Alias { provider_path, .. } => {
            provider_path.split(',').map(|it| provider_location(it.trim())).collect()
        }
    });
    files.collect()
}

pub(super) fn check_arguments(table: &DatabaseTable) -> Verdict {
    table.arguments.reveal().iter().try_for_each(|(name, value)| {
        let word = name.trim().trim_start_matches('-');
        let word = word.strip_prefix("input-").unwrap_or(word);
        let why = match word {
            // A statement of its own could attach any file to a SQLite database.
            "where" if value.contains(';') => "it holds a `;`",
            _ if HARMLESS_ARGUMENTS.split_whitespace().any(|known| known == word) => return Ok(()),
            _ => "it could reach a file or a host",
        };
        let name = name.split(['=', ' ']).next().unwrap_or_default();
        Err(NotAllowed(format!(
            "the argument {name} is not allowed over the API, since {why}; remove it, or put the \
             feed in the entities folder"
        )))
    })
}
