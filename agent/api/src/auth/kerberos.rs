//! Which user a Kerberos principal is, and which role that user has.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Deserialize;
use tiercel_kerberos::{Acceptor, split_realm};

use super::users::{Member, is_user_name};
use crate::settings::List;
use crate::{ApiError, Role};

/// The `[api.kerberos]` table.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct KerberosSettings {
    /// It holds an `HTTP` principal for each name by which the agent is reached.
    pub keytab: PathBuf,
    /// Where `NAME@REALM` is the user `NAME`. By default, the keytab's.
    pub realms: Option<List>,
    /// The users of other principals. A host may be `*`.
    #[serde(default)]
    pub users: BTreeMap<String, String>,
    #[serde(default)]
    pub admins: List,
    #[serde(default)]
    pub readers: List,
    /// The feeds that each user or `@group` may trigger.
    #[serde(default)]
    pub triggers: BTreeMap<String, List>,
}

pub(super) struct Kerberos {
    pub acceptor: Acceptor,
    pub directory: Directory,
}

pub(super) struct Directory {
    settings: KerberosSettings,
    realms: Vec<String>,
}

impl Kerberos {
    pub(super) fn new(settings: &KerberosSettings) -> Result<Self, String> {
        let is_unusable = |(principal, user): &(&String, &String)| {
            split_realm(principal).1.is_none() || !is_user_name(user)
        };
        if let Some((principal, _)) = settings.users.iter().find(is_unusable) {
            return Err(format!(
                "`{principal}` in [api.kerberos] users is unclear; write it like \
                 \"oozie/*@EXAMPLE.COM\" = \"oozie\""
            ));
        }
        let acceptor = Acceptor::new(&settings.keytab).map_err(|error| error.to_string())?;
        let realms = settings.realms.as_deref().unwrap_or(acceptor.realms()).to_vec();
        Ok(Self { acceptor, directory: Directory { settings: settings.clone(), realms } })
    }
}

impl Directory {
    /// A principal with a host is nobody unless `users` says so: `alice/admin` is not `alice`.
    pub(super) fn user_of(&self, principal: &str) -> Result<String, ApiError> {
        let (name, realm) = split_realm(principal);
        let (realm, users) = (realm.unwrap_or_default(), &self.settings.users);
        let on_any_host = || users.get(&format!("{}/*@{realm}", name.split_once('/')?.0));
        let is_plain = !name.contains(['/', '@']) && self.realms.iter().any(|ours| ours == realm);
        let listed = users.get(principal).or_else(on_any_host).map(String::as_str);
        let user = listed.or(is_plain.then_some(name)).filter(|_| is_user_name(principal));
        user.map(str::to_owned).ok_or_else(|| {
            let fix = "add it to `users` or its realm to `realms` in [api.kerberos]";
            ApiError::forbidden(format_args!("the principal {principal:?} is no user here; {fix}"))
        })
    }

    /// The first of admin, trigger and read-only that the lists give.
    pub(super) fn role_of(&self, member: &Member) -> Result<Role, ApiError> {
        let KerberosSettings { admins, readers, triggers, .. } = &self.settings;
        let theirs = triggers.iter().filter(|(who, _)| member.is_among(std::slice::from_ref(who)));
        let feeds: Vec<_> = theirs.flat_map(|(_, feeds)| feeds.to_vec()).collect();
        if member.is_among(admins) {
            Ok(Role::Admin)
        } else if !feeds.is_empty() {
            Ok(Role::Trigger { feeds })
        } else if member.is_among(readers) {
            Ok(Role::ReadOnly)
        } else {
            let fix = "add the user to `admins`, `triggers` or `readers` in [api.kerberos]";
            Err(ApiError::forbidden(format_args!("{} has no role here; {fix}", member.name)))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_plain_principals_of_our_realms_and_listed_ones_are_users() {
        let users = serde_json::json!({"oozie/*@R": "flows", "oozie/b@R": "b", "root@S": "guest"});
        let settings = serde_json::from_value(serde_json::json!({"keytab": "", "users": users}));
        let directory = Directory { settings: settings.unwrap(), realms: vec!["R".to_owned()] };
        for (principal, user) in [
            ("alice@R", Some("alice")),
            ("oozie/a@R", Some("flows")),
            ("oozie/b@R", Some("b")),
            ("root@S", Some("guest")),
            ("alice@S", None),
            ("alice/admin@R", None),
            ("oozie/a@S", None),
            ("alice\\@S@R", None),
            ("a&u=root@R", None),
            ("@R", None),
            ("WELLKNOWN/ANONYMOUS@R", None),
        ] {
            assert_eq!(directory.user_of(principal).ok().as_deref(), user, "{principal}");
        }
    }
}
