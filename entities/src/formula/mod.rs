//! The `${...}` in a process's property values: Falcon's functions, variables and arithmetic.

mod functions;
mod java_dates;
mod reader;

use std::cell::Cell;
use std::fmt;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use self::reader::Reader;
use crate::{Error, Properties, Result, format_time, may_be_secret, parse_time};

/// No more fits in one argument or variable of a program.
const LONGEST_VALUE: usize = 128 * 1024;
/// Of brackets, calls and properties within each other.
const DEEPEST: usize = 32;
/// Bounds the work for properties that each name another many times.
const MOST_STEPS: usize = 100_000;
/// Reading or making so much text counts as a step, which bounds memory too.
const BYTES_OF_A_STEP: usize = 256;
const TOO_INVOLVED: &str = "it is nested too deeply, or refers to itself; simplify it";

/// What is wrong, and the fix.
type Problem = String;

/// What the formulas of one run can refer to.
pub struct Formulas<'a> {
    pub nominal_time: Timestamp,
    /// The process's.
    pub zone: &'a TimeZone,
    pub user: &'a str,
    /// Their values may hold formulas too.
    pub properties: &'a Properties,
    /// Any other variable.
    pub variable: &'a dyn Fn(&str) -> Option<String>,
    /// The paths of an input, each with a partition below it.
    pub data_in: &'a dyn Fn(&str, &str) -> Option<String>,
}

impl Formulas<'_> {
    /// `text` with each formula replaced by its value. An error calls the text `name`.
    pub fn expand(&self, name: &str, text: &str) -> Result<String> {
        self.expand_counting(name, text, &Steps::default())
    }

    pub(crate) fn expand_counting(&self, name: &str, text: &str, steps: &Steps) -> Result<String> {
        match self.expand_within(text, 0, steps) {
            // A password may hold anything, and an error would quote a part of it.
            Err(_) if may_be_secret(name) => Ok(text.to_owned()),
            expanded => expanded.map_err(|problem| Error::Formula { name: name.into(), problem }),
        }
    }

    fn expand_within<'t>(
        &'t self,
        mut text: &'t str,
        depth: usize,
        steps: &'t Steps,
    ) -> Result<String, Problem> {
        steps.take(text.len() / BYTES_OF_A_STEP)?;
        let mut expanded = String::new();
        while let Some((before, rest)) = text.split_once("${") {
            let (value, after) = Reader { formulas: self, rest, depth, steps }.whole()?;
            expanded.extend([before, &value.to_string()]);
            if expanded.len() > LONGEST_VALUE {
                return Err("its value is over 128 KiB; shorten it".to_owned());
            }
            text = after;
        }
        Ok(expanded + text)
    }
}

/// The work that one value has taken so far.
#[derive(Default)]
pub(crate) struct Steps(Cell<usize>);

impl Steps {
    pub(crate) fn taken(&self) -> usize {
        self.0.get()
    }

    fn take(&self, count: usize) -> Result<(), Problem> {
        self.0.update(|taken| taken + count);
        if self.taken() > MOST_STEPS { Err(TOO_INVOLVED.to_owned()) } else { Ok(()) }
    }
}

enum Value {
    Number(i64),
    Text(String),
    Time(Timestamp),
}

impl Value {
    fn number(&self) -> Result<i64, Problem> {
        let number = self.to_string().trim().parse();
        number.map_err(|_| "a whole number is needed where there is other text; correct it".into())
    }

    fn time(&self) -> Result<Timestamp, Problem> {
        let fix = "a time is needed where there is other text; use one such as instanceTime()";
        match self {
            Self::Time(time) => Ok(*time),
            other => parse_time(&other.to_string()).map_err(|_| fix.to_owned()),
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
            Self::Time(time) => format_time(*time).fmt(f),
        }
    }
}
