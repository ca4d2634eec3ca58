//! The feed properties that steer the agent.

use super::common;
use super::options::{any_value, option, parsed, switch};
use crate::diagnostic::Problems;
use crate::xml::{Element, Value};
use crate::{ScheduleOptions, Severity, Start, parse_time};

const START: &str = "tiercel.start";
const CRON: &str = "tiercel.cron";
pub(super) const EFFECTIVE_FROM: &str = "tiercel.effectiveFrom";
const RETRY_POLICY: &str = "tiercel.retry.policy";
const RETRY_DELAY: &str = "tiercel.retry.delay";
const RETRY_ATTEMPTS: &str = "tiercel.retry.attempts";
const RETRY_ON_TIMEOUT: &str = "tiercel.retry.onTimeout";
const LATE_POLICY: &str = "tiercel.late.policy";
const LATE_DELAY: &str = "tiercel.late.delay";

pub(super) const NAMES: [&str; 10] = [
    START,
    CRON,
    EFFECTIVE_FROM,
    ScheduleOptions::ADOPTED_BEFORE,
    RETRY_POLICY,
    RETRY_DELAY,
    RETRY_ATTEMPTS,
    RETRY_ON_TIMEOUT,
    LATE_POLICY,
    LATE_DELAY,
];

/// Those that say when not to run have no harmless default, so a bad value there is an error.
pub(super) fn read(root: &Element, problems: &mut Problems) -> ScheduleOptions {
    let policy = "write periodic, exp-backoff or final";
    let pause = "write a length of time, such as seconds(30) or minutes(5)";
    let start = common::property(root, START).and_then(|value| value.keyword(problems));
    let cron = common::property(root, CRON).and_then(|value| {
        let cron = value.text().parse();
        cron.map_err(|error| problems.report(Severity::Error, &value.span, &error)).ok()
    });
    let mut time = |value: Option<&Value>| value?.read(parse_time, problems);
    ScheduleOptions {
        effective_from: time(common::property(root, EFFECTIVE_FROM)),
        // Even a blank one is refused, since without it all of history is run again.
        adopted_before: time(any_value(root, ScheduleOptions::ADOPTED_BEFORE)),
        start: start.unwrap_or(Start::Timer),
        cron,
        retry_policy: option(root, RETRY_POLICY, Value::as_keyword, policy, problems),
        retry_delay: option(root, RETRY_DELAY, parsed, pause, problems),
        retry_attempts: option(root, RETRY_ATTEMPTS, parsed, "write a whole number", problems),
        retry_on_timeout: switch(root, RETRY_ON_TIMEOUT, problems),
        late_policy: option(root, LATE_POLICY, Value::as_keyword, policy, problems),
        late_delay: option(root, LATE_DELAY, parsed, pause, problems),
    }
}
