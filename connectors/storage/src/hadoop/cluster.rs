//! Which NameNodes a URL means, and which cluster they belong to.

use tiercel_core::{Error, ErrorKind, Result};
use url::Url;

use crate::{HadoopConfig, StoreUrl};

/// One of a NameNode's listeners.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Port {
    Rpc,
    Http,
    Https,
}

impl Port {
    fn property(self) -> &'static str {
        match self {
            Self::Rpc => "dfs.namenode.rpc-address",
            Self::Http => "dfs.namenode.http-address",
            Self::Https => "dfs.namenode.https-address",
        }
    }

    fn usual_number(self) -> u16 {
        match self {
            Self::Rpc => 8020,
            Self::Http => 9870,
            Self::Https => 9871,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Cluster {
    /// Set when the URL names a name service with several NameNodes to choose from.
    pub name_service: Option<String>,
    /// Each `host:port` to try, in order. Never empty.
    pub addresses: Vec<String>,
    /// Made of RPC addresses wherever they are known. A name service's name would not do: many
    /// clusters share one.
    pub place: String,
}

impl Cluster {
    pub(crate) fn find(authority: &str, port: Port, config: &HadoopConfig) -> Result<Self> {
        let host = authority.rsplit_once(':').map_or(authority, |(host, _)| host);
        let highly_available = config.get(&format!("dfs.ha.namenodes.{host}")).is_some();
        let name = if highly_available { host } else { authority };
        let named = NameNodes::of_service(name, config);
        if highly_available || !named.addresses(Port::Rpc).is_empty() {
            let addresses = named.addresses(port);
            if addresses.is_empty() {
                let property = format!("{}{}", port.property(), named.suffixes.join(" or "));
                return Err(bad(format!("the name service {name} has no address; set {property}")));
            }
            let place = named.place().unwrap_or_else(|| place_of(port, &addresses));
            let name_service = highly_available.then(|| name.to_owned());
            return Ok(Self { name_service, addresses, place });
        }
        let addresses = vec![address(authority, port)?];
        let listens_there = |nodes: &NameNodes| {
            nodes.addresses(port).iter().any(|known| canonical(known) == canonical(&addresses[0]))
        };
        let known = NameNodes::all(config).find(listens_there).and_then(|nodes| nodes.place());
        let place = known.unwrap_or_else(|| place_of(port, &addresses));
        Ok(Self { name_service: None, addresses, place })
    }

    /// This cluster's web listeners, as far as the configuration knows them.
    pub(crate) fn web_addresses(&self, port: Port, config: &HadoopConfig) -> Vec<String> {
        // A cluster entity may give the web address alone, and then it can mean no other cluster.
        let is_alone = NameNodes::all(config).all(|nodes| nodes.place().is_none());
        let nodes = NameNodes::all(config).find(|nodes| match nodes.place() {
            Some(place) => place == self.place,
            None => is_alone && nodes.suffixes == [""],
        });
        nodes.map(|nodes| nodes.addresses(port)).unwrap_or_default()
    }

    /// The web listeners of the cluster that `fs.defaultFS` names.
    pub(crate) fn by_default(port: Port, config: &HadoopConfig) -> Result<Self> {
        let default = Self::find(&default_authority(config)?.1, Port::Rpc, config)?;
        let nodes =
            NameNodes::all(config).find(|nodes| nodes.place().as_ref() == Some(&default.place));
        let addresses = nodes.map(|nodes| nodes.addresses(port)).unwrap_or_default();
        if addresses.is_empty() {
            return Err(bad(format!("the URL names no NameNode; set {}", port.property())));
        }
        Ok(Self { addresses, ..default })
    }
}

/// The scheme and authority of `fs.defaultFS`, which a URL with no host stands for.
pub(crate) fn default_authority(config: &HadoopConfig) -> Result<(&'static str, String)> {
    let text = config.get("fs.defaultFS").or_else(|| config.get("fs.default.name"));
    match text.and_then(|text| StoreUrl::parse(&text).ok()) {
        Some(url) if matches!(url.scheme, "hdfs" | "viewfs") => Ok((url.scheme, url.authority)),
        _ => Err(bad("the URL names no NameNode, and neither does fs.defaultFS; \
                      write HOST:PORT in it, or set HADOOP_CONF_DIR"
            .to_owned())),
    }
}

/// The NameNodes of one name space, each as the suffix of its properties' names.
struct NameNodes<'a> {
    suffixes: Vec<String>,
    config: &'a HadoopConfig,
}

impl<'a> NameNodes<'a> {
    fn of_service(name: &str, config: &'a HadoopConfig) -> Self {
        let suffixes = match config.get(&format!("dfs.ha.namenodes.{name}")) {
            Some(ids) => ids.split(',').map(|id| format!(".{name}.{}", id.trim())).collect(),
            None => vec![format!(".{name}")],
        };
        Self { suffixes, config }
    }

    /// Every name service, and last the NameNode of a cluster that has none.
    fn all(config: &'a HadoopConfig) -> impl Iterator<Item = Self> {
        let names = config.get("dfs.nameservices").unwrap_or_default();
        let mut all: Vec<_> =
            names.split(',').map(|name| Self::of_service(name.trim(), config)).collect();
        all.push(Self { suffixes: vec![String::new()], config });
        all.into_iter()
    }

    fn addresses(&self, port: Port) -> Vec<String> {
        self.suffixes.iter().filter_map(|suffix| self.address(suffix, port)).collect()
    }

    fn address(&self, suffix: &str, port: Port) -> Option<String> {
        let text = match self.config.get(&format!("{}{suffix}", port.property())) {
            Some(text) => text,
            None if suffix.is_empty() && port == Port::Rpc => self.default_host()?,
            None => return None,
        };
        let found = address(&text, port).ok()?;
        match found.strip_prefix("0.0.0.0:") {
            None => Some(found),
            Some(_) if port == Port::Rpc => None,
            Some(number) => {
                let rpc = self.address(suffix, Port::Rpc)?;
                Some(format!("{}:{number}", rpc.rsplit_once(':')?.0))
            }
        }
    }

    /// The NameNode that `fs.defaultFS` names, unless it names a name service.
    fn default_host(&self) -> Option<String> {
        let (scheme, authority) = default_authority(self.config).ok()?;
        let is_a_host = Self::of_service(&authority, self.config).place().is_none();
        (scheme == "hdfs" && is_a_host).then_some(authority)
    }

    fn place(&self) -> Option<String> {
        let addresses = self.addresses(Port::Rpc);
        (!addresses.is_empty()).then(|| place_of(Port::Rpc, &addresses))
    }
}

fn place_of(port: Port, addresses: &[String]) -> String {
    let mut addresses: Vec<_> = addresses.iter().map(|address| canonical(address)).collect();
    addresses.sort();
    let scheme = if port == Port::Rpc { "hdfs" } else { "webhdfs" };
    format!("{scheme}://{}", addresses.join(","))
}

fn canonical(address: &str) -> String {
    let address = address.to_ascii_lowercase();
    address.strip_prefix("localhost:").map(|port| format!("127.0.0.1:{port}")).unwrap_or(address)
}

/// `authority` as `host:port`.
fn address(authority: &str, port: Port) -> Result<String> {
    let url = Url::parse(&format!("hdfs://{authority}")).ok();
    match url.as_ref().and_then(|url| Some((url.host_str()?, url.port()))) {
        Some((host, number)) => Ok(format!("{host}:{}", number.unwrap_or(port.usual_number()))),
        None => Err(bad(format!("`{authority}` is not a NameNode; write HOST:PORT"))),
    }
}

fn bad(message: String) -> Error {
    Error::new(ErrorKind::Config, message)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn config(properties: &[(&str, &str)]) -> HadoopConfig {
        let mut config = HadoopConfig::default();
        properties.iter().for_each(|(name, value)| config.set(name, value));
        config
    }

    fn pair(first_host: &str) -> HadoopConfig {
        config(&[
            ("fs.defaultFS", "hdfs://main"),
            ("dfs.nameservices", "other, main"),
            ("dfs.ha.namenodes.main", "x, y"),
            ("dfs.namenode.rpc-address.main.x", &format!("{first_host}:8020")),
            ("dfs.namenode.rpc-address.main.y", "a:8020"),
            ("dfs.namenode.http-address.main.x", "0.0.0.0:9870"),
            ("dfs.namenode.http-address.main.y", "a:9870"),
        ])
    }

    fn place(authority: &str, port: Port, config: &HadoopConfig) -> String {
        Cluster::find(authority, port, config).unwrap().place
    }

    #[test]
    fn every_way_into_a_name_service_has_one_place() {
        let config = pair("b");
        for (authority, port) in
            [("main", Port::Rpc), ("main", Port::Http), ("B", Port::Rpc), ("b:9870", Port::Http)]
        {
            assert_eq!(place(authority, port, &config), "hdfs://a:8020,b:8020", "{authority}");
        }
        let web = Cluster::find("main", Port::Http, &config).unwrap();
        assert_eq!(web.addresses, ["b:9870", "a:9870"]);
    }

    #[test]
    fn clusters_that_share_a_name_or_a_host_differ() {
        assert_ne!(place("main", Port::Rpc, &pair("b")), place("main", Port::Rpc, &pair("c")));
        let config = config(&[
            ("fs.defaultFS", "hdfs://localhost:9000"),
            ("dfs.namenode.http-address", "0.0.0.0:9870"),
        ]);
        assert_eq!(place("127.0.0.1:9870", Port::Http, &config), "hdfs://127.0.0.1:9000");
        assert_eq!(place("localhost:9871", Port::Http, &config), "webhdfs://127.0.0.1:9871");
        assert_eq!(place("localhost:9001", Port::Rpc, &config), "hdfs://127.0.0.1:9001");
    }

    #[test]
    fn what_is_missing_is_named() {
        let message = Cluster::find("main", Port::Https, &pair("b")).unwrap_err().to_string();
        assert!(message.contains("dfs.namenode.https-address.main.x"), "{message}");
        assert!(Cluster::find("nn:http", Port::Rpc, &config(&[])).is_err());
        assert!(default_authority(&config(&[])).unwrap_err().to_string().contains("fs.defaultFS"));
    }
}
