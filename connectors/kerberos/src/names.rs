//! The names of principals and services.

use std::fmt;

use tiercel_core::{Error, ErrorKind, Result};

/// Hadoop's word for a host that is filled in.
const ANY_HOST: &str = "_HOST";

/// A server to which a ticket is shown.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Service {
    name: String,
    host: String,
}

impl Service {
    pub fn new(name: &str, host: &str) -> Self {
        let host = host.trim_matches(['[', ']']).to_ascii_lowercase();
        Self { name: name.to_owned(), host }
    }

    /// From `name/host@REALM`, where `_HOST` stands for `host`. As in Hadoop's clients, the realm
    /// is the one that krb5.conf or the KDC gives for the host.
    pub fn from_principal(principal: &str, host: &str) -> Result<Self> {
        match split_realm(principal.trim()).0.split_once('/') {
            Some((name, ANY_HOST)) if !name.is_empty() => Ok(Self::new(name, host)),
            Some((name, host)) if !name.is_empty() && !host.is_empty() => Ok(Self::new(name, host)),
            _ => Err(Error::new(
                ErrorKind::Config,
                format!("`{principal}` is not a server's principal; write it like nn/_HOST@REALM"),
            )),
        }
    }

    pub(crate) fn host_based_name(&self) -> String {
        format!("{}@{}", self.name, self.host)
    }
}

impl fmt::Display for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.name, self.host)
    }
}

/// A principal's name, and its realm if it has one.
pub fn split_realm(principal: &str) -> (&str, Option<&str>) {
    match principal.rsplit_once('@') {
        Some((name, realm)) if !name.ends_with('\\') => (name, Some(realm)),
        _ => (principal, None),
    }
}

/// Whether `wanted`, which may leave out the realm and have `_HOST`, means `principal`.
pub(crate) fn means(wanted: &str, principal: &str) -> bool {
    let ((wanted, wanted_realm), (name, realm)) = (split_realm(wanted), split_realm(principal));
    let is_same_name = match (wanted.split_once('/'), name.split_once('/')) {
        (Some((wanted, ANY_HOST)), Some((name, _))) => wanted == name,
        _ => wanted == name,
    };
    is_same_name && (wanted_realm.is_none() || wanted_realm == realm)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wanted_name_may_leave_out_the_host_and_the_realm_and_nothing_else() {
        for wanted in ["etl/a@R", "etl/a", "etl/_HOST", "etl/_HOST@R"] {
            assert!(means(wanted, "etl/a@R"), "{wanted}");
        }
        for wanted in ["etl", "etl@R", "etl/b", "etl/a@S", "et/_HOST", "ETL/a@R"] {
            assert!(!means(wanted, "etl/a@R"), "{wanted}");
        }
    }

    #[test]
    fn a_service_needs_a_name_and_a_host() {
        let service = |principal| Service::from_principal(principal, "b").map(|it| it.to_string());
        assert_eq!(service(" nn/a@R ").unwrap(), "nn/a");
        assert_eq!(service("nn/_HOST").unwrap(), "nn/b");
        assert!(["nn@R", "/a@R", "nn/@R", ""].map(service).iter().all(Result::is_err));
    }
}
