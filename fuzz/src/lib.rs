//! Fuzz targets for the parsers that are tiercel's own; see `docs/fuzzing.md`.
//!
//! A target takes any bytes, and panics if the code under it breaks a promise. It opens no file
//! and no socket, and reads no clock, so an input does the same on every run.

mod launch;
mod targets;
#[cfg(test)]
mod tests;

pub use launch::chosen;

pub struct Target {
    name: &'static str,
    /// Says whether the parser accepted the input.
    pub run: fn(&[u8]) -> bool,
    /// Inputs that it accepts.
    seeds: fn() -> Vec<Vec<u8>>,
    /// Words that the parser knows, with white space between them.
    words: fn() -> String,
}
