use std::collections::BTreeMap;
use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

pub const MIB: usize = 1 << 20;

/// Files by their relative names. Directories are implied.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Tree(pub BTreeMap<String, Vec<u8>>);

impl Tree {
    /// Each file holds its own name.
    pub fn of(names: &[&str]) -> Self {
        names.iter().fold(Self::default(), |tree, name| tree.with(name, name))
    }

    pub fn with(mut self, name: &str, content: impl AsRef<[u8]>) -> Self {
        self.0.insert(name.to_owned(), content.as_ref().to_vec());
        self
    }

    pub fn bytes(&self) -> usize {
        self.0.values().map(Vec::len).sum()
    }

    pub fn save(&self, folder: &Path) {
        for (name, content) in &self.0 {
            let path = folder.join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, content).unwrap();
        }
    }

    /// The regular files under `folder`, which may be missing.
    pub fn load(folder: &Path) -> Self {
        let (mut tree, mut folders) = (Self::default(), vec![folder.to_owned()]);
        while let Some(next) = folders.pop() {
            for entry in std::fs::read_dir(next).into_iter().flatten().map(Result::unwrap) {
                let (path, kind) = (entry.path(), entry.file_type().unwrap());
                if kind.is_dir() {
                    folders.push(path);
                } else if kind.is_file() {
                    let name = path.strip_prefix(folder).unwrap().to_string_lossy().into_owned();
                    tree.0.insert(name, std::fs::read(path).unwrap());
                }
            }
        }
        tree
    }
}

impl fmt::Debug for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let brief = |content: &Vec<u8>| {
            if content.len() <= 40 {
                return content.escape_ascii().to_string();
            }
            let mut hasher = DefaultHasher::new();
            content.hash(&mut hasher);
            format!("{} bytes, hash {:x}", content.len(), hasher.finish())
        };
        f.debug_map().entries(self.0.iter().map(|(name, content)| (name, brief(content)))).finish()
    }
}

/// Seeded bytes. Their period is prime, so no two parts of a file are alike.
pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut block = vec![0; 65_521];
    fastrand::Rng::with_seed(seed).fill(&mut block);
    let mut bytes = block.repeat(len.div_ceil(block.len()));
    bytes.truncate(len);
    bytes
}
