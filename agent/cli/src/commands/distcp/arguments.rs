//! DistCp's command line, with Hadoop's generic options.

use std::path::{Path, PathBuf};

use tiercel_storage::{HadoopConfig, Preserve};

use crate::outcome::{Failure, Outcome};

pub const HELP: &str = "Run a DistCp command line, with its flags and defaults.

Usage: tiercel distcp [OPTIONS] SOURCE... TARGET
       tiercel distcp [OPTIONS] -f LIST TARGET

A source may be a glob. A path with no scheme lies on fs.defaultFS.

  -update           Copy the sources' contents, and replace the files that differ
  -overwrite        Copy the sources' contents, and replace every file
  -delete           With either of those: delete what no source has
  -skipcrccheck     With -update: trust equal sizes, unless the source is newer
  -diff OLD NEW     With -update: apply the difference between two snapshots
  -atomic           Make TARGET appear whole, or not at all
  -tmp DIR          With -atomic: where the copy is made
  -p[rbugpcaxt]     Keep replication, block size, user, group, permissions, ACLs,
                    extended attributes, times. -p alone is -prbugpct
  -updateRoot       With -update or -overwrite: keep those of TARGET itself too
  -f LIST           Read the sources from this file, one a line
  -filters FILE     Leave out the paths that match a regular expression of this file
  -i                Go on after a file has failed
  -m N              Files and parts in flight at once
  -bandwidth MIB    MiB a second for each of those
  -D NAME=VALUE     A Hadoop property; -conf FILE and -fs URL work too
  --dry-run, --json, --verbose, --config FILE, --state DIR

A link to tiercel that is named distcp does the same.";

/// `-p` with no letters.
const USUAL_LETTERS: &str = "rbugpct";

/// Each flag, and how many values it takes.
const FLAGS: [(&str, usize); 44] = [
    ("update", 0),
    ("overwrite", 0),
    ("delete", 0),
    ("skipcrccheck", 0),
    ("atomic", 0),
    ("updateRoot", 0),
    ("append", 0),
    ("i", 0),
    ("diff", 2),
    ("rdiff", 2),
    ("tmp", 1),
    ("f", 1),
    ("filters", 1),
    ("m", 1),
    ("bandwidth", 1),
    ("blocksperchunk", 1),
    ("log", 1),
    ("xtrack", 1),
    // These say how MapReduce is to do the work.
    ("async", 0),
    ("direct", 0),
    ("useiterator", 0),
    ("strategy", 1),
    ("numListstatusThreads", 1),
    ("copybuffersize", 1),
    ("filelimit", 1),
    ("sizelimit", 1),
    ("mapredSslConf", 1),
    // Hadoop's generic options.
    ("D", 1),
    ("conf", 1),
    ("fs", 1),
    ("jt", 1),
    ("libjars", 1),
    ("files", 1),
    ("archives", 1),
    ("tokenCacheFile", 1),
    // Ours.
    ("dry-run", 0),
    ("json", 0),
    ("v", 0),
    ("verbose", 0),
    ("h", 0),
    ("help", 0),
    ("config", 1),
    ("state", 1),
    ("p", 0),
];

/// The first needs one of the others.
const NEEDS: [(&str, &[&str]); 4] = [
    ("delete", &["update", "overwrite"]),
    ("diff", &["update"]),
    ("append", &["update"]),
    ("tmp", &["atomic"]),
];
const CLASHES: [(&str, &str); 3] =
    [("update", "overwrite"), ("update", "atomic"), ("diff", "delete")];

