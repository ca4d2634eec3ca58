mod arguments;
mod brokers;
mod copy;
mod entities;
mod expressions;
mod jceks;
mod properties;
mod templates;
mod text;
mod thrift;

use futures::FutureExt;

use crate::Target;

pub const ALL: [Target; 10] = [
    entities::TARGET,
    properties::TARGET,
    templates::TARGET,
    expressions::TARGET,
    text::TARGET,
    arguments::TARGET,
    copy::TARGET,
    brokers::TARGET,
    thrift::TARGET,
    jceks::TARGET,
];

/// The input as so many lines. The last has all that is left.
fn lines<const COUNT: usize>(input: &[u8]) -> Option<[&str; COUNT]> {
    Vec::from_iter(str::from_utf8(input).ok()?.splitn(COUNT, '\n')).try_into().ok()
}

fn pick<T: Copy>(choices: &[T], byte: u8) -> T {
    choices[usize::from(byte) % choices.len()]
}

fn as_seeds(texts: &[&str]) -> Vec<Vec<u8>> {
    texts.iter().map(|text| text.as_bytes().to_vec()).collect()
}

fn at_once<T>(work: impl Future<Output = T>) -> T {
    work.now_or_never().expect("bytes in memory are never waited for")
}
