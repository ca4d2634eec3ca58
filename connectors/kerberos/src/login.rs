//! Where tickets come from.

use std::path::{Path, PathBuf};

use tiercel_core::{Error, ErrorKind, Result};

use crate::library::Session;
use crate::names::means;

/// With nothing set, it is the keytab that `KRB5_CLIENT_KTNAME` names, or else `kinit`'s cache.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Login {
    /// Needed only to choose among several.
    pub principal: Option<String>,
    pub keytab: Option<PathBuf>,
    /// A file, or a name with its type, such as `KEYRING:persistent:1000`.
    pub ticket_cache: Option<PathBuf>,
}

impl Login {
    pub fn is_set(&self) -> bool {
        *self != Self::default()
    }

    /// The files and folders that may hold its keys or tickets.
    pub fn files(&self) -> Vec<PathBuf> {
        let usual = || format!("/tmp/krb5cc_{}", rustix::process::getuid().as_raw()).into();
        let cache = self.ticket_cache.clone().or_else(|| variable("KRB5CCNAME"));
        self.keytab().into_iter().chain(file_of(&cache.unwrap_or_else(usual))).collect()
    }

    /// The whole principal and its keytab, for a client that logs in by itself.
    pub fn keytab_entry(&self) -> Result<Option<(String, PathBuf)>> {
        let Some(file) = self.keytab() else { return Ok(None) };
        let keytab = Keytab::read(&Session::new()?, &file)?;
        Ok(Some((keytab.only(self.principal.as_deref())?.to_owned(), file.clone())))
    }

    pub(crate) fn keytab(&self) -> Option<PathBuf> {
        let usual = || variable("KRB5_CLIENT_KTNAME").filter(|_| self.ticket_cache.is_none());
        self.keytab.clone().or_else(|| file_of(&usual()?))
    }
}

fn variable(name: &str) -> Option<PathBuf> {
    std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

/// The path in one of the library's `TYPE:rest` names.
fn file_of(name: &Path) -> Option<PathBuf> {
    match name.to_str().and_then(|name| name.split_once(':')) {
        Some(("FILE" | "WRFILE" | "DIR", path)) => Some(path.trim_start_matches(':').into()),
        Some((kind, _)) if !kind.contains('/') => None,
        _ => Some(name.to_owned()),
    }
}

/// A keytab file that could be read just now.
pub(crate) struct Keytab<'a> {
    file: &'a Path,
    principals: Vec<String>,
}

impl<'a> Keytab<'a> {
    pub(crate) fn read(session: &Session, file: &'a Path) -> Result<Self> {
        let principals = session.principals_in(&Self::name_of(file)).map_err(|error| {
            let why = format!("cannot read the keytab {}: {error}", file.display());
            Error::new(ErrorKind::Config, why)
        })?;
        Ok(Self { file, principals })
    }

    pub(crate) fn name_of(file: &Path) -> String {
        format!("FILE:{}", file.display())
    }

    /// Those that `wanted` means. Never empty.
    pub(crate) fn matching(&self, wanted: Option<&str>) -> Result<Vec<&str>> {
        let all = self.principals.iter().map(String::as_str);
        let found: Vec<_> =
            all.filter(|it| wanted.is_none_or(|wanted| means(wanted, it))).collect();
        match (found.is_empty(), wanted) {
            (false, _) => Ok(found),
            (true, Some(wanted)) => Err(self.unfit(&format!("it has no key for {wanted}"))),
            (true, None) => Err(self.unfit("export it again")),
        }
    }

    pub(crate) fn only(&self, wanted: Option<&str>) -> Result<&str> {
        match self.matching(wanted)?[..] {
            [only] => Ok(only),
            _ => Err(self.unfit("choose one with `principal`")),
        }
    }

    fn unfit(&self, why: &str) -> Error {
        let held = match self.principals.join(", ") {
            held if held.is_empty() => "no key".to_owned(),
            held => held,
        };
        let file = self.file.display();
        Error::new(ErrorKind::Config, format!("the keytab {file} holds {held}; {why}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_some_kinds_of_cache_are_files() {
        let file = |name| file_of(Path::new(name));
        for name in ["/run/a", "FILE:/run/a", "DIR::/run/a"] {
            assert_eq!(file(name), Some("/run/a".into()), "{name}");
        }
        assert_eq!(file("/run/a:b"), Some("/run/a:b".into()));
        assert_eq!(file("KEYRING:persistent:1000"), None);
    }
}
