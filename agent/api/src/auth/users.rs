//! The system's users and groups.

use std::ffi::OsStr;

const LONGEST_NAME: usize = 128;

/// The user that this process runs as.
pub fn own_user() -> String {
    let name = uzers::get_effective_username().map(|name| name.to_string_lossy().into_owned());
    name.unwrap_or_else(|| uzers::get_effective_uid().to_string())
}

/// Wide enough for Kerberos principals and machine accounts, and safe in a cookie or a log.
pub fn is_user_name(name: &str) -> bool {
    (1..=LONGEST_NAME).contains(&name.len())
        && !name.starts_with('@')
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-@/$+".contains(&byte))
}

/// A user with the groups that the system gave just now. One that it does not know has none.
#[derive(Debug, Clone)]
pub(crate) struct Member {
    pub name: String,
    groups: Vec<String>,
}

impl Member {
    /// It may wait for a directory server.
    pub(crate) async fn look_up(name: &str) -> Self {
        let user = name.to_owned();
        let groups = tokio::task::spawn_blocking(move || groups_of(&user)).await;
        Self { name: name.to_owned(), groups: groups.ok().flatten().unwrap_or_default() }
    }

    pub(crate) fn is_in(&self, group: &str) -> bool {
        self.groups.iter().any(|own| own == group)
    }

    /// Whether a list of users, `@groups` and `*` has this user.
    pub(crate) fn is_among(&self, list: &[String]) -> bool {
        list.iter().any(|entry| match entry.strip_prefix('@') {
            Some(group) => self.is_in(group),
            None => entry == "*" || *entry == self.name,
        })
    }
}

fn groups_of(user: &str) -> Option<Vec<String>> {
    let groups = uzers::get_user_by_name(user)?.groups()?;
    Some(groups.iter().map(uzers::Group::name).filter_map(OsStr::to_str).map(Into::into).collect())
}