#[derive(Debug, Default)]
pub struct Arguments {
    flags: Vec<(&'static str, Vec<String>)>,
    pub paths: Vec<String>,
}

impl Arguments {
    pub fn parse(words: Vec<String>) -> Outcome<Self> {
        let (mut arguments, mut words) = (Self::default(), words.into_iter());
        while let Some(word) = words.next() {
            if word == "--" {
                arguments.paths.extend(words.by_ref());
            } else if word.starts_with('-') {
                let (name, count, attached) = recognise(&word)?;
                let mut values = Vec::from_iter(attached.map(str::to_owned));
                values.extend(words.by_ref().take(count.saturating_sub(values.len())));
                if values.len() < count {
                    let what = if count == 1 { "a value" } else { "two snapshots" };
                    return Err(Failure::usage(format_args!("-{name} needs {what}")));
                }
                arguments.flags.push((name, values));
            } else {
                arguments.paths.push(word.trim().to_owned());
            }
        }
        Ok(arguments)
    }

    /// Refuses what DistCp would, and the little that we cannot do.
    pub fn check(&self) -> Outcome {
        let refuse =
            |problem: String| Err(Failure::usage(format_args!("{problem}; see `distcp -help`")));
        if self.has("rdiff") {
            let fix = "copy back from the snapshot with -update -delete SOURCE/.snapshot/NAME";
            return Err(Failure::usage(format_args!("-rdiff is not supported; {fix}")));
        }
        for (flag, others) in NEEDS {
            if self.has(flag) && !others.iter().any(|other| self.has(other)) {
                return refuse(format!("-{flag} needs -{}", others.join(" or -")));
            }
        }
        if let Some((one, other)) = CLASHES.iter().find(|(a, b)| self.has(a) && self.has(b)) {
            return refuse(format!("-{one} and -{other} exclude each other"));
        }
        match (self.paths.len(), self.has("f")) {
            (0, _) => refuse("there is no target".into()),
            (1, false) => refuse("give a source and a target".into()),
            (2.., true) => refuse("with -f, give only the target".into()),
            _ => Ok(()),
        }
    }

    pub fn has(&self, flag: &str) -> bool {
        self.values(flag).is_some()
    }

    pub fn values(&self, flag: &str) -> Option<&[String]> {
        self.flags.iter().find(|(name, _)| *name == flag).map(|(_, values)| &values[..])
    }

    pub fn value(&self, flag: &str) -> Option<&str> {
        Some(self.values(flag)?.first()?.trim())
    }

    pub fn path(&self, flag: &str) -> Option<PathBuf> {
        self.value(flag).map(PathBuf::from)
    }

    pub fn number<T: std::str::FromStr>(&self, flag: &str) -> Outcome<Option<T>> {
        let wrong = |text| Failure::usage(format_args!("-{flag} takes a number, not `{text}`"));
        self.value(flag).map(|text| text.parse().map_err(|_| wrong(text))).transpose()
    }

    /// Whether a source directory's contents go to the target, and not the directory itself.
    pub fn merges(&self) -> bool {
        self.has("update") || self.has("overwrite")
    }

    pub fn preserve(&self) -> Outcome<Preserve> {
        let is_chunked = self.number::<i64>("blocksperchunk")?.is_some_and(|blocks| blocks > 0);
        let mut all = if is_chunked { Preserve::BLOCK_SIZE } else { Preserve::NONE };
        let letters =
            self.values("p").map_or("", |it| it.first().map_or(USUAL_LETTERS, String::as_str));
        for letter in letters.chars() {
            all = all
                | match letter.to_ascii_lowercase() {
                    'r' => Preserve::REPLICATION,
                    'b' => Preserve::BLOCK_SIZE,
                    'u' => Preserve::OWNER,
                    'g' => Preserve::GROUP,
                    'p' => Preserve::PERMISSIONS,
                    'a' => Preserve::ACLS,
                    'x' => Preserve::XATTRS,
                    't' => Preserve::TIMES,
                    // The kind of checksum matters only to DistCp's own comparison.
                    'c' => Preserve::NONE,
                    'e' => {
                        tracing::warn!(
                            "-pe has no effect: a file takes its directory's erasure coding"
                        );
                        Preserve::NONE
                    }
                    _ => {
                        return Err(Failure::usage(format_args!(
                            "-p takes some of rbugpcaxt, not `{letter}`"
                        )));
                    }
                };
        }
        Ok(all)
    }

