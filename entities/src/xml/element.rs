use std::num::NonZeroU32;
use std::str::FromStr;

use sha2::{Digest, Sha256};

use super::secrets;
use crate::diagnostic::{Problems, Span, nearest};
use crate::{Error, Keyword, Severity};

/// An element that the schema knows, under the schema's spelling of every name.
pub(crate) struct Element {
    pub(crate) name: &'static str,
    /// The name in the start tag.
    pub(crate) span: Span,
    pub(super) attributes: Vec<(&'static str, Value)>,
    pub(crate) text: Value,
    pub(super) children: Vec<Element>,
}

/// An attribute's value or an element's text.
#[derive(Clone)]
pub(crate) struct Value {
    /// With the white space around it, which counts in a password or a delimiter.
    pub(crate) exact: String,
    pub(crate) span: Span,
}

impl Element {
    pub(crate) fn child(&self, name: &str) -> Option<&Self> {
        self.children.iter().find(|child| child.name == name)
    }

    pub(crate) fn children(&self, name: &'static str) -> impl Iterator<Item = &Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    pub(crate) fn all_children(&self) -> &[Self] {
        &self.children
    }

    /// The items of a list such as `<clusters>`, which may be absent.
    pub(crate) fn list(&self, name: &str) -> &[Self] {
        self.child(name).map_or(&[], |list| &list.children)
    }

    /// An attribute, even a blank one.
    pub(crate) fn any_attribute(&self, name: &str) -> Option<&Value> {
        self.attributes.iter().find(|(known, _)| *known == name).map(|(_, value)| value)
    }

    /// An attribute, or the text of a child, unless it is blank. No element has both by one name.
    pub(crate) fn value(&self, name: &str) -> Option<&Value> {
        let value = self.any_attribute(name).or_else(|| Some(&self.child(name)?.text));
        value.filter(|value| !value.text().is_empty())
    }

    pub(crate) fn string(&self, name: &str) -> Option<String> {
        self.value(name).map(Value::string)
    }

    /// Where the named value is, or else where the element is.
    pub(crate) fn span_of(&self, name: &str) -> &Span {
        self.value(name).map_or(&self.span, |value| &value.span)
    }

    /// `example` shows the missing attribute or child as it should be written.
    pub(crate) fn required(
        &self,
        name: &str,
        example: &str,
        problems: &mut Problems,
    ) -> Option<&Value> {
        let value = self.value(name);
        if value.is_none() {
            self.lacks(name, example, problems);
        }
        value
    }

    pub(crate) fn required_child(
        &self,
        name: &str,
        example: &str,
        problems: &mut Problems,
    ) -> Option<&Self> {
        let child = self.child(name);
        if child.is_none() {
            self.lacks(name, example, problems);
        }
        child
    }

    pub(crate) fn lacks(&self, name: &str, example: &str, problems: &mut Problems) {
        let span = self.child(name).map_or(&self.span, |blank| &blank.span);
        problems.error(span, format!("<{}> has no {name}", self.name), format!("write {example}"));
    }

    /// The named value as a checked type, if it is there and sound.
    pub(crate) fn parse<T: FromStr<Err = Error>>(
        &self,
        name: &str,
        problems: &mut Problems,
    ) -> Option<T> {
        self.value(name)?.parse(problems)
    }

    /// A hash of the content. Results are stored under it, so what it covers must not change.
    pub(crate) fn version(&self) -> String {
        let mut hash = Sha256::new();
        self.feed(&mut hash);
        hex::encode(&hash.finalize()[..16])
    }

    fn feed(&self, hash: &mut Sha256) {
        let mut attributes: Vec<_> = self.attributes.iter().collect();
        attributes.sort_by_key(|(name, _)| *name);
        // A published hash of a password would let it be guessed at leisure.
        let is_secret = self.value("name").is_some_and(|name| secrets::may_be_in(name.text()));
        let mut words =
            vec![self.name, if self.name == "passwordText" { "" } else { self.text.text() }];
        for (name, value) in attributes {
            words.extend(match *name {
                "value" if is_secret => [name, ""],
                "value" => [name, value.exact.as_str()],
                "endpoint" => [name, secrets::public_part(value.text())],
                _ => [*name, value.text()],
            });
        }
        // XML can hold none of these three bytes.
        hash.update(words.join("\0") + "\x01");
        let mut children: Vec<_> = self.children.iter().collect();
        children.sort_by_key(|child| child.name);
        children.iter().for_each(|child| child.feed(hash));
        hash.update("\x02");
    }
}

impl Value {
    pub(crate) fn new(text: &str, span: Span) -> Self {
        Self { exact: text.to_owned(), span }
    }

    pub(crate) fn text(&self) -> &str {
        self.exact.trim()
    }

    pub(crate) fn is_blank(&self) -> bool {
        self.text().is_empty()
    }

    pub(crate) fn string(&self) -> String {
        self.text().to_owned()
    }

    pub(crate) fn parse<T: FromStr<Err = Error>>(&self, problems: &mut Problems) -> Option<T> {
        self.read(str::parse, problems)
    }

    pub(crate) fn read<T>(
        &self,
        read: impl Fn(&str) -> Result<T, Error>,
        problems: &mut Problems,
    ) -> Option<T> {
        read(self.text()).map_err(|error| problems.report(Severity::Error, &self.span, &error)).ok()
    }

    pub(crate) fn positive(&self, problems: &mut Problems) -> Option<NonZeroU32> {
        let invalid =
            |text: &str| Error::invalid(text, "a count", "write a whole number, 1 or more");
        self.read(|text| text.parse().map_err(|_| invalid(text)), problems)
    }

    pub(crate) fn boolean(&self, problems: &mut Problems) -> Option<bool> {
        let read = |text: &str| match text.to_ascii_lowercase().as_str() {
            "true" | "1" => Ok(true),
            "false" | "0" => Ok(false),
            _ => Err(Error::invalid(text, "a boolean", "write true or false")),
        };
        self.read(read, problems)
    }

    /// The keyword that this is, without reporting anything.
    pub(crate) fn as_keyword<K: Keyword>(&self) -> Option<K> {
        K::ALL.iter().copied().find(|keyword| self.is(keyword.word()))
    }

    pub(crate) fn keyword<K: Keyword>(&self, problems: &mut Problems) -> Option<K> {
        let keyword = self.as_keyword();
        if keyword.is_none() {
            let words: Vec<_> = K::ALL.iter().map(|keyword| keyword.word()).collect();
            self.one_of(&words, problems);
        }
        keyword
    }

    pub(crate) fn one_of<'a>(&self, words: &[&'a str], problems: &mut Problems) -> Option<&'a str> {
        let word = words.iter().copied().find(|word| self.is(word));
        if word.is_none() {
            let fix = match nearest(self.text(), words.iter().copied()) {
                Some(meant) => format!("did you mean `{meant}`?"),
                None => format!("use one of {}", words.join(", ")),
            };
            problems.error(&self.span, format!("`{}` is not a known value here", self.text()), fix);
        }
        word
    }

    /// Ignores letter case, `-` and `_`, and knows the spellings in Falcon's documentation.
    fn is(&self, word: &str) -> bool {
        let plain = |text: &str| text.to_ascii_lowercase().replace(['-', '_'], "");
        let written = plain(self.text());
        let written = match written.as_str() {
            "onlylast" => "lastonly",
            "backoff" => "expbackoff",
            "postgresql" => "postgres",
            other => other,
        };
        written == plain(word)
    }
}
