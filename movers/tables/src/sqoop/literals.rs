//! Characters and strings as Sqoop's users have learnt to write them.

/// Takes a character, `\t` and its kin, octal `\001`, `\0x01` or `\u0001`.
pub(super) fn character(text: &str) -> Result<char, String> {
    let coded =
        |digits: &str, radix| u32::from_str_radix(digits, radix).ok().and_then(char::from_u32);
    let found = match text.strip_prefix('\\') {
        None => text.chars().next(),
        Some("" | "\\") => Some('\\'),
        Some(hex) if hex.starts_with("0x") || hex.starts_with("0X") => coded(&hex[2..], 16),
        Some(hex) if hex.starts_with('u') => coded(&hex[1..], 16),
        Some(octal) if octal.starts_with('0') => coded(octal, 8),
        Some(letter) => letter.parse().ok().and_then(escaped),
    };
    found.ok_or_else(|| format!("`{text}` is not a character; write one, or '\\t' or '\\001'"))
}

/// Sqoop pastes a null marker into Java source, so `\\N` means `\N`. So does `\N` here.
pub(crate) fn java_string(text: &str) -> String {
    let (mut plain, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once('\\') {
        let octal = after.bytes().take(3).take_while(|digit| matches!(digit, b'0'..=b'7')).count();
        let coded = |digits: &str, radix| char::from_u32(u32::from_str_radix(digits, radix).ok()?);
        let meant = match after.chars().next() {
            Some('u') => after.get(1..5).and_then(|hex| coded(hex, 16)).map(|it| (it, 5)),
            Some('0'..='7') => coded(&after[..octal], 8).map(|it| (it, octal)),
            letter => letter.and_then(escaped).map(|it| (it, 1)),
        };
        let (character, length) = meant.unwrap_or(('\\', 0));
        plain.push_str(before);
        plain.push(character);
        rest = &after[length..];
    }
    plain + rest
}

fn escaped(letter: char) -> Option<char> {
    Some(match letter {
        'b' => '\x08',
        'f' => '\x0c',
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        '\\' | '\'' | '"' => letter,
        _ => return None,
    })
}