    /// Those of `-conf`, `-fs` and `-D`, each laid over those before.
    pub fn properties(&self) -> Outcome<HadoopConfig> {
        let each = |flag| self.flags.iter().filter(move |it| it.0 == flag).flat_map(|it| &it.1);
        let mut properties = HadoopConfig::default();
        for file in each("conf") {
            properties.add_file(Path::new(file))?;
        }
        each("fs").for_each(|url| properties.set("fs.defaultFS", url));
        for setting in each("D") {
            // It is not quoted, for it may be a secret.
            let wrong = || Failure::usage("-D takes NAME=VALUE");
            let (name, value) = setting.split_once('=').ok_or_else(wrong)?;
            properties.set(name, value);
        }
        Ok(properties)
    }
}

/// The flag's name, how many values it takes, and any that is part of the word.
fn recognise(word: &str) -> Outcome<(&'static str, usize, Option<&str>)> {
    let text = word.strip_prefix("--").unwrap_or(&word[1..]);
    let (name, value) = text.split_once('=').map_or((text, None), |(name, it)| (name, Some(it)));
    let known =
        FLAGS.iter().find(|(known, count)| *known == name && (*count > 0 || value.is_none()));
    match (known, text.split_at_checked(1)) {
        (Some(&(name, count)), _) => Ok((name, count, value)),
        (None, Some(("D", setting))) => Ok(("D", 1, Some(setting))),
        (None, Some(("p", letters))) if !word.starts_with("--") => Ok(("p", 0, Some(letters))),
        (None, Some(("m", count))) if count.parse::<u32>().is_ok() => Ok(("m", 1, Some(count))),
        _ => {
            let likeness = |known: &str| strsim::jaro(&known.to_lowercase(), &name.to_lowercase());
            let names = FLAGS.iter().map(|(known, _)| *known);
            let nearest = names.max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
            let fix = match nearest.filter(|known| likeness(known) > 0.8) {
                Some(known) => format!("did you mean -{known}?"),
                None => "see `distcp -help`".to_owned(),
            };
            Err(Failure::usage(format_args!("DistCp has no flag -{name}; {fix}")))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Outcome<Arguments> {
        let arguments = Arguments::parse(line.split(' ').map(str::to_owned).collect())?;
        arguments.check().map(|()| arguments)
    }

    #[test]
    fn values_may_be_attached_or_apart() {
        let it =
            parse("-Da.b=c=d -D e.f=g -m5 --update -bandwidth=1.5 -diff s1 s2 -pAx a b").unwrap();
        let properties = it.properties().unwrap();
        assert_eq!(
            [properties.get("a.b"), properties.get("e.f")].map(Option::unwrap),
            ["c=d", "g"]
        );
        assert_eq!(
            (it.number("m").unwrap(), it.number("bandwidth").unwrap()),
            (Some(5), Some(1.5))
        );
        assert_eq!(it.values("diff").unwrap(), ["s1", "s2"]);
        assert_eq!(it.preserve().unwrap().to_string(), "acls,xattrs");
        assert_eq!(it.paths, ["a", "b"]);
    }

    #[test]
    fn a_bare_p_takes_no_value() {
        let it = parse("-p a b").unwrap();
        assert_eq!(
            it.preserve().unwrap(),
            Preserve::ALL.without(Preserve::ACLS | Preserve::XATTRS)
        );
    }

    #[test]
    fn mistakes_are_named() {
        for (line, complaint) in [
            ("-delete a b", "-delete needs -update or -overwrite"),
            ("-update -atomic a b", "exclude each other"),
            ("-skipCrcCheck a b", "did you mean -skipcrccheck?"),
            ("-f list a b", "only the target"),
            ("a b -m", "-m needs a value"),
            ("- a b", "no flag"),
        ] {
            let failure = parse(line).unwrap_err();
            assert!(failure.message().contains(complaint), "{line}: {failure:?}");
        }
    }
}
