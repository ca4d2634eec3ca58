//! Replication of feed instances, with flags and receipts.
//!
//! A [`Route`] is one feed from one source cluster to one target. A [`Replica`] is one of its
//! instances, and replicating it ends in one of two ways:
//!
//! - An instance with no flag or receipt yet is copied in place. The source is listed again, and only if it
//!   has not changed are the receipt and then the flag written.
//! - A published instance is changed through a stage: new files are copied and verified beside it,
//!   the swap is written down, the flag is taken away, files are moved, and the flag is put back.
//!
//! The caller holds the lease on the target instance. After a crash or a cancellation, the next
//! call finishes what was begun; a swap is rolled forward even if the source has gone.
//! Imports publish through the same [`Stage`]. Feeds of Hive tables are in [`table`].

mod arrival;
mod awaited;
mod dating;
mod flags;
mod foreign;
mod lines;
mod output;
mod own;
mod pairing;
mod part;
mod presence;
mod receipt;
mod replica;
mod replicate;
mod restoring;
mod route;
mod site;
mod source_view;
mod swap;
pub mod table;
mod tidy;

pub use arrival::{Arrival, is_hidden};
pub use dating::Dating;
pub use flags::remove_file;
pub use lines::{LineReader, LineWriter, put};
pub use output::{clear_instance, summarise_part};
pub use pairing::{Instance, Pairing};
pub use presence::{Presence, names_in};
pub use receipt::{CarriedFlag, Listed, Receipt, ReceiptHeader, ReceiptStatus, unless_damaged};
pub use replica::{Readiness, Ready, Replica};
pub use replicate::{Attempt, Mode, Verdict};
pub use restoring::RestoreMarker;
pub use route::Route;
pub use site::Site;
pub use swap::{Publication, Stage};
pub use tidy::{forget_evicted, forget_labels};
