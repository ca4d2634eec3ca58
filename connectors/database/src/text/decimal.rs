/// The powers of ten that a decimal can need.
pub(crate) const TENS: [i128; 39] = {
    let mut tens = [1; 39];
    let mut exponent = 1;
    while exponent < tens.len() {
        tens[exponent] = tens[exponent - 1] * 10;
        exponent += 1;
    }
    tens
};

/// A number of any size, as it was written.
pub(crate) struct Digits<'a> {
    negative: bool,
    whole: &'a [u8],
    fraction: &'a [u8],
    exponent: i32,
}

impl<'a> Digits<'a> {
    pub fn parse(text: &'a str) -> Result<Self, &'static str> {
        const NOT_A_NUMBER: &str = "is not a number";
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (whole, rest) = leading_digits(unsigned.as_bytes());
        let (fraction, rest) = rest.strip_prefix(b".").map_or((&[][..], rest), leading_digits);
        let exponent = match rest {
            [] => 0,
            [b'e' | b'E', digits @ ..] => {
                text[text.len() - digits.len()..].parse().map_err(|_| NOT_A_NUMBER)?
            }
            _ => return Err(NOT_A_NUMBER),
        };
        if whole.is_empty() && fraction.is_empty() {
            return Err(NOT_A_NUMBER);
        }
        Ok(Self { negative: text.starts_with('-'), whole, fraction, exponent })
    }

    /// The digits without zeros at either end, and the power of ten of the last. Zero has none.
    fn significant(&self) -> (impl Iterator<Item = u8>, usize, i64) {
        let all = self.whole.iter().chain(self.fraction).map(|digit| digit - b'0');
        let leading = all.clone().take_while(|&digit| digit == 0).count();
        let trailing = all.clone().rev().take_while(|&digit| digit == 0).count();
        let count = (self.whole.len() + self.fraction.len()).saturating_sub(leading + trailing);
        let power = i64::from(self.exponent) - self.fraction.len() as i64 + trailing as i64;
        (all.skip(leading).take(count), count, if count == 0 { 0 } else { power })
    }

    /// How many digits after the point it takes to hold the number.
    pub fn scale(&self) -> i64 {
        -self.significant().2.min(0)
    }
}

fn leading_digits(text: &[u8]) -> (&[u8], &[u8]) {
    text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count())
}

/// The number times ten to the power of `scale`. It may have an exponent.
pub fn parse_decimal(text: &str, precision: u8, scale: i8) -> Result<i128, &'static str> {
    let number = Digits::parse(text)?;
    let (digits, count, power) = number.significant();
    if count == 0 {
        return Ok(0);
    }
    let zeros = usize::try_from(power + i64::from(scale))
        .map_err(|_| "has more digits after the point than the column keeps")?;
    if count + zeros > usize::from(precision).min(TENS.len() - 1) {
        return Err("is too large for the column");
    }
    let value = digits.fold(0, |value, digit| value * 10 + i128::from(digit)) * TENS[zeros];
    Ok(if number.negative { -value } else { value })
}

/// With no exponent, and exactly `scale` digits after the point.
pub fn write_decimal(unscaled: i128, scale: i8, out: &mut Vec<u8>) {
    if unscaled < 0 {
        out.push(b'-');
    }
    let mut buffer = itoa::Buffer::new();
    let digits = match u64::try_from(unscaled.unsigned_abs()) {
        Ok(small) => buffer.format(small),
        Err(_) => buffer.format(unscaled.unsigned_abs()),
    };
    let places = usize::from(scale.unsigned_abs());
    if scale <= 0 {
        out.extend_from_slice(digits.as_bytes());
        return out.resize(out.len() + places, b'0');
    }
    let (whole, fraction) = digits.as_bytes().split_at(digits.len().saturating_sub(places));
    out.extend_from_slice(if whole.is_empty() { b"0" } else { whole });
    out.push(b'.');
    out.resize(out.len() + places - fraction.len(), b'0');
    out.extend_from_slice(fraction);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_number_is_read() {
        for text in ["1.5", "+01.500", "15e-1", ".15E+1", "0.0015e3"] {
            assert_eq!(parse_decimal(text, 3, 2), Ok(150), "{text}");
        }
        assert_eq!(parse_decimal("-0e999999", 1, 0), Ok(0));
    }

    #[test]
    fn nothing_is_rounded_or_wrapped() {
        for text in ["1.005", "10", "1e2000000000", "1e-2000000000", "", ".", "1e", "1 ", "--1"] {
            assert!(parse_decimal(text, 3, 2).is_err(), "{text}");
        }
    }

    #[test]
    fn what_is_written_reads_back() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let limit = TENS[random.usize(1..=38)];
            let (value, scale) = (random.i128(1 - limit..limit), random.i8(-3..=38));
            let mut text = Vec::new();
            write_decimal(value, scale, &mut text);
            assert_eq!(parse_decimal(str::from_utf8(&text).unwrap(), 38, scale), Ok(value));
        }
    }
}
