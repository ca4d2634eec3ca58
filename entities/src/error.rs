use crate::{Kind, LocationKind};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a value cannot be read, or why a job cannot use a definition that loaded. Each message
/// ends in `; ` and the fix.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("`{text}` is not {expected}; {fix}")]
    Invalid { text: String, expected: &'static str, fix: &'static str },
    #[error("the time zone `{0}` is unknown; write an id such as UTC, Europe/Paris or GMT+05:30")]
    UnknownZone(String),
    #[error(
        "the variable `${{{0}}}` is unknown; paths know ${{YEAR}}, ${{MONTH}}, ${{DAY}}, \
         ${{HOUR}}, ${{MINUTE}}, ${{cluster.NAME}} and the feed's properties"
    )]
    UnknownVariable(String),
    #[error(
        "the variable `${{{variable}}}` has no value on cluster `{cluster}`; partitions know \
         ${{cluster.name}}, ${{cluster.colo}} and ${{cluster.PROPERTY}}"
    )]
    UnknownClusterVariable { variable: String, cluster: String },
    #[error("{name} cannot be worked out: {problem}")]
    Formula { name: String, problem: String },
    #[error("process `{process}` does not list cluster `{cluster}`; add it to its <clusters>")]
    NotRunOnCluster { process: String, cluster: String },
    #[error("the {kind} `{name}` is not defined; add its file, or correct the name")]
    Undefined { kind: Kind, name: String },
    #[error("feed `{feed}` does not list cluster `{cluster}`; add it to the feed's <clusters>")]
    NotOnCluster { feed: String, cluster: String },
    #[error("feed `{feed}` has no {kind} location on cluster `{cluster}`; add a <location>")]
    NoLocation { feed: String, cluster: String, kind: LocationKind },
    #[error("cluster `{0}` cannot be written to; give it an <interface type=\"write\">")]
    NotWritable(String),
    #[error(
        "short months or clock changes put the instances of `{0}` and `{1}` in another order, so \
         some would be copied twice and others never; start both at the same local time, and a \
         monthly feed on the same day of a month"
    )]
    Unpaired(String, String),
}

impl Error {
    pub(crate) fn invalid(text: &str, expected: &'static str, fix: &'static str) -> Self {
        Self::Invalid { text: text.to_owned(), expected, fix }
    }
}
