//! Kerberos: tickets that stay fresh, and the two ways to show one, SASL and SPNEGO.
//!
//! MIT's library is loaded on first use, so a machine without it runs everything else. No call to
//! a KDC is made on the caller's thread, and none is waited for longer than ten seconds.
//!
//! ```
//! use tiercel_kerberos::Service;
//!
//! let service = Service::from_principal("hive/_HOST@EXAMPLE.COM", "Meta.example.com")?;
//! assert_eq!(service.to_string(), "hive/meta.example.com");
//! # Ok::<(), tiercel_core::Error>(())
//! ```

mod credentials;
mod keeper;
#[allow(unsafe_code, reason = "it calls a C library that is loaded at run time")]
mod library;
mod login;
mod names;
mod sasl;
mod spnego;

pub use credentials::{Account, Credentials};
pub use login::Login;
pub use names::{Service, split_realm};
pub use sasl::{Protection, SaslClient, SaslLayer, SaslStep};
pub use spnego::{Acceptor, NEGOTIATE, Visitor, asks_to_negotiate};
