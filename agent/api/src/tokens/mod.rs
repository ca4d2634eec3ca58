//! Bearer tokens: the agent's own in `token`, and the hashes of the others in `tokens.json`, or
//! in the database of a shared state.

mod keyring;

use std::fs::{self, DirBuilder, File, Permissions};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::{fmt, io};

use jiff::Timestamp;
use ring::rand::{SecureRandom, SystemRandom};
use serde::{Deserialize, Serialize};
use tiercel_core::Secret;
use tiercel_state::{State, TOKENS};

pub(crate) use self::keyring::Keyring;
use crate::private_file;

const FORMAT: u32 = 1;
/// The name of the token in the file `token`.
const FIRST_TOKEN: &str = "local";
/// Fewer could be guessed.
const LEAST_CHARACTERS: usize = 16;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "role", rename_all = "kebab-case")]
pub enum Role {
    ReadOnly,
    /// Starts runs of these feeds and sees those runs.
    Trigger {
        feeds: Vec<String>,
    },
    /// Changes what the entities' ACLs let its user change.
    Admin,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::ReadOnly => f.write_str("read-only"),
            Self::Trigger { feeds } => write!(f, "trigger {}", feeds.join(",")),
            Self::Admin => f.write_str("admin"),
        }
    }
}

/// All that is known of a token but its text.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Token {
    pub name: String,
    pub user: String,
    #[serde(flatten)]
    pub role: Role,
    pub created: Timestamp,
}

#[derive(Debug, thiserror::Error)]
pub enum TokenError {
    #[error("cannot use {}: {cause}; run as the user that the agent runs as", .file.display())]
    File { file: PathBuf, cause: io::Error },
    #[error("{} is damaged at line {line}; remove it and add the tokens again", .file.display())]
    Damaged { file: PathBuf, line: usize },
    #[error("{} was written by a newer tiercel; upgrade this one", .0.display())]
    Newer(PathBuf),
    #[error("{} holds no token of {LEAST_CHARACTERS} or more characters; remove it to get a new one", .0.display())]
    Weak(PathBuf),
    #[error("there already is a token named `{0}`; choose another name, or remove that one first")]
    Taken(String),
    #[error("there is no token named `{0}`; `tiercel token list` shows them")]
    Unknown(String),
    #[error("that is the agent's first token; to replace it, delete {} and restart the agent", .0.display())]
    First(PathBuf),
    #[error("{} belongs to another user, whose agent could not read what this wrote; run it as that user", .0.display())]
    Foreign(PathBuf),
    #[error("the system gives no random numbers")]
    NoRandomness,
    #[error(transparent)]
    State(#[from] tiercel_state::Error),
}

#[derive(Serialize, Deserialize)]
struct Stored {
    #[serde(flatten)]
    token: Token,
    /// A token has 256 random bits, so it needs no salt and no slow hash.
    sha256: String,
}

#[derive(Serialize, Deserialize)]
struct Contents<T> {
    format: u32,
    tokens: T,
}

/// The token files of one state folder.
#[derive(Debug, Clone)]
pub struct TokenFiles {
    folder: PathBuf,
}

impl TokenFiles {
    pub fn in_folder(state: &Path) -> Self {
        Self { folder: state.to_owned() }
    }

    /// Root may write in the agent's folder, but would leave files that the agent cannot open.
    pub fn check_owner(&self) -> Result<(), TokenError> {
        match self.folder.metadata() {
            Ok(found) if found.uid() != uzers::get_effective_uid() => {
                Err(TokenError::Foreign(self.folder.clone()))
            }
            _ => Ok(()),
        }
    }

    /// The text of the first token.
    pub fn first(&self) -> Result<String, TokenError> {
        let file = self.first_file();
        let text = Secret::File(file.display().to_string()).reveal();
        let text = text.map_err(|error| failed(&file)(io::Error::other(error)))?;
        if text.len() < LEAST_CHARACTERS { Err(TokenError::Weak(file)) } else { Ok(text) }
    }

    /// Makes the first token unless there is one, and closes it to other users.
    pub(crate) fn ensure_first(&self) -> Result<String, TokenError> {
        let (_lock, file) = (self.lock()?, self.first_file());
        match fs::metadata(&file) {
            Ok(found) if found.permissions().mode() & 0o077 != 0 => {
                tracing::warn!(
                    "other users could read {}; remove it and restart to get a new token",
                    file.display()
                );
                fs::set_permissions(&file, Permissions::from_mode(0o600)).map_err(failed(&file))?;
            }
            Ok(_) => {}
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                let line = format!("{}\n", generate()?);
                private_file::replace(&file, line.as_bytes()).map_err(failed(&file))?;
            }
            Err(error) => return Err(failed(&file)(error)),
        }
        self.first()
    }

    /// The tokens that were added, without the first.
    pub fn list(&self) -> Result<Vec<Token>, TokenError> {
        Ok(self.read()?.into_iter().map(|stored| stored.token).collect())
    }

    /// As [`list`](Self::list), for a state on PostgreSQL.
    pub async fn list_shared(&self, state: &State) -> Result<Vec<Token>, TokenError> {
        let all = parse_shared(state.value(TOKENS).await?.as_deref())?;
        Ok(all.into_iter().map(|stored| stored.token).collect())
    }

