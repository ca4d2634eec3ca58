use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};

use tiercel_core::{Error, ErrorKind, Result};

/// Hadoop's own limit on nested `${…}` references.
const MOST_SUBSTITUTIONS: usize = 20;
const DEEPEST_INCLUDE: usize = 8;

/// The properties of `core-site.xml` and `hdfs-site.xml`. Some are secrets.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct HadoopConfig(BTreeMap<String, String>);

impl HadoopConfig {
    /// The folder named by `HADOOP_CONF_DIR`, or the one under `HADOOP_HOME`.
    pub fn usual_folder() -> Option<PathBuf> {
        let variable = |name| std::env::var_os(name).filter(|v| !v.is_empty()).map(PathBuf::from);
        variable("HADOOP_CONF_DIR").or_else(|| Some(variable("HADOOP_HOME")?.join("etc/hadoop")))
    }

    /// Reads whichever of the two files `folder` has.
    pub fn load(folder: &Path) -> Result<Self> {
        let mut config = Self::default();
        for file in ["core-site.xml", "hdfs-site.xml"].map(|name| folder.join(name)) {
            if file.exists() {
                config.read_file(&file, 0)?;
            }
        }
        Ok(config)
    }

    /// Lays another file of the same kind over these.
    pub fn add_file(&mut self, file: &Path) -> Result<()> {
        self.read_file(file, 0)
    }

    pub fn set(&mut self, name: &str, value: &str) {
        self.0.insert(name.trim().to_owned(), value.trim().to_owned());
    }

    /// A non-empty value, with `${other.property}` and `${env.NAME}` filled in.
    pub fn get(&self, name: &str) -> Option<String> {
        let mut value = self.0.get(name)?.clone();
        for _ in 0..MOST_SUBSTITUTIONS {
            let Some((before, rest)) = value.split_once("${") else { break };
            let Some((reference, after)) = rest.split_once('}') else { break };
            let replacement = match reference.strip_prefix("env.") {
                Some(variable) => std::env::var(variable).ok(),
                None => self.0.get(reference).cloned(),
            };
            let Some(replacement) = replacement else { break };
            value = format!("{before}{replacement}{after}");
        }
        Some(value).filter(|value| !value.is_empty())
    }

    pub(crate) fn is_secure(&self) -> bool {
        let method = self.get("hadoop.security.authentication");
        method.is_some_and(|method| !method.eq_ignore_ascii_case("simple"))
    }

    /// Every non-empty property, as [`get`](Self::get) gives it.
    pub fn properties(&self) -> impl Iterator<Item = (&str, String)> {
        self.0.keys().filter_map(|name| Some((name.as_str(), self.get(name)?)))
    }

    fn read_file(&mut self, file: &Path, depth: usize) -> Result<()> {
        let bad = |why: String| Error::new(ErrorKind::Config, why).during("read", file.display());
        if depth > DEEPEST_INCLUDE {
            return Err(bad("its includes form a loop; remove one".to_owned()));
        }
        let bytes = std::fs::read(file).map_err(|error| bad(error.to_string()))?;
        let text = String::from_utf8_lossy(&bytes);
        let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
        let document = roxmltree::Document::parse_with_options(&text, options)
            .map_err(|error| bad(format!("{error}; correct the XML")))?;
        for node in document.descendants() {
            let child = |name| node.children().find(|child| child.has_tag_name(name));
            let field = |name| node.attribute(name).or_else(|| child(name)?.text());
            match (node.tag_name().name(), node.attribute("href")) {
                ("property", _) => {
                    if let Some(name) = field("name") {
                        self.set(name, field("value").unwrap_or_default());
                    }
                }
                ("include", Some(href)) => {
                    let included = file.with_file_name(href.trim_start_matches("file://"));
                    if included.exists() || child("fallback").is_none() {
                        self.read_file(&included, depth + 1)?;
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }
}

impl fmt::Debug for HadoopConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.0.keys()).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn includes_references_and_padding_are_resolved() {
        let folder = tempfile::tempdir().unwrap();
        let write =
            |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
        write(
            "core-site.xml",
            "\u{feff}<configuration xmlns:xi='http://www.w3.org/2001/XInclude'>
               <xi:include href='more.xml'/>
               <property><name> fs.defaultFS </name><value>\r\n hdfs://${ns}\r\n</value></property>
             </configuration>",
        );
        write("more.xml", "<configuration><property name='ns' value='main'/></configuration>");
        let config = HadoopConfig::load(folder.path()).unwrap();
        assert_eq!(config.get("fs.defaultFS").as_deref(), Some("hdfs://main"));
    }

    #[test]
    fn broken_xml_names_the_file_and_line() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("hdfs-site.xml"), "<configuration>\n</conf>").unwrap();
        let message = HadoopConfig::load(folder.path()).unwrap_err().to_string();
        assert!(message.contains("hdfs-site.xml") && message.contains("2:1"), "{message}");
    }
}
