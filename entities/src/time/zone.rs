use std::fmt;

use jiff::tz::{Offset, TimeZone, TimeZoneDatabase};

use crate::{Error, Result};

/// Java's three-letter ids, which the time zone database lacks or reads differently.
const JAVA_IDS: [(&str, &str); 28] = [
    ("ACT", "Australia/Darwin"),
    ("AET", "Australia/Sydney"),
    ("AGT", "America/Argentina/Buenos_Aires"),
    ("ART", "Africa/Cairo"),
    ("AST", "America/Anchorage"),
    ("BET", "America/Sao_Paulo"),
    ("BST", "Asia/Dhaka"),
    ("CAT", "Africa/Harare"),
    ("CNT", "America/St_Johns"),
    ("CST", "America/Chicago"),
    ("CTT", "Asia/Shanghai"),
    ("EAT", "Africa/Addis_Ababa"),
    ("ECT", "Europe/Paris"),
    ("EST", "-05:00"),
    ("HST", "-10:00"),
    ("IET", "America/Indiana/Indianapolis"),
    ("IST", "Asia/Kolkata"),
    ("JST", "Asia/Tokyo"),
    ("MIT", "Pacific/Apia"),
    ("MST", "-07:00"),
    ("NET", "Asia/Yerevan"),
    ("NST", "Pacific/Auckland"),
    ("PLT", "Asia/Karachi"),
    ("PNT", "America/Phoenix"),
    ("PRT", "America/Puerto_Rico"),
    ("PST", "America/Los_Angeles"),
    ("SST", "Pacific/Guadalcanal"),
    ("VST", "Asia/Ho_Chi_Minh"),
];

/// A time zone as an entity names it. An unknown name is kept, so that the entity loads and only
/// the jobs that need its zone fail.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Zone {
    name: String,
    rules: Option<TimeZone>,
}

impl Zone {
    pub fn utc() -> Self {
        Self { name: "UTC".to_owned(), rules: Some(TimeZone::UTC) }
    }

    /// Takes database names, Java's ids and offsets such as `GMT+05:30`, in any letter case.
    pub fn new(name: &str) -> Self {
        let name = name.trim();
        if ["", "Z", "UTC"].iter().any(|utc| utc.eq_ignore_ascii_case(name)) {
            return Self::utc();
        }
        let alias = JAVA_IDS.iter().find(|(id, _)| id.eq_ignore_ascii_case(name));
        let id = alias.map_or(name, |(_, id)| id);
        // The built-in database gives every agent the same calendar, whatever its host has.
        let rules = fixed_offset(id).or_else(|| TimeZoneDatabase::bundled().get(id).ok());
        Self { name: name.to_owned(), rules: rules.filter(|rules| !rules.is_unknown()) }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn rules(&self) -> Result<&TimeZone> {
        self.rules.as_ref().ok_or_else(|| Error::UnknownZone(self.name.clone()))
    }

    /// Whether its clocks have shown UTC ever since 1970, as those of `GMT` and `Etc/UTC` have.
    pub fn is_utc(&self) -> bool {
        let epoch = jiff::Timestamp::UNIX_EPOCH;
        self.rules.as_ref().is_some_and(|rules| {
            rules.to_offset(epoch) == Offset::UTC && rules.following(epoch).next().is_none()
        })
    }
}

impl fmt::Display for Zone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

fn fixed_offset(id: &str) -> Option<TimeZone> {
    let id = id.to_ascii_uppercase().replace(' ', "");
    let offset = id.strip_prefix("GMT").or(id.strip_prefix("UTC")).unwrap_or(&id);
    let (sign, digits) = match offset.split_at_checked(1)? {
        ("+", digits) => (1, digits),
        ("-", digits) => (-1, digits),
        _ => return None,
    };
    let (hours, minutes) = match digits.split_once(':') {
        Some(parts) => parts,
        None if digits.len() > 2 => digits.split_at_checked(digits.len() - 2)?,
        None => (digits, "0"),
    };
    let hours = hours.parse::<u8>().ok().filter(|hours| *hours < 24)?;
    let minutes = minutes.parse::<u8>().ok().filter(|minutes| *minutes < 60)?;
    let seconds = sign * (i32::from(hours) * 3600 + i32::from(minutes) * 60);
    Offset::from_seconds(seconds).ok().map(TimeZone::fixed)
}
