//! The end of a `CREATE TABLE` statement, which says how a table is stored.

use std::collections::VecDeque;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use tiercel_catalog::Parameters;
use tiercel_formats::Format;

use super::storage::Classes;
use crate::sqoop::java_string;

/// Receipts keep it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stanza {
    pub serde: String,
    pub input_format: String,
    pub output_format: String,
    pub serde_parameters: Parameters,
    pub parameters: Parameters,
    pub location: Option<String>,
    pub is_external: bool,
    /// Names and types.
    pub partition_keys: Vec<(String, String)>,
}

/// Each may be followed by `TERMINATED BY` and a character.
const TERMINATORS: [(&str, &str); 4] = [
    ("fields", "field.delim"),
    // Hive's own spelling, before version 3.
    ("collection items", "colelction.delim"),
    ("map keys", "mapkey.delim"),
    ("lines", "line.delim"),
];

impl Stanza {
    pub fn stored_as(format: Format) -> Self {
        let Classes { serde, input, output } = Classes::of(format);
        Self {
            serde: serde.into(),
            input_format: input.into(),
            output_format: output.into(),
            serde_parameters: [("serialization.format".into(), "1".into())].into(),
            parameters: Parameters::new(),
            location: None,
            is_external: false,
            partition_keys: Vec::new(),
        }
    }

    pub fn set_mark(&mut self, parameter: &str, mark: &str) {
        // Hive would take a digit for a byte's value.
        let digit = mark.chars().next().filter(|it| it.is_ascii_digit() && mark.len() == 1);
        let mark = digit.map_or(mark.to_owned(), |digit| u32::from(digit).to_string());
        if parameter == "field.delim" {
            self.serde_parameters.insert("serialization.format".into(), mark.clone());
        }
        self.serde_parameters.insert(parameter.into(), mark);
    }

    fn take_clause(&mut self, words: &mut Words, serde: &mut Option<String>) -> Result<(), String> {
        if words.take("row format delimited") {
            *serde = Some(Classes::of(Format::Text).serde.into());
        } else if let Some((_, name)) =
            TERMINATORS.iter().find(|it| words.take(&format!("{} terminated by", it.0)))
        {
            self.set_mark(name, &words.quoted()?);
        } else if words.take("escaped by") {
            self.set_mark("escape.delim", &words.quoted()?);
        } else if words.take("null defined as") {
            self.serde_parameters.insert("serialization.null.format".into(), words.quoted()?);
        } else if words.take("row format serde") {
            *serde = Some(words.quoted()?);
        } else if words.take("with serdeproperties") {
            self.serde_parameters.extend(words.list(Words::property)?);
        } else if words.take("stored as inputformat") {
            self.input_format = words.quoted()?;
            self.output_format = words.expect("outputformat")?.quoted()?;
        } else if words.take("stored as") {
            let stored = Self::stored_as(match words.bare()?.as_str() {
                "textfile" => Format::Text,
                "orc" | "orcfile" => Format::Orc,
                "parquet" | "parquetfile" => Format::Parquet,
                other => {
                    return Err(format!("{other} is not written; use orc, parquet or textfile"));
                }
            });
            (self.serde, self.input_format, self.output_format) =
                (stored.serde, stored.input_format, stored.output_format);
        } else if words.take("location") {
            self.location = Some(words.quoted()?);
        } else if words.take("tblproperties") {
            self.parameters.extend(words.list(Words::property)?);
        } else if words.take("comment") {
            self.parameters.insert("comment".into(), words.quoted()?);
        } else if words.take("partitioned by") {
            self.partition_keys = words.list(Words::column)?;
        } else {
            return Err(words.wanted(
                "ROW FORMAT, STORED AS, LOCATION, TBLPROPERTIES, PARTITIONED BY or COMMENT",
            ));
        }
        Ok(())
    }
}

impl FromStr for Stanza {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut words = Words::of(text.trim().trim_end_matches(';'))?;
        let (mut stanza, mut serde) = (Self::stored_as(Format::Text), None);
        while !words.0.is_empty() {
            stanza.take_clause(&mut words, &mut serde)?;
        }
        let external = stanza.parameters.remove("EXTERNAL");
        stanza.is_external = external.is_some_and(|it| it.eq_ignore_ascii_case("true"));
        Ok(Self { serde: serde.unwrap_or(stanza.serde), ..stanza })
    }
}

#[derive(PartialEq)]
enum Word {
    /// A keyword, a name or a mark, in lower case.
    Bare(String),
    Quoted(String),
}

struct Words(VecDeque<Word>);

