//! Falcon's entities as checked types.
//!
//! [`load`] turns XML into a [`Catalog`] of the valid entities and a report on each file. Nothing
//! here reads a file, the network or the clock: callers pass in bytes and times.
//!
//! ```
//! use tiercel_entities::{Access, LoadOptions, LocationKind, Scope, SourceFile, load, parse_time};
//!
//! let cluster = r#"<cluster name="lake">
//!   <interfaces><interface type="write" endpoint="s3://logs/raw"/></interfaces>
//! </cluster>"#;
//! let feed = r#"<feed name="clicks">
//!   <frequency>days(1)</frequency>
//!   <clusters><cluster name="lake">
//!     <validity start="2024-01-01T00:00Z" end="2099-01-01T00:00Z"/>
//!   </cluster></clusters>
//!   <locations><location type="data" path="/clicks/${YEAR}-${MONTH}-${DAY}"/></locations>
//! </feed>"#;
//! let files = [cluster, feed].map(|xml| SourceFile {
//!     name: "example.xml".into(),
//!     folder: "/etc/tiercel/entities".into(),
//!     bytes: xml.into(),
//! });
//! let now = parse_time("2024-03-01T12:00Z")?;
//! let catalog = load(&files, &LoadOptions { user: "etl", now, scope: Scope::Together }).catalog;
//!
//! let feed = catalog.feed("clicks")?;
//! let newest = feed.calendar(feed.cluster("lake")?)?.previous(now).unwrap();
//! let template = catalog.locate(feed, "lake", LocationKind::Data, Access::Read)?;
//! assert_eq!(template.render(newest, &feed.path_rules()?)?, "s3://logs/raw/clicks/2024-03-01");
//! # Ok::<(), tiercel_entities::Error>(())
//! ```

mod catalog;
mod diagnostic;
mod error;
mod extension;
mod formula;
mod load;
mod model;
mod path;
mod port;
mod reach;
mod read;
mod rivals;
mod rules;
mod time;
mod xml;

pub use catalog::{Access, Catalog};
pub use diagnostic::{Diagnostic, Excerpt, FileReport, Position, Severity};
pub use error::{Error, Result};
pub use extension::{JobProperty, is_job_file};
pub use formula::Formulas;
pub use load::{LoadOptions, Loaded, Scope, SourceFile, load, load_onto};
pub use model::*;
pub use path::*;
pub use port::{Direction, Edge, Port};
pub use reach::{Bounds, Confinement, Reach};
pub use rivals::Rival;
pub use time::*;
pub use xml::secrets::may_be_in as may_be_secret;
pub use xml::{MAX_FILE_BYTES, with_property, without_secrets};
