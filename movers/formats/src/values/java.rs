//! Floating-point numbers as Java prints them.

use std::fmt::LowerExp;
use std::io::Write;

pub(super) trait Float: ryu::Float + LowerExp + Into<f64> {
    const MANTISSA_BITS: u32;
}

impl Float for f32 {
    const MANTISSA_BITS: u32 = f32::MANTISSA_DIGITS;
}

impl Float for f64 {
    const MANTISSA_BITS: u32 = f64::MANTISSA_DIGITS;
}

/// The shortest digits that read back as `value`, with Java's words for what is not a number.
pub(super) fn write_shortest<F: Float>(value: F, out: &mut Vec<u8>) {
    out.extend(
        match value.into() {
            f64::INFINITY => "Infinity",
            f64::NEG_INFINITY => "-Infinity",
            _ => return out.extend(ryu::Buffer::new().format(value).as_bytes()),
        }
        .as_bytes(),
    );
}

/// `Double.toString` and `Float.toString` of Java 8 to 18, on which Sqoop runs.
pub(super) fn write_java<F: Float>(value: F, out: &mut Vec<u8>) {
    let magnitude = value.into().abs();
    if magnitude == 0.0 || !magnitude.is_finite() || (1e-3..1e7).contains(&magnitude) {
        return write_shortest(value, out);
    }
    let (digits, exponent) = if magnitude.fract() == 0.0 && magnitude < i64::MAX as f64 {
        whole_digits(magnitude as u64, F::MANTISSA_BITS)
    } else {
        shortest_digits(value)
    };
    let (first, rest) = digits.split_at(1);
    let rest = Some(rest.trim_end_matches('0')).filter(|rest| !rest.is_empty()).unwrap_or("0");
    let sign = if value.into() < 0.0 { "-" } else { "" };
    // Writing to memory cannot fail.
    let _ = write!(out, "{sign}{first}.{rest}E{exponent}");
}

/// Java prints a whole number's own digits, less those that are surely noise, and so often more
/// than the shortest: the float 123456789 is `1.23456792E8`.
fn whole_digits(whole: u64, mantissa_bits: u32) -> (String, String) {
    let noise_bits = whole.ilog2().saturating_sub(mantissa_bits + 1);
    let unit = 10_u64.pow((1_u64 << noise_bits).ilog10());
    let digits = ((whole + unit / 2) / unit * unit).to_string();
    let exponent = digits.len() - 1;
    (digits, exponent.to_string())
}

fn shortest_digits<F: Float>(value: F) -> (String, String) {
    let mut text = format!("{value:e}");
    if !text.contains('.') {
        // There is always a second digit, and the nearest need not be 0: `4.9E-324`.
        text = format!("{value:.1e}");
    }
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    (mantissa.replace(['-', '.'], ""), exponent.to_owned())
}