    /// Returns the new token's text, which is kept nowhere.
    pub async fn add(&self, state: &State, token: Token) -> Result<String, TokenError> {
        let text = generate()?;
        let add = |all: &mut Vec<Stored>| {
            if token.name == FIRST_TOKEN || all.iter().any(|it| it.token.name == token.name) {
                return Err(TokenError::Taken(token.name.clone()));
            }
            all.push(Stored { token: token.clone(), sha256: fingerprint(&text) });
            Ok(())
        };
        self.change(state, add).await.map(|()| text)
    }

    pub async fn remove(&self, state: &State, name: &str) -> Result<Token, TokenError> {
        if name == FIRST_TOKEN {
            return Err(TokenError::First(self.first_file()));
        }
        let remove = |all: &mut Vec<Stored>| {
            let index = all.iter().position(|stored| stored.token.name == name);
            Ok(all.remove(index.ok_or_else(|| TokenError::Unknown(name.to_owned()))?).token)
        };
        self.change(state, remove).await
    }

    async fn change<T>(
        &self,
        state: &State,
        edit: impl Fn(&mut Vec<Stored>) -> Result<T, TokenError>,
    ) -> Result<T, TokenError> {
        let file = self.others_file();
        while state.is_shared() {
            let old = state.value(TOKENS).await?;
            let mut all = parse_shared(old.as_deref())?;
            let outcome = edit(&mut all)?;
            let new = render(&all).map_err(failed(&file))?;
            if state.replace_value(TOKENS, old.as_deref(), &new).await? {
                return Ok(outcome);
            }
        }
        let (_lock, mut all) = (self.lock()?, self.read()?);
        let outcome = edit(&mut all)?;
        let written = render(&all).and_then(|it| private_file::replace(&file, it.as_bytes()));
        written.map(|_| outcome).map_err(failed(&file))
    }

    fn first_file(&self) -> PathBuf {
        self.folder.join("token")
    }

    fn others_file(&self) -> PathBuf {
        self.folder.join(TOKENS)
    }

    fn lock(&self) -> Result<File, TokenError> {
        let lock = || {
            DirBuilder::new().recursive(true).mode(0o700).create(&self.folder)?;
            let file = File::create(self.folder.join("tokens.lock"))?;
            file.lock().map(|()| file)
        };
        lock().map_err(failed(&self.folder))
    }

    fn read(&self) -> Result<Vec<Stored>, TokenError> {
        let file = self.others_file();
        match fs::read(&file) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
            bytes => parse(&bytes.map_err(failed(&file))?, &file),
        }
    }
}

fn parse(bytes: &[u8], file: &Path) -> Result<Vec<Stored>, TokenError> {
    let damaged =
        |error: serde_json::Error| TokenError::Damaged { file: file.into(), line: error.line() };
    let head: Contents<serde::de::IgnoredAny> = serde_json::from_slice(bytes).map_err(damaged)?;
    if head.format > FORMAT {
        return Err(TokenError::Newer(file.into()));
    }
    Ok(serde_json::from_slice::<Contents<_>>(bytes).map_err(damaged)?.tokens)
}

fn parse_shared(json: Option<&str>) -> Result<Vec<Stored>, TokenError> {
    json.map_or(Ok(Vec::new()), |it| parse(it.as_bytes(), Path::new("the state's list of tokens")))
}

fn render(tokens: &[Stored]) -> io::Result<String> {
    Ok(serde_json::to_string_pretty(&Contents { format: FORMAT, tokens })?)
}

fn failed(file: &Path) -> impl FnOnce(io::Error) -> TokenError {
    move |cause| TokenError::File { file: file.to_owned(), cause }
}

/// The prefix lets secret scanners recognise one.
fn generate() -> Result<String, TokenError> {
    let mut random = [0; 32];
    SystemRandom::new().fill(&mut random).map_err(|_| TokenError::NoRandomness)?;
    Ok(format!("tiercel_{}", hex::encode(random)))
}

pub(crate) fn fingerprint(secret: impl AsRef<[u8]>) -> String {
    hex::encode(ring::digest::digest(&ring::digest::SHA256, secret.as_ref()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn holding(json: &str) -> Result<Vec<Token>, TokenError> {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("tokens.json"), json).unwrap();
        TokenFiles::in_folder(folder.path()).list()
    }

    #[test]
    fn the_first_format_stays_readable_and_a_newer_one_is_refused() {
        let first = r#"{"format": 1, "tokens": [{"name": "cron", "user": "etl", "role": "trigger",
            "feeds": ["clicks"], "created": "2026-01-01T00:00:00Z", "sha256": "00"}]}"#;
        assert_eq!(holding(first).unwrap()[0].role, Role::Trigger { feeds: vec!["clicks".into()] });
        assert!(matches!(holding(r#"{"format": 2, "tokens": {}}"#), Err(TokenError::Newer(_))));
        assert!(matches!(holding("{\n\"format\""), Err(TokenError::Damaged { line: 2, .. })));
    }

    #[test]
    fn an_emptied_first_token_is_not_a_token() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("token"), "\n").unwrap();
        let first = TokenFiles::in_folder(folder.path()).ensure_first();
        assert!(matches!(first, Err(TokenError::Weak(_))));
    }
}
