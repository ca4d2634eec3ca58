//! What a driver's exception means to the caller.

use tiercel_core::{ErrorKind, Result};

use super::product::Vendor;
use super::wire::{Item, Items};
use crate::session::Endpoint;
use crate::{LoadError, Rejection};

/// A rejection's row is counted within the rows last sent.
pub fn classify(endpoint: &Endpoint, vendor: Vendor, mut items: Items<'_>) -> Result<LoadError> {
    let message = items.text()?.lines().map(str::trim).collect::<Vec<_>>().join(" ");
    let (state, code) = (items.text()?, items.number()?);
    let row = if let Item::Number(row) = items.item()? { Some(row as u64) } else { None };
    let class = state.get(..2).unwrap_or_default();
    let kind = match (vendor, code, &*state, class) {
        _ if message.contains("OutOfMemoryError") => {
            let advice = "give Java more, as in JDK_JAVA_OPTIONS=-Xmx2g";
            return Ok(endpoint.error(ErrorKind::Config, format!("{message}; {advice}")).into());
        }
        // HSQLDB says the same of a missing column and a missing privilege.
        (Vendor::Hsqldb, _, "42501", _) => ErrorKind::Config,
        (Vendor::Oracle, 1031, ..) | (Vendor::Teradata, 3523 | 3524, ..) | (.., "42501", _) => {
            ErrorKind::PermissionDenied
        }
        (.., "28") => ErrorKind::Unauthenticated,
        _ if message.starts_with("ORA-01017") => ErrorKind::Unauthenticated,
        (Vendor::Oracle, 28 | 60 | 1555, ..) | (.., "57P01" | "57P02" | "57P03" | "53300", _) => {
            ErrorKind::Unavailable
        }
        (.., "08" | "40") => ErrorKind::Unavailable,
        (.., "HYT00" | "HYT01", _) => ErrorKind::TimedOut,
        (.., "42" | "3D" | "3F" | "S0" | "TC") if row.is_none() => ErrorKind::Config,
        _ if row.is_some() || matches!(class, "22" | "23") => {
            let problem = endpoint.options.scrub(&message);
            return Ok(Rejection { row, column: None, problem }.into());
        }
        _ => ErrorKind::Other,
    };
    Ok(endpoint.error(kind, message).into())
}
