use std::num::NonZeroU32;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use tiercel_entities::{Keyword, Pause, Policy};

/// The configuration's `[scheduler]` table. A feed's properties override those on retries and late
/// data.
#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SchedulerSettings {
    /// Between looks for a recent instance.
    #[serde(deserialize_with = "pause")]
    pub poll: Pause,
    /// Between a source's looks for instances to tell its targets' agents of.
    #[serde(deserialize_with = "pause")]
    pub source_poll: Pause,
    /// The most of those looks in a second, over all feeds.
    pub polls_per_second: NonZeroU32,
    /// Between looks for instances that timed out, and before the first slow retry.
    #[serde(deserialize_with = "pause")]
    pub revisit: Pause,
    /// Between looks for the timelines of what others write.
    #[serde(deserialize_with = "pause")]
    pub survey: Pause,
    /// How long attempts, runs, evictions and events are kept.
    #[serde(deserialize_with = "pause")]
    pub history: Pause,
    /// How long the work of a dead agent waits for another, where they share a state.
    #[serde(deserialize_with = "pause")]
    pub lease: Pause,
    #[serde(deserialize_with = "policy")]
    pub retry_policy: Policy,
    #[serde(deserialize_with = "pause")]
    pub retry_delay: Pause,
    pub retry_attempts: u32,
    pub retry_on_timeout: bool,
    #[serde(deserialize_with = "policy")]
    pub late_policy: Policy,
    #[serde(deserialize_with = "pause")]
    pub late_delay: Pause,
}

impl Default for SchedulerSettings {
    fn default() -> Self {
        Self {
            poll: Pause::from_secs(2),
            source_poll: Pause::from_secs(2),
            polls_per_second: NonZeroU32::MIN.saturating_add(79),
            revisit: Pause::from_secs(3600),
            survey: Pause::from_secs(60),
            history: Pause::from_secs(90 * 24 * 3600),
            lease: Pause::from_secs(30),
            retry_policy: Policy::ExpBackoff,
            retry_delay: Pause::from_secs(300),
            retry_attempts: 3,
            retry_on_timeout: false,
            late_policy: Policy::ExpBackoff,
            late_delay: Pause::from_secs(60),
        }
    }
}

fn pause<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Pause, D::Error> {
    let fix =
        |_| D::Error::custom("write a length of time in quotes, such as \"30s\" or \"days(90)\"");
    String::deserialize(deserializer).map_err(fix)?.parse().map_err(D::Error::custom)
}

fn policy<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Policy, D::Error> {
    let word = String::deserialize(deserializer)?;
    let known = Policy::ALL.iter().find(|it| it.word().eq_ignore_ascii_case(word.trim()));
    known.copied().ok_or_else(|| D::Error::custom("write periodic, exp-backoff or final"))
}
