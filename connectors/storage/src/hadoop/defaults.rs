//! The settings that Hadoop's own client applies, rather than the server.

use tiercel_core::{Error, ErrorKind, Result};

use crate::{HadoopConfig, StoreSettings};

const USUAL_UMASK: u32 = 0o022;

/// What new files and directories get. The server chooses what is left out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct FileDefaults {
    pub file_mode: u32,
    pub directory_mode: u32,
    pub block_size: Option<u64>,
    pub replication: Option<u32>,
}

impl FileDefaults {
    pub(crate) fn new(config: &HadoopConfig) -> Result<Self> {
        let umask = parsed(config, "fs.permissions.umask-mode", "022", parse_umask)?;
        let umask = umask.unwrap_or(USUAL_UMASK);
        Ok(Self {
            file_mode: 0o666 & !umask,
            directory_mode: 0o777 & !umask,
            block_size: parsed(config, "dfs.blocksize", "128m", parse_size)?,
            replication: parsed(config, "dfs.replication", "3", |text| {
                text.parse().ok().filter(|&copies| copies > 0)
            })?,
        })
    }
}

/// Who we say we are to a cluster with simple authentication.
pub(crate) fn user(settings: &StoreSettings) -> Result<String> {
    let from_environment = || std::env::var("HADOOP_USER_NAME").ok().filter(|u| !u.is_empty());
    let user = settings.user.clone().or_else(from_environment).or_else(|| whoami::username().ok());
    user.ok_or_else(|| {
        let message = "this account has no name; set HADOOP_USER_NAME, or `user` in a [[store]]";
        Error::new(ErrorKind::Config, message)
    })
}

fn parsed<T>(
    config: &HadoopConfig,
    name: &str,
    example: &str,
    parse: impl Fn(&str) -> Option<T>,
) -> Result<Option<T>> {
    let Some(text) = config.get(name) else { return Ok(None) };
    parse(&text).map(Some).ok_or_else(|| {
        let message = format!("Hadoop's {name} is `{text}`; write it like {example}");
        Error::new(ErrorKind::Config, message)
    })
}

/// Hadoop's suffixes are single letters, and powers of 1,024.
fn parse_size(text: &str) -> Option<u64> {
    let text = text.to_ascii_lowercase();
    let suffixed = "kmgt".chars().zip(1..).find_map(|(s, n)| Some((text.strip_suffix(s)?, n)));
    let (digits, power) = suffixed.unwrap_or((&text, 0));
    digits.parse::<u64>().ok()?.checked_mul(1024_u64.pow(power)).filter(|&size| size > 0)
}

/// Octal, or the permissions to keep, as in `u=rwx,g=rx,o=`.
fn parse_umask(text: &str) -> Option<u32> {
    if let Ok(umask) = u32::from_str_radix(text, 8) {
        return (umask <= 0o777).then_some(umask);
    }
    let mut kept = 0;
    for clause in text.split(',') {
        let (who, what) = clause.trim().split_once(['=', '+', '-'])?;
        let classes = bits(who, &[('u', 0o700), ('g', 0o070), ('o', 0o007), ('a', 0o777)])?;
        let rights = bits(what, &[('r', 0o444), ('w', 0o222), ('x', 0o111)])?;
        if !clause.contains('-') {
            kept |= rights & if who.is_empty() { 0o777 } else { classes };
        }
    }
    Some(0o777 & !kept)
}

fn bits(letters: &str, meanings: &[(char, u32)]) -> Option<u32> {
    letters.chars().try_fold(0, |all, letter| {
        meanings.iter().find(|(known, _)| *known == letter).map(|(_, bits)| all | bits)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with(name: &str, value: &str) -> Result<FileDefaults> {
        let mut config = HadoopConfig::default();
        config.set(name, value);
        FileDefaults::new(&config)
    }

    #[test]
    fn both_forms_of_umask_are_read() {
        for umask in ["027", "u=rwx,g=rx,o=", "ug+rx, u+w"] {
            let defaults = with("fs.permissions.umask-mode", umask).unwrap();
            assert_eq!((defaults.file_mode, defaults.directory_mode), (0o640, 0o750), "{umask}");
        }
    }

    #[test]
    fn a_block_size_may_have_a_suffix() {
        assert_eq!(with("dfs.blocksize", "256M").unwrap().block_size, Some(256 << 20));
        assert_eq!(with("dfs.blocksize", "1048576").unwrap().block_size, Some(1 << 20));
        let message = with("dfs.blocksize", "big").unwrap_err().to_string();
        assert_eq!(message, "Hadoop's dfs.blocksize is `big`; write it like 128m");
    }
}
