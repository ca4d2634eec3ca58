use std::fmt;

use serde::{Deserialize, Deserializer, de::Error as _};

use crate::{Error, ErrorKind, Result};

/// A secret as configured: a literal, `env:NAME` or `file:PATH`.
///
/// It is looked up on each [`reveal`](Self::reveal), so a rotated file needs no restart.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Secret {
    Literal(String),
    Variable(String),
    File(String),
}

impl Secret {
    pub fn parse(text: &str) -> Self {
        match text.split_once(':') {
            Some(("env", name)) => Self::Variable(name.to_owned()),
            Some(("file", path)) => Self::File(path.to_owned()),
            _ => Self::Literal(text.to_owned()),
        }
    }

    /// The value. A file loses the byte-order mark and white space that editors add.
    pub fn reveal(&self) -> Result<String> {
        let problem = |message| Error::new(ErrorKind::Config, message);
        match self {
            Self::Literal(value) => Ok(value.clone()),
            Self::Variable(name) => std::env::var(name).map_err(|_| {
                problem(format!("the secret env:{name} is not set; export {name} before starting"))
            }),
            Self::File(path) => std::fs::read_to_string(path)
                .map(|text| text.trim_start_matches('\u{feff}').trim().to_owned())
                .map_err(|error| problem(format!("cannot read the secret file:{path}: {error}"))),
        }
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Literal(_) => f.write_str("<secret>"),
            Self::Variable(name) => write!(f, "env:{name}"),
            Self::File(path) => write!(f, "file:{path}"),
        }
    }
}

impl<'de> Deserialize<'de> for Secret {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // The deserializer's own message would quote the value.
        let text = String::deserialize(deserializer)
            .map_err(|_| D::Error::custom("a secret must be a string; put it in quotes"))?;
        Ok(Self::parse(&text))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_literal_is_never_printed() {
        let secret = Secret::parse("hunter2:x");
        assert_eq!(format!("{secret:?}"), "<secret>");
        assert_eq!(secret.reveal().unwrap(), "hunter2:x");
    }

    #[test]
    fn a_file_saved_by_an_editor_gives_the_bare_value() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "\u{feff}key\r\n").unwrap();
        let secret = Secret::parse(&format!("file:{}", file.path().display()));
        assert_eq!(secret.reveal().unwrap(), "key");
    }

    #[test]
    fn a_missing_variable_is_named() {
        let error = Secret::parse("env:TIERCEL_UNSET").reveal().unwrap_err();
        assert!(error.to_string().contains("export TIERCEL_UNSET"));
    }
}
