//! Floating-point numbers as Java prints them.

use std::fmt::LowerExp;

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
    if value.into() < 0.0 {
        out.push(b'-');
    }
    let start = out.len();
    let exponent = if magnitude.fract() == 0.0 && magnitude < i64::MAX as f64 {
        write_whole_digits(magnitude as u64, F::MANTISSA_BITS, out)
    } else {
        let exponent = write_digits(ryu::Buffer::new().format_finite(value), out);
        if out.len() == start + 1 {
            // There is always a second digit, and the nearest need not be 0: `4.9E-324`.
            out.truncate(start);
            write_digits(&format!("{value:.1e}"), out)
        } else {
            exponent
        }
    };
    while out.pop_if(|digit| *digit == b'0').is_some() {}
    out.insert(start + 1, b'.');
    if out.len() == start + 2 {
        out.push(b'0');
    }
    out.push(b'E');
    out.extend_from_slice(itoa::Buffer::new().format(exponent).as_bytes());
}

/// Java prints a whole number's own digits, less those that are surely noise, and so often more
/// than the shortest: the float 123456789 is `1.23456792E8`.
fn write_whole_digits(whole: u64, mantissa_bits: u32, out: &mut Vec<u8>) -> i32 {
    let noise_bits = whole.ilog2().saturating_sub(mantissa_bits + 1);
    let unit = 10_u64.pow((1_u64 << noise_bits).ilog10());
    write_digits(itoa::Buffer::new().format((whole + unit / 2) / unit * unit), out)
}

/// Writes the digits of `number` from the first that is not 0, and returns that one's exponent.
fn write_digits(number: &str, out: &mut Vec<u8>) -> i32 {
    let number = number.trim_start_matches('-');
    let (mantissa, exponent) = number.split_once('e').unwrap_or((number, "0"));
    let digits = mantissa.bytes().filter(u8::is_ascii_digit);
    let zeros = digits.clone().take_while(|&digit| digit == b'0').count();
    out.extend(digits.skip(zeros));
    let before_point = mantissa.find('.').unwrap_or(mantissa.len());
    exponent.parse().unwrap_or(0) + before_point as i32 - zeros as i32 - 1
}
