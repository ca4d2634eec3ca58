//! Retention: what has expired, what holds it, and removing the rest.
//!
//! A [`Policy`] is the planner. It is pure: given the time and the standing holds, it says of each
//! listed entry whether it is evicted, kept, held or not understood, and why. An [`Eviction`] feeds
//! it listings and acts on its findings, or in a dry run only reports them.
//!
//! An instance goes in this order: claim, list, ask its [`Consumer`]s, archive, list again, write
//! the audit record, flags, files, directories. A crash leaves an unflagged part of what was
//! checked and archived, which the next run finishes with no help from the state. The partitions of a
//! table go through [`Eviction::run_on_table`].

mod clock;
mod contents;
mod decision;
mod deposit;
mod evict;
mod pins;
mod plan;
mod restoration;

pub use clock::MOST_AHEAD;
pub use contents::Contents;
pub use decision::{Decision, Status};
pub use deposit::Deposited;
use deposit::deposit;
pub use evict::{Archive, Belonging, Claim, Consumer, Eviction, Ledger, Listener, Shelf, Summary};
pub use pins::{Pin, PinKind, Pins};
pub use plan::{Finding, Hold, Holds, Instance, Neighbour, Periods, Policy, Role};
pub use restoration::{Restoration, Share};
