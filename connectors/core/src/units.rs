pub const KIB: u64 = 1 << 10;
pub const MIB: u64 = 1 << 20;
pub const GIB: u64 = 1 << 30;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("`{text}` is not a positive {what}; write it like {example}")]
pub struct UnitError {
    text: String,
    what: &'static str,
    example: &'static str,
}

/// Reads `256MiB`, `1.5 GB` or `4096`. `MB` is decimal; `MiB` and a bare `M` are binary.
pub fn parse_bytes(text: &str) -> Result<u64, UnitError> {
    amount(text).ok_or(UnitError { text: text.to_owned(), what: "size", example: "256MiB" })
}

/// Reads bytes a second: a size, with or without `/s`.
pub fn parse_rate(text: &str) -> Result<u64, UnitError> {
    let size = text.trim();
    amount(size.strip_suffix("/s").unwrap_or(size)).ok_or(UnitError {
        text: text.to_owned(),
        what: "rate in bytes",
        example: "50MB/s",
    })
}

fn amount(text: &str) -> Option<u64> {
    let text = text.trim().to_ascii_lowercase();
    let digits = text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
    let (number, unit) = text.split_at(digits);
    let factor = match unit.trim() {
        "" | "b" => 1,
        "kb" => 1_000,
        "mb" => 1_000_000,
        "gb" => 1_000_000_000,
        "tb" => 1_000_000_000_000,
        "k" | "kib" => KIB,
        "m" | "mib" => MIB,
        "g" | "gib" => GIB,
        "t" | "tib" => GIB << 10,
        _ => return None,
    };
    let bytes = (number.parse::<f64>().ok()? * factor as f64).round();
    (bytes >= 1.0 && bytes < u64::MAX as f64).then_some(bytes as u64)
}

/// Writes a size for people: `512 B`, `1.5 MiB`.
pub fn format_bytes(bytes: u64) -> String {
    const UNITS: [&str; 7] = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    match bytes.checked_ilog(1024).unwrap_or(0) {
        0 => format!("{bytes} B"),
        power => {
            format!("{:.1} {}", bytes as f64 / 1024u64.pow(power) as f64, UNITS[power as usize])
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_and_rates_as_people_type_them() {
        assert_eq!(parse_bytes("256MiB"), Ok(256 * MIB));
        assert_eq!(parse_bytes(" 1.5 gb "), Ok(1_500_000_000));
        assert_eq!(parse_bytes("64M"), Ok(64 * MIB));
        assert_eq!(parse_rate("50MB/s"), Ok(50_000_000));
        for bad in ["", "0", "-1M", "MB", "5 Mbit", "1..2", "99999999999TB"] {
            assert!(parse_bytes(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn sizes_are_written_in_binary_units() {
        assert_eq!(format_bytes(0), "0 B");
        assert_eq!(format_bytes(1023), "1023 B");
        assert_eq!(format_bytes(3 * MIB / 2), "1.5 MiB");
        assert_eq!(format_bytes(u64::MAX), "16.0 EiB");
    }
}
