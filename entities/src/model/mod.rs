//! The four kinds of entity.

/// Declares an enum whose values are words in the XML.
macro_rules! keywords {
    ($(#[$doc:meta])* $name:ident { $($(#[$note:meta])* $variant:ident = $word:literal),+ $(,)? }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum $name {
            $($(#[$note])* $variant),+
        }

        impl $crate::Keyword for $name {
            const ALL: &'static [Self] = &[$(Self::$variant),+];

            fn word(self) -> &'static str {
                match self {
                    $(Self::$variant => $word),+
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str($crate::Keyword::word(*self))
            }
        }
    };
}

mod cluster;
mod common;
mod datasource;
mod feed;
mod mirror;
mod process;
mod references;
mod schedulable;
mod schedule;
mod storage;
mod transfer;

pub use cluster::*;
pub use common::*;
pub use datasource::*;
pub use feed::*;
pub use mirror::*;
pub use process::*;
pub use schedulable::*;
pub use schedule::*;
pub use storage::*;
pub use transfer::*;
