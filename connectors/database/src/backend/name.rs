//! Names as users write them, and as SQL needs them.

use tiercel_core::Result;

use super::misuse;

/// `name` between two `mark`s, with any inside doubled.
pub fn quote(name: &str, mark: char) -> String {
    format!("{mark}{}{mark}", name.replace(mark, &format!("{mark}{mark}")))
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct NamePart {
    pub text: String,
    /// The user quoted it, so its case is meant.
    pub quoted: bool,
}

/// One to three parts with dots between, each bare or in `"`, backticks or brackets.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TableName {
    pub parts: Vec<NamePart>,
}

impl TableName {
    pub fn parse(text: &str) -> Result<Self> {
        let malformed = || misuse(format!("`{text}` is not a table's name, such as schema.table"));
        let mut parts = Vec::new();
        let mut rest = text.trim();
        loop {
            let (part, after) = first_part(rest).ok_or_else(malformed)?;
            if part.text.is_empty() || part.text.contains('\0') || parts.len() == 3 {
                return Err(malformed());
            }
            parts.push(part);
            if after.is_empty() {
                return Ok(Self { parts });
            }
            rest = after.strip_prefix('.').ok_or_else(malformed)?;
        }
    }

    pub fn quoted(&self, mark: char) -> String {
        self.parts.iter().map(|part| quote(&part.text, mark)).collect::<Vec<_>>().join(".")
    }

    /// The name with `fold` applied to the parts that were not quoted.
    pub fn folded(&self, fold: fn(&str) -> String) -> Self {
        let mut name = self.clone();
        for part in name.parts.iter_mut().filter(|part| !part.quoted) {
            part.text = fold(&part.text);
        }
        name
    }
}

fn first_part(text: &str) -> Option<(NamePart, &str)> {
    let closing = match text.chars().next()? {
        mark @ ('"' | '`') => mark,
        '[' => ']',
        _ => {
            let (bare, rest) = text.split_at(text.find('.').unwrap_or(text.len()));
            return Some((NamePart { text: bare.to_owned(), quoted: false }, rest));
        }
    };
    let (mut name, mut rest) = (String::new(), &text[1..]);
    loop {
        let (piece, after) = rest.split_once(closing)?;
        name.push_str(piece);
        let Some(more) = after.strip_prefix(closing) else {
            return Some((NamePart { text: name, quoted: true }, after));
        };
        name.push(closing);
        rest = more;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_database_s_quotes_are_understood() {
        for (given, sql) in [
            ("Sales.Order Lines", r#""sales"."order lines""#),
            (r#""a.B".`c``d`.[e"f]"#, r#""a.B"."c`d"."e""f""#),
            (r#"t"; drop table x; --"#, r#""t""; drop table x; --""#),
        ] {
            let name = TableName::parse(given).unwrap().folded(str::to_lowercase);
            assert_eq!(name.quoted('"'), sql);
        }
        for given in ["", "a.", ".a", "\"a", "\"a\"b", "a.b.c.d", "a\0"] {
            assert!(TableName::parse(given).is_err(), "{given}");
        }
    }
}
