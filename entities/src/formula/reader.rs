//! Works out one formula as it reads it.

use super::{BYTES_OF_A_STEP, DEEPEST, Formulas, Problem, Steps, TOO_INVOLVED, Value};
use crate::may_be_secret;

const MALFORMED: &str =
    "a ${...} is not well formed; check its brackets and quotes, or write ${'$'} for a plain $";
pub(super) const OUT_OF_RANGE: &str = "a result is out of range; use smaller numbers";

type Operation = fn(i64, i64) -> Option<i64>;
/// Those that bind least come first.
const OPERATORS: [[(char, Operation); 2]; 2] = [
    [('+', i64::checked_add), ('-', i64::checked_sub)],
    [('*', i64::checked_mul), ('/', i64::checked_div)],
];

pub(super) struct Reader<'a> {
    pub formulas: &'a Formulas<'a>,
    pub rest: &'a str,
    pub depth: usize,
    pub steps: &'a Steps,
}

impl<'a> Reader<'a> {
    /// The value up to the closing brace, and the text after that.
    pub(super) fn whole(mut self) -> Result<(Value, &'a str), Problem> {
        let value = self.operations(0)?;
        self.expect('}').map(|()| (value, self.rest))
    }

    fn operations(&mut self, level: usize) -> Result<Value, Problem> {
        let Some(operators) = OPERATORS.get(level) else { return self.operand() };
        let mut value = self.operations(level + 1)?;
        while let Some((_, apply)) = operators.iter().find(|(sign, _)| self.takes(*sign)) {
            let other = self.operations(level + 1)?;
            value = Value::Number(apply(value.number()?, other.number()?).ok_or(OUT_OF_RANGE)?);
        }
        Ok(value)
    }

    fn operand(&mut self) -> Result<Value, Problem> {
        self.steps.take(1)?;
        if self.depth >= DEEPEST {
            return Err(TOO_INVOLVED.to_owned());
        }
        self.depth += 1;
        let value = if self.takes('-') {
            Value::Number(self.operand()?.number()?.checked_neg().ok_or(OUT_OF_RANGE)?)
        } else if self.takes('(') {
            let value = self.operations(0)?;
            self.expect(')').map(|()| value)?
        } else if let Some(quote) = ['\'', '"'].into_iter().find(|it| self.takes(*it)) {
            self.quoted(quote)?
        } else {
            self.named()?
        };
        self.depth -= 1;
        if let Value::Text(text) = &value {
            self.steps.take(text.len() / BYTES_OF_A_STEP)?;
        }
        Ok(value)
    }

    fn quoted(&mut self, quote: char) -> Result<Value, Problem> {
        let (mut text, mut characters) = (String::new(), self.rest.chars());
        loop {
            match characters.next().ok_or(MALFORMED)? {
                '\\' => text.push(characters.next().ok_or(MALFORMED)?),
                end if end == quote => break,
                other => text.push(other),
            }
        }
        self.rest = characters.as_str();
        Ok(Value::Text(text))
    }

    /// A number, a call or a variable.
    fn named(&mut self) -> Result<Value, Problem> {
        let is_in_name = |it: char| it.is_alphanumeric() || "_.:".contains(it);
        let end = self.rest.find(|it| !is_in_name(it)).unwrap_or(self.rest.len());
        let name;
        (name, self.rest) = self.rest.split_at(end);
        if name.is_empty() || name.starts_with(|it: char| it.is_ascii_digit()) {
            return Ok(Value::Number(name.parse().map_err(|_| MALFORMED)?));
        }
        if !self.takes('(') {
            return self.variable(name).map(Value::Text);
        }
        let mut arguments = Vec::new();
        while !self.takes(')') {
            if !arguments.is_empty() {
                self.expect(',')?;
            }
            arguments.push(self.operations(0)?);
        }
        self.formulas.call(name, &arguments)
    }

    fn variable(&self, name: &str) -> Result<String, Problem> {
        match self.formulas.properties.get(name) {
            Some(text) => match self.formulas.expand_within(text, self.depth, self.steps) {
                Err(_) if may_be_secret(name) => Ok(text.clone()),
                expanded => expanded,
            },
            None => (self.formulas.variable)(name).ok_or_else(|| {
                format!("the variable `{name}` is unknown; name a property, an input or an output")
            }),
        }
    }

    fn takes(&mut self, sign: char) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(sign).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, sign: char) -> Result<(), Problem> {
        if self.takes(sign) { Ok(()) } else { Err(MALFORMED.to_owned()) }
    }
}
