//! Files written and read through the public interface.

#![allow(clippy::unwrap_used)]

mod conversions;
mod csv;
mod damage;
mod hive;
mod layout;
mod orc;
mod round_trips;
mod sqoop_text;
mod support;
