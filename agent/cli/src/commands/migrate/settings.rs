//! A Falcon server's settings, each with what becomes of it.

use std::path::Path;

use serde::Serialize;

use super::properties::{Properties, Sheet};
use super::rules;
use crate::outcome::{Failure, Outcome};
use crate::terminal::printable;

pub struct Settings(pub Vec<Properties>);

pub enum Effect {
    Configures(Vec<Key>),
    /// A property for the feeds that it concerns and that lack their own.
    OnFeeds(Concern, &'static str, String),
    /// It has done its part in the migration itself.
    Used(&'static str),
    /// It takes a person's decision.
    Manual(&'static str),
    /// With what the value should be.
    NotUnderstood(&'static str),
    Unused(&'static str),
    /// Falcon did not read it either.
    Inactive(String),
    Unknown,
}

#[derive(Clone, Copy)]
pub enum Concern {
    Retention,
    Replication,
}

/// A line of our configuration.
pub struct Key {
    /// Its heading, or nothing for the top level.
    pub table: &'static str,
    pub name: &'static str,
    pub value: serde_json::Value,
}

/// A line of a properties file in the report. It never has the value, which may be a password.
#[derive(Serialize)]
pub struct Verdict<'a> {
    pub file: &'a str,
    pub line: usize,
    pub key: &'a str,
    pub status: &'static str,
    pub effect: String,
}

impl Settings {
    pub fn read(folder: &Path, conf: Option<&Path>, domain: Option<&str>) -> Outcome<Self> {
        let usual = [folder.to_owned(), folder.join("conf")];
        let folders = conf.map_or(usual.to_vec(), |conf| vec![conf.to_owned()]);
        let mut all = Vec::new();
        for sheet in Sheet::ALL {
            let mut paths = folders.iter().map(|it| it.join(sheet.file_name()));
            match paths.find(|it| it.is_file()) {
                Some(path) => all.push(Properties::read(sheet, &path, domain)?),
                None => tracing::warn!(
                    "{} is not found, so none of it is carried over; name its folder with --conf",
                    sheet.file_name()
                ),
            }
        }
        match conf.filter(|_| all.is_empty()) {
            Some(conf) => Err(Failure::usage(printable(format_args!(
                "{} holds neither of Falcon's properties files; correct --conf",
                conf.display()
            )))),
            None => Ok(Self(all)),
        }
    }

    pub fn value(&self, sheet: Sheet, name: &str) -> Option<&str> {
        let value = self.0.iter().find(|it| it.sheet == sheet)?.value(name);
        value.filter(|it| !it.is_empty())
    }

    pub fn domain(&self) -> Option<&str> {
        self.0.first().map(|it| it.domain.as_str())
    }

    pub fn colo(&self) -> Option<&str> {
        self.value(Sheet::Startup, "current.colo")
    }

    pub fn effects(&self) -> impl Iterator<Item = Effect> {
        self.judged().map(|(.., effect)| effect)
    }

    pub fn verdicts(&self) -> Vec<Verdict<'_>> {
        let verdicts = self.judged().map(|(file, line, key, effect)| {
            let (status, effect) = effect.describe();
            Verdict { file, line, key, status, effect }
        });
        verdicts.collect()
    }

    fn judged(&self) -> impl Iterator<Item = (&str, usize, &str, Effect)> {
        self.0.iter().flat_map(move |file| {
            file.lines.iter().map(move |property| {
                let effect = match file.name_of(property) {
                    Ok(name) => rules::effect(self, file.sheet, name, &property.value),
                    Err(reason) => Effect::Inactive(reason),
                };
                (file.file.as_str(), property.line, property.key.as_str(), effect)
            })
        })
    }
}

impl Effect {
    fn describe(self) -> (&'static str, String) {
        match self {
            Self::Configures(keys) => {
                ("carried", Vec::from_iter(keys.iter().map(Key::describe)).join(", "))
            }
            Self::OnFeeds(_, name, value) => (
                "carried",
                format!("the feed property {name} = {value}, unless a feed has its own"),
            ),
            Self::Used(text) => ("carried", text.to_owned()),
            Self::Manual(text) => ("manual", text.to_owned()),
            Self::NotUnderstood(form) => {
                ("manual", format!("its value is not understood, and is left out; write {form}"))
            }
            Self::Unused(text) => ("unused", text.to_owned()),
            Self::Inactive(text) => ("inactive", text),
            Self::Unknown => {
                ("unknown", "tiercel does not know it, so it has no effect".to_owned())
            }
        }
    }
}

impl Key {
    pub fn is_secret(&self) -> bool {
        self.name == "password"
    }

    fn describe(&self) -> String {
        let value = if self.is_secret() { "***".to_owned() } else { self.value.to_string() };
        format!("{} {} = {value}", self.table, self.name).trim_start().to_owned()
    }
}
