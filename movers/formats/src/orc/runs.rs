//! The first version of ORC's run-length encodings, which every reader knows.

const SHORTEST_RUN: usize = 3;
const LONGEST_RUN: usize = 130;
const MOST_LITERALS: usize = 128;

pub(super) fn signed(values: &[i64], out: &mut Vec<u8>) {
    integers(values, out, |value, out| signed_varint(value.into(), out));
}

pub(super) fn unsigned(values: &[i64], out: &mut Vec<u8>) {
    integers(values, out, |value, out| varint(value as u128, out));
}

pub(super) fn bytes(values: &[u8], out: &mut Vec<u8>) {
    let run = |rest: &[u8], out: &mut Vec<u8>| {
        let length = rest.iter().take_while(|byte| **byte == rest[0]).count();
        (length >= SHORTEST_RUN).then(|| {
            out.extend([(length - SHORTEST_RUN) as u8, rest[0]]);
            length
        })
    };
    encode(values, out, run, |byte, out| out.push(byte));
}

pub(super) fn signed_varint(value: i128, out: &mut Vec<u8>) {
    varint(((value << 1) ^ (value >> 127)) as u128, out);
}

fn varint(mut value: u128, out: &mut Vec<u8>) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

fn integers(values: &[i64], out: &mut Vec<u8>, write: impl Fn(i64, &mut Vec<u8>) + Copy) {
    let run = |rest: &[i64], out: &mut Vec<u8>| {
        let step = i8::try_from(rest.get(1)?.checked_sub(rest[0])?).ok()?;
        let follows = |pair: &&[i64]| pair[1].checked_sub(pair[0]) == Some(step.into());
        let length = 1 + rest.windows(2).take_while(follows).count();
        (length >= SHORTEST_RUN).then(|| {
            out.extend([(length - SHORTEST_RUN) as u8, step as u8]);
            write(rest[0], out);
            length
        })
    };
    encode(values, out, run, write);
}

/// `run` writes the run with which its values start, if they do, and returns its length.
fn encode<T: Copy>(
    values: &[T],
    out: &mut Vec<u8>,
    run: impl Fn(&[T], &mut Vec<u8>) -> Option<usize>,
    literal: impl Fn(T, &mut Vec<u8>),
) {
    let literals = |values: &[T], out: &mut Vec<u8>| {
        for group in values.chunks(MOST_LITERALS) {
            out.push((group.len() as u8).wrapping_neg());
            group.iter().for_each(|&value| literal(value, out));
        }
    };
    let (mut written, mut at, mut found) = (0, 0, Vec::new());
    while at < values.len() {
        match run(&values[at..values.len().min(at + LONGEST_RUN)], &mut found) {
            Some(length) => {
                literals(&values[written..at], out);
                out.append(&mut found);
                at += length;
                written = at;
            }
            None => at += 1,
        }
    }
    literals(&values[written..], out);
}
