//! The tokens that are valid now. The files are read again whenever they have changed.

use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use jiff::Timestamp;
use subtle::ConstantTimeEq;

use super::{FIRST_TOKEN, Role, Stored, Token, TokenFiles, fingerprint};

type Stamp = Option<(u64, u64, i64, i64)>;

pub(crate) struct Keyring {
    files: TokenFiles,
    own_user: String,
    loaded: Mutex<([Stamp; 2], Vec<Stored>)>,
}

impl Keyring {
    pub(crate) fn new(files: TokenFiles, own_user: String) -> Self {
        Self { files, own_user, loaded: Mutex::default() }
    }

    /// The token whose text has this [`fingerprint`].
    pub(crate) fn find(&self, sha256: &str) -> Option<Token> {
        let stamps = [stamp(&self.files.first_file()), stamp(&self.files.others_file())];
        let mut loaded = self.loaded.lock().unwrap_or_else(PoisonError::into_inner);
        if loaded.0 != stamps {
            *loaded = (stamps, self.load());
        }
        let is_it = |it: &&Stored| bool::from(it.sha256.as_bytes().ct_eq(sha256.as_bytes()));
        let matches: Vec<_> = loaded.1.iter().filter(is_it).collect();
        matches.first().map(|stored| stored.token.clone())
    }

    /// A file that cannot be read lets nobody in.
    fn load(&self) -> Vec<Stored> {
        let mut all = self.files.read().unwrap_or_else(|error| {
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
