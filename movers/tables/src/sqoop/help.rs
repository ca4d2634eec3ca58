use std::fmt::Write;

use super::Tool;
use super::catalog::{Effect, SHORT_NAMES, Section};

const NAMES_WIDTH: usize = 36;

/// The arguments that have an effect, under their headings.
pub fn help(tool: Tool) -> String {
    let mut text = String::new();
    for section in Section::of(tool).filter(|section| !section.title.is_empty()) {
        let _ = writeln!(text, "{}:", section.title);
        for argument in section.arguments() {
            let (Effect::Used(line) | Effect::CommandOnly(line)) = argument.effect else {
                continue;
            };
            if line.is_empty() {
                continue;
            }
            let short = SHORT_NAMES.iter().find(|(_, long)| *long == argument.name);
            let short = short.map_or("   ".to_owned(), |(short, _)| format!("-{short},"));
            let value = argument.placeholder.unwrap_or_default();
            let mut usage = format!("{short} --{} {value}", argument.name);
            if usage.len() > NAMES_WIDTH {
                usage += &format!("\n  {:NAMES_WIDTH$}", "");
            }
            let _ = writeln!(text, "  {usage:NAMES_WIDTH$}  {line}");
        }
        text.push('\n');
    }
    text
}
