//! A cluster's `messaging` endpoint, in ActiveMQ's syntax.

use std::fmt;

use tiercel_core::{Result, Secret};
use url::{Host, Url, form_urlencoded};

use crate::misconfigured;

const MOST_ADDRESSES: usize = 32;
const EXAMPLE: &str = "write it like tcp://host:61616 or failover:(ssl://a:61617,ssl://b:61617)";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Protocol {
    OpenWire,
    Stomp,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Address {
    pub(crate) protocol: Protocol,
    pub(crate) is_tls: bool,
    pub(crate) host: Host,
    pub(crate) port: u16,
}

impl Address {
    /// As a socket or a certificate has it: an IPv6 address has no brackets.
    pub(crate) fn bare_host(&self) -> String {
        self.host.to_string().trim_matches(['[', ']']).to_owned()
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = match (self.protocol, self.is_tls) {
            (Protocol::OpenWire, false) => "tcp",
            (Protocol::OpenWire, true) => "ssl",
            (Protocol::Stomp, false) => "stomp",
            (Protocol::Stomp, true) => "stomp+ssl",
        };
        write!(f, "{scheme}://{}:{}", self.host, self.port)
    }
}

/// One broker, or several that stand in for each other.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Endpoint {
    addresses: Vec<Address>,
    // Always literals: an entity must not name the agent's files or variables.
    pub(crate) user: Option<Secret>,
    pub(crate) password: Option<Secret>,
}

impl Endpoint {
    /// Options other than the user and the password tune Java's client, and are passed over.
    pub fn parse(text: &str) -> Result<Self> {
        let mut endpoint = Self::default();
        let text = text.trim();
        match text.split_once(':').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("failover")) {
            Some((_, list)) => endpoint.add_list(list.trim_start_matches('/').trim_start())?,
            None => endpoint.add(text)?,
        }
        Ok(endpoint)
    }

    /// In the order written. There is at least one.
    pub fn addresses(&self) -> &[Address] {
        &self.addresses
    }

    fn add_list(&mut self, text: &str) -> Result<()> {
        let (list, options) = match text.strip_prefix('(') {
            Some(rest) => rest
                .split_once(')')
                .ok_or_else(|| misconfigured(format!("the list lacks its `)`; {EXAMPLE}")))?,
            None => (text, ""),
        };
        self.take_options(options.trim_start_matches(['/', '?']));
        list.split(',').try_for_each(|url| self.add(url.trim()))
    }

    fn add(&mut self, text: &str) -> Result<()> {
        if self.addresses.len() == MOST_ADDRESSES {
            return Err(misconfigured(format!("it lists over {MOST_ADDRESSES} brokers")));
        }
        let malformed = |why| misconfigured(format!("it is no broker's URL ({why}); {EXAMPLE}"));
        let url = Url::parse(text).map_err(malformed)?;
        let (protocol, is_tls, usual_port) = match url.scheme() {
            "tcp" | "nio" | "auto" | "auto+nio" => (Protocol::OpenWire, false, 61616),
            "ssl" | "nio+ssl" | "auto+ssl" | "auto+nio+ssl" => (Protocol::OpenWire, true, 61617),
            "stomp" | "stomp+nio" => (Protocol::Stomp, false, 61613),
            "stomp+ssl" | "stomp+nio+ssl" => (Protocol::Stomp, true, 61614),
            _ => {
                let known = "tcp://, ssl://, stomp:// or stomp+ssl://, alone or inside failover:";
                return Err(misconfigured(format!("its scheme is not supported; use {known}")));
            }
        };
        let host = Host::parse(url.host_str().unwrap_or_default()).map_err(malformed)?;
        let port = url.port().unwrap_or(usual_port);
        self.addresses.push(Address { protocol, is_tls, host, port });

        if !url.username().is_empty() {
            self.user = Some(unescaped(url.username()));
            self.password = url.password().map(unescaped);
        }
        self.take_options(url.query().unwrap_or_default());
        Ok(())
    }

    fn take_options(&mut self, query: &str) {
        for (name, value) in form_urlencoded::parse(query.as_bytes()) {
            match &*name {
                "jms.userName" => self.user = Some(Secret::Literal(value.into())),
                "jms.password" => self.password = Some(Secret::Literal(value.into())),
                _ => {}
            }
        }
    }
}

fn unescaped(text: &str) -> Secret {
    Secret::Literal(percent_encoding::percent_decode_str(text).decode_utf8_lossy().into())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn addresses(text: &str) -> String {
        let endpoint = Endpoint::parse(text).unwrap();
        endpoint.addresses().iter().map(Address::to_string).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn reads_what_activemq_reads() {
        for (text, expected) in [
            ("tcp://mq:1?daemon=true", "tcp://mq:1"),
            (" TCP://MQ ", "tcp://mq:61616"),
            ("nio+ssl://[::1]:2/localhost:0", "ssl://[::1]:2"),
            ("stomp://mq", "stomp://mq:61613"),
            ("failover:(tcp://a:1, ssl://b:2?x=y)?randomize=false", "tcp://a:1 ssl://b:2"),
            ("failover://(stomp+ssl://a:1)", "stomp+ssl://a:1"),
            ("failover:tcp://a:1,tcp://b_2:2", "tcp://a:1 tcp://b_2:2"),
        ] {
            assert_eq!(addresses(text), expected, "{text}");
        }
    }

    #[test]
    fn a_login_is_taken_as_it_stands_and_never_shown() {
        for text in [
            "tcp://env%3AME:file%3Ahunter2@mq:1",
            "failover:(tcp://mq:1)?jms.userName=env:ME&jms.password=file:hunter2",
        ] {
            let endpoint = Endpoint::parse(text).unwrap();
            assert_eq!(endpoint.user, Some(Secret::Literal("env:ME".into())));
            assert_eq!(endpoint.password, Some(Secret::Literal("file:hunter2".into())));
            assert!(!format!("{endpoint:?}").contains("hunter2"));
        }
    }

    #[test]
    fn refuses_the_rest_without_quoting_it() {
        let long = format!("failover:({})", ["tcp://me:hunter2@a:1"; 33].join(","));
        for text in [
            "vm://me:hunter2@localhost",
            "tcp://me:hunter2@mq:port",
            "tcp:hunter2",
            "failover:(tcp://me:hunter2@a:1",
            "failover:(failover:(tcp://me:hunter2@a:1))",
            "failover:()",
            &long,
        ] {
            let error = Endpoint::parse(text).unwrap_err().to_string();
            assert!(!error.contains("hunter2"), "{error}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn the_addresses_shown_are_the_ones_meant(
            text in r"(failover:\(?)?((tcp|ssl|stomp)://[a-c1:@%\[\]./?é]{0,8}[,)]?){1,3}",
        ) {
            for address in Endpoint::parse(&text).unwrap_or_default().addresses() {
                let again = Endpoint::parse(&address.to_string()).unwrap();
                prop_assert_eq!(again.addresses(), std::slice::from_ref(address));
            }
        }
    }
}
