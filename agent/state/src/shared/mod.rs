//! The state on PostgreSQL, which processes on many machines share.
//!
//! A process holds its leases for one [`Term`], which it renews. The database's clock says when
//! others may take them. The process itself gives them up a third of the lease time sooner, by a
//! clock of its own, and from then on is as good as crashed: it writes nothing more under them.

mod address;
mod changes;
mod membership;
mod server;
mod term;
mod turn;
mod values;

pub use self::address::ServerAddress;
pub use self::changes::Pulse;
pub(crate) use self::changes::note_changed;
pub(crate) use self::membership::{Membership, NOW, living};
pub(crate) use self::server::{Server, ServerTransaction, is_outage};
pub(crate) use self::term::Term;
pub use self::turn::Turn;
pub use self::values::{CALLBACKS_KEY, TOKENS};
pub(crate) use self::values::{FILES, put_value, read_value};
