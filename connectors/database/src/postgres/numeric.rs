//! The binary form of `numeric`: four 16-bit words, then digits in base 10,000.

use crate::text::TENS;

const NEGATIVE: u16 = 0x4000;
const SMALL_TENS: [u16; 5] = [1, 10, 100, 1000, 10_000];

/// The unscaled value, or else a name for what no decimal of that size holds.
#[inline]
pub(super) fn decode(bytes: &[u8], precision: u8, scale: u8) -> Result<i128, &'static str> {
    const MISFIT: &str = "a number beyond its declared digits";
    let [_, weight, sign, _, groups @ ..] = bytes.as_chunks::<2>().0 else { return Err(MISFIT) };
    let negative = match u16::from_be_bytes(*sign) {
        0 => false,
        NEGATIVE => true,
        0xc000 => return Err("NaN"),
        _ => return Err("infinity"),
    };
    let Some((last, leading)) = groups.split_last() else { return Ok(0) };
    let last_power = 4 * (i32::from(i16::from_be_bytes(*weight)) + 1 - groups.len() as i32);
    let magnitude = assemble(leading, u16::from_be_bytes(*last), last_power + i32::from(scale));
    match magnitude.filter(|&magnitude| magnitude < TENS[usize::from(precision)] as u128) {
        Some(magnitude) if negative => Ok(-(magnitude as i128)),
        Some(magnitude) => Ok(magnitude as i128),
        None => Err(MISFIT),
    }
}

/// The groups as one number, times ten to the power of `shift`.
#[inline]
fn assemble(leading: &[[u8; 2]], last: u16, shift: i32) -> Option<u128> {
    let append = |value: u128, base: u16, group: u16| {
        value.checked_mul(base.into())?.checked_add(group.into())
    };
    let head = leading
        .iter()
        .try_fold(0, |value, group| append(value, 10_000, u16::from_be_bytes(*group)))?;
    if shift >= 0 {
        return append(head, 10_000, last)?.checked_mul(*TENS.get(shift as usize)? as u128);
    }
    // The last group's padding goes first: with it, 38 digits could overflow.
    let padding = shift.unsigned_abs() as usize;
    let unit = *SMALL_TENS.get(padding)?;
    last.is_multiple_of(unit).then(|| append(head, SMALL_TENS[4 - padding], last / unit))?
}

/// With the length that comes before a value in a `COPY`.
#[inline]
pub(super) fn encode(unscaled: i128, scale: u8, out: &mut Vec<u8>) {
    // Filled from the end: up to 11 groups, and before them 6 words of length and header.
    let mut words = [[0; 2]; 17];
    let mut start = words.len();
    let mut push = |word: u16| {
        start -= 1;
        words[start] = word.to_be_bytes();
    };
    let mut rest = unscaled.unsigned_abs();
    // With constant bases, the divisions become multiplications.
    match scale % 4 {
        0 => push(take_digits(&mut rest, 10_000)),
        1 => push(take_digits(&mut rest, 10) * 1000),
        2 => push(take_digits(&mut rest, 100) * 100),
        _ => push(take_digits(&mut rest, 1000) * 10),
    }
    let mut count = 1_u16;
    while rest > 0 {
        push(take_digits(&mut rest, 10_000));
        count += 1;
    }
    let weight = count.wrapping_sub(1 + u16::from(scale.div_ceil(4)));
    let sign = if unscaled < 0 { NEGATIVE } else { 0 };
    [scale.into(), sign, weight, count, 8 + 2 * count, 0].into_iter().for_each(push);
    out.extend_from_slice(words[start..].as_flattened());
}

/// Dividing 128 bits is slow, and seldom needed.
#[inline(always)]
fn take_digits(number: &mut u128, base: u16) -> u16 {
    let (rest, digits) = match u64::try_from(*number) {
        Ok(small) => ((small / u64::from(base)).into(), (small % u64::from(base)) as u16),
        Err(_) => (*number / u128::from(base), (*number % u128::from(base)) as u16),
    };
    *number = rest;
    digits
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_encoded_decodes() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let limit = TENS[random.usize(0..=38)];
            let (value, scale) = (random.i128(1 - limit..limit), random.u8(0..=38));
            let mut bytes = Vec::new();
            encode(value, scale, &mut bytes);
            assert_eq!(decode(&bytes[4..], 38, scale), Ok(value), "scale {scale}");
        }
    }

    #[test]
    fn a_value_is_never_fitted_to_fewer_digits() {
        let mut bytes = Vec::new();
        encode(12_345, 3, &mut bytes);
        assert!(decode(&bytes[4..], 10, 2).is_err() && decode(&bytes[4..], 4, 3).is_err());
    }
}
