use std::fmt::Write;

use super::Tool;
use super::catalog::{Effect, SHORT_NAMES, Section};

const NAMES_WIDTH: usize = 36;

/// An argument that has an effect.
pub struct Described {
    pub name: &'static str,
    pub placeholder: Option<&'static str>,
    pub line: &'static str,
}

/// Those that [`help`] shows.
pub fn described(tool: Tool) -> impl Iterator<Item = Described> {
    shown(tool).flat_map(described_in)
}

fn shown(tool: Tool) -> impl Iterator<Item = &'static Section> {
    Section::of(tool).filter(|section| !section.title.is_empty())
}

fn described_in(section: &'static Section) -> impl Iterator<Item = Described> {
    section.arguments().filter_map(|argument| match argument.effect {
        Effect::Used(line) | Effect::CommandOnly(line) if !line.is_empty() => {
            Some(Described { name: argument.name, placeholder: argument.placeholder, line })
        }
        _ => None,
    })
}

/// The arguments that have an effect, under their headings.
pub fn help(tool: Tool) -> String {
    let mut text = String::new();
    for section in shown(tool) {
        let _ = writeln!(text, "{}:", section.title);
        for Described { name, placeholder, line } in described_in(section) {
            let short = SHORT_NAMES.iter().find(|(_, long)| *long == name);
            let short = short.map_or("   ".to_owned(), |(short, _)| format!("-{short},"));
            let value = placeholder.unwrap_or_default();
            let mut usage = format!("{short} --{name} {value}");
            if usage.len() > NAMES_WIDTH {
                usage += &format!("\n  {:NAMES_WIDTH$}", "");
            }
            let _ = writeln!(text, "  {usage:NAMES_WIDTH$}  {line}");
        }
        text.push('\n');
    }
    text
}
