//! The text of the configuration: a new one, or the user's own with the least change.

use serde::Deserialize;
use tiercel_storage::{Family, StoreUrl};
use toml::Spanned;

use super::place::Place;

pub const ENTITIES: &str = "entities";

#[derive(Deserialize)]
struct Present {
    cluster: Option<Spanned<toml::Value>>,
}

/// `text` with more `clusters` to serve, and with the top-level `keys`, which it lacks.
pub fn extended(
    text: &str,
    clusters: &[String],
    keys: &[(&str, &str)],
) -> Result<String, toml::de::Error> {
    let end_of_line = if text.contains("\r\n") { "\r\n" } else { "\n" };
    let names = Vec::from_iter(clusters.iter().map(|name| quoted(name))).join(", ");
    let (mut above, mut text) = (String::new(), text.to_owned());
    match toml::from_str::<Present>(&text)?.cluster {
        Some(value) => text.replace_range(value.span(), &format!("[{names}]")),
        None => above += &format!("cluster = [{names}]{end_of_line}"),
    }
    above.extend(keys.iter().map(|(key, value)| format!("{key} = {}{end_of_line}", quoted(value))));
    let gap = if above.is_empty() || text.is_empty() { "" } else { end_of_line };
    Ok(format!("{above}{gap}{text}"))
}

/// A `[[store]]` to fill in for each remote store, as comments.
pub fn sample_stores(places: [&Place; 2]) -> String {
    let mut samples = Vec::from_iter(places.into_iter().filter_map(|it| sample_store(&it.url)));
    samples.dedup();
    samples.join("\n")
}

fn sample_store(url: &str) -> Option<String> {
    let url = StoreUrl::parse(url).ok()?;
    let (usual, keys) = match url.family {
        Family::Local => return None,
        Family::S3 => (
            "the AWS_* variables and profiles",
            "#endpoint = \"https://s3.example.com\"\n#access_key_id = \"env:KEY_ID\"\n\
             #secret_access_key = \"file:/path/to/secret\"",
        ),
        Family::Gcs => {
            ("the GOOGLE_* variables", "#service_account = \"file:/path/to/account.json\"")
        }
        Family::Azure => ("the AZURE_* variables", "#account_key = \"file:/path/to/key\""),
        Family::Hdfs | Family::WebHdfs => (
            "HADOOP_CONF_DIR and this user's name or ticket",
            "#hadoop_conf_dir = \"/etc/hadoop/conf\"\n#keytab = \"/path/to/keytab\"",
        ),
    };
    let url = quoted(&url.root());
    Some(format!("# Without this table, {usual} are used.\n#[[store]]\n#url = {url}\n{keys}\n"))
}

/// JSON's strings are TOML's too.
fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}
