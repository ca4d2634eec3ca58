//! The tokens that are valid now. The files are read again whenever they have changed.

use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use jiff::Timestamp;
use subtle::ConstantTimeEq;

use super::{FIRST_TOKEN, Role, Stored, Token, TokenFiles, fingerprint, parse_shared};

type Stamp = Option<(u64, u64, i64, i64)>;

pub(crate) struct Keyring {
    files: TokenFiles,
    own_user: String,
    loaded: Mutex<Loaded>,
}

#[derive(Default)]
struct Loaded {
    stamps: [Stamp; 2],
    /// What a shared state has in place of `tokens.json`, if it has any.
    shared: Option<Option<String>>,
    tokens: Vec<Stored>,
}

impl Keyring {
    pub(crate) fn new(files: TokenFiles, own_user: String) -> Self {
        Self { files, own_user, loaded: Mutex::default() }
    }

    pub(crate) fn share(&self, json: Option<String>) {
        let mut loaded = self.loaded.lock().unwrap_or_else(PoisonError::into_inner);
        if loaded.shared.as_ref() != Some(&json) {
            loaded.tokens = self.load(Some(&json));
            loaded.shared = Some(json);
        }
    }

    /// The token whose text has this [`fingerprint`].
    pub(crate) fn find(&self, sha256: &str) -> Option<Token> {
        let stamps = [stamp(&self.files.first_file()), stamp(&self.files.others_file())];
        let mut loaded = self.loaded.lock().unwrap_or_else(PoisonError::into_inner);
        if loaded.stamps != stamps {
            loaded.tokens = self.load(loaded.shared.as_ref());
            loaded.stamps = stamps;
        }
        let is_it = |it: &&Stored| bool::from(it.sha256.as_bytes().ct_eq(sha256.as_bytes()));
        let matches: Vec<_> = loaded.tokens.iter().filter(is_it).collect();
        matches.first().map(|stored| stored.token.clone())
    }

    /// A file that cannot be read lets nobody in.
    fn load(&self, shared: Option<&Option<String>>) -> Vec<Stored> {
        let added = shared.map_or_else(|| self.files.read(), |json| parse_shared(json.as_deref()));
        let mut all = added.unwrap_or_else(|error| {
            tracing::error!("{error}");
            Vec::new()
        });
        match self.files.first() {
            Ok(text) => {
                let (name, user) = (FIRST_TOKEN.to_owned(), self.own_user.clone());
                let token = Token { name, user, role: Role::Admin, created: Timestamp::UNIX_EPOCH };
                all.push(Stored { token, sha256: fingerprint(&text) });
            }
            Err(error) => tracing::error!("{error}"),
        }
        all
    }
}

fn stamp(file: &Path) -> Stamp {
    file.metadata().ok().map(|it| (it.ino(), it.len(), it.ctime(), it.ctime_nsec()))
}