impl Words {
    fn of(text: &str) -> Result<Self, String> {
        let (mut words, mut letters) = (VecDeque::new(), text.chars().peekable());
        let is_in_name = |it: &char| it.is_alphanumeric() || *it == '_';
        while let Some(first) = letters.next() {
            let mut word = String::new();
            if let '\'' | '"' | '`' = first {
                loop {
                    match letters.next().ok_or("a quote is never closed")? {
                        '\\' => word.extend(std::iter::once('\\').chain(letters.next())),
                        last if last == first => break,
                        letter => word.push(letter),
                    }
                }
                words.push_back(match first {
                    '`' => Word::Bare(word.to_lowercase()),
                    _ => Word::Quoted(java_string(&word)),
                });
            } else if !first.is_whitespace() {
                word.push(first);
                word.extend(std::iter::from_fn(|| {
                    letters.next_if(|next| is_in_name(&first) && is_in_name(next))
                }));
                words.push_back(Word::Bare(word.to_lowercase()));
            }
        }
        Ok(Self(words))
    }

    fn starts_with(&self, phrase: &str) -> bool {
        let mut wanted = phrase.split(' ').enumerate();
        wanted.all(|(at, word)| matches!(self.0.get(at), Some(Word::Bare(it)) if it == word))
    }

    fn take(&mut self, phrase: &str) -> bool {
        let is_next = self.starts_with(phrase);
        if is_next {
            self.0.drain(..phrase.split(' ').count());
        }
        is_next
    }

    fn expect(&mut self, phrase: &str) -> Result<&mut Self, String> {
        if self.take(phrase) { Ok(self) } else { Err(self.wanted(&format!("`{phrase}`"))) }
    }

    fn quoted(&mut self) -> Result<String, String> {
        match self.0.pop_front_if(|it| matches!(it, Word::Quoted(_))) {
            Some(Word::Quoted(text)) => Ok(text),
            _ => Err(self.wanted("a text in quotes")),
        }
    }

    fn bare(&mut self) -> Result<String, String> {
        match self.0.pop_front_if(|it| matches!(it, Word::Bare(_))) {
            Some(Word::Bare(word)) => Ok(word),
            _ => Err(self.wanted("a name")),
        }
    }

    fn list<T>(&mut self, item: fn(&mut Self) -> Result<T, String>) -> Result<Vec<T>, String> {
        let mut items = vec![item(self.expect("(")?)?];
        while self.take(",") {
            items.push(item(self)?);
        }
        self.expect(")").map(|_| items)
    }

    fn property(&mut self) -> Result<(String, String), String> {
        Ok((self.quoted()?, self.expect("=")?.quoted()?))
    }

    fn column(&mut self) -> Result<(String, String), String> {
        let (name, kind) = (self.bare()?, self.bare()?);
        match self.starts_with("(") {
            true => Ok((name, format!("{kind}({})", self.list(Self::bare)?.join(",")))),
            false => Ok((name, kind)),
        }
    }

    fn wanted(&self, what: &str) -> String {
        match self.0.front() {
            Some(Word::Bare(word)) => format!("write {what} in place of `{word}`"),
            Some(Word::Quoted(_)) => format!("write {what} in place of a text in quotes"),
            None => format!("it ends where {what} should follow"),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn every_clause_is_understood() {
        let stanza: Stanza = r#"PARTITIONED BY (`Day` date, n DECIMAL(5, 2)) ROW FORMAT DELIMITED
            FIELDS TERMINATED BY '\001' ESCAPED BY '\\' NULL DEFINED AS '' STORED AS TEXTFILE
            LOCATION "/a'b" TBLPROPERTIES ('EXTERNAL'='TRUE', "x" = 'it\'s');"#
            .parse()
            .unwrap();
        let marks = Vec::from_iter(stanza.serde_parameters.values());
        assert_eq!(marks, ["\\", "\x01", "\x01", ""]);
        assert_eq!(stanza.partition_keys[1], ("n".into(), "decimal(5,2)".into()));
        assert_eq!((stanza.location.unwrap().as_str(), stanza.is_external), ("/a'b", true));
        assert_eq!(stanza.parameters, [("x".into(), "it's".into())].into());
        assert_eq!("stored as orcfile".parse(), Ok(Stanza::stored_as(Format::Orc)));
    }

    #[test]
    fn what_is_not_understood_is_named() {
        for (text, problem) in [
            ("stored as RCFile", "rcfile is not written"),
            ("clustered by (a) into 4 buckets", "in place of `clustered`"),
            ("stored as orc; drop table a", "in place of `;`"),
            ("tblproperties ('a'=b)", "write a text in quotes in place of `b`"),
            ("location '/a", "a quote is never closed"),
        ] {
            assert!(text.parse::<Stanza>().unwrap_err().contains(problem), "{text}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), ..ProptestConfig::with_cases(200) })]

        #[test]
        fn a_quoted_text_stays_text(text in "[a é;(),=\"'\\\\]{0,9}") {
            let quoted = text.replace('\\', "\\\\").replace('\'', "\\'");
            let stanza: Stanza = format!("location '{quoted}'").parse().unwrap();
            prop_assert_eq!(stanza.location, Some(text));
        }
    }
}
