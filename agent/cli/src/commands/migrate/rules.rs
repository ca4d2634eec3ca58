//! What each of Falcon's settings means here.

use std::num::NonZeroU32;

use serde_json::Value;
use tiercel_entities::{Frequency, Keyword, Policy};

use super::properties::Sheet::{self, Runtime, Startup};
use super::settings::{Concern, Effect, Key, Settings};

pub const STORE: &str = "[[store]]";
const SCHEDULER: &str = "[scheduler]";
const API: &str = "[api]";
const MAIL: &str = "[mail]";

const OWNER: &str = "jobs act as the agent's user, not as each entity's owner; to keep that, set \
                     act_as_owner in each cluster's [[store]]";
const TOKEN: &str =
    "the API wants a token; for scripts that send user.name, set [api] auth = \"simple\"";
const LOGIN: &str = "it needs the service's keytab and principal, each without ${...}";
const SAME: &str = "tiercel behaves so anyway";

/// By the start of their names. The first that fits counts.
const MANUAL: [(&[&str], &str); 7] = [
    (&["all.colos"], "give each other colo's agent a [[peer]] table; none needs a Prism"),
    (
        &["keystore.", "truststore.", "falcon.enableTLS"],
        "the API is plain HTTP on loopback until [api] has listen, tls_certificate and tls_key",
    ),
    (&["falcon.service.ProxyUserService."], "name who may use doAs in [api] proxy_users"),
    (
        &["falcon.security.authorization.admin.", "falcon.http.authentication.blacklisted."],
        "rights come from tokens' roles and [api] superusers",
    ),
    (&["falcon.graphite.", "falcon.backlog."], "have Prometheus read /metrics"),
    (&["credential.provider."], "give each secret in the configuration, as env:NAME or file:PATH"),
    (&["microsoft.windowsazure."], "Azure Data Factory is not served"),
];

const UNUSED: [(&[&str], &str); 6] = [
    (
        &[
            "falcon.graph.",
            "falcon.statestore.",
            "retry.recorder.",
            "config.store.",
            "falcon.state.",
        ],
        "history, lineage and retries are in tiercel's own state",
    ),
    (
        &[
            "oozie.",
            "config.oozie.",
            "workflow.",
            "falcon.skip.dryrun",
            "falcon.parentworkflow.",
            "falcon.scheduler.",
            "scheduler.",
            "dag.",
        ],
        "tiercel schedules by itself, without Oozie",
    ),
    (&["entity.sla.", "feed.sla.", "entityAlert."], "SLAs are always watched"),
    (
        &["broker.", "entity.topic"],
        "events go to each cluster's own messaging endpoint, and no broker is listened to",
    ),
    (
        &[
            "falcon.security.",
            "falcon.http.authentication.",
            "falcon.service.authentication.",
            "dfs.",
        ],
        "tiercel has its own logins, cookies and checks for browsers",
    ),
    (
        &[
            "alerting.plugins",
            "application.services",
            "auditing.plugins",
            "configstore.",
            "extension.store.",
            "falcon.cleanup.",
            "falcon.feed.lifecycle.",
            "falcon.jetty.",
            "falcon.logMoveService.",
            "instance.timeout.",
            "internal.queue.",
            "log.cleanup.",
            "max.retry.",
            "retention.instances.",
            "libext.",
            "shared.libs",
            "system.lib.",
            "webservices.",
        ],
        "it tunes a part of Falcon's own server",
    ),
];

pub fn effect(all: &Settings, sheet: Sheet, name: &str, value: &str) -> Effect {
    let specific = match (sheet, name) {
        (_, "domain") => Some(Effect::Used("it chooses the keys that count")),
        _ if value.is_empty() => Some(Effect::Unused("it is blank")),
        _ if name.contains("#USER#") => Some(Effect::Unused("it is a placeholder")),
        (Runtime, _) => runtime(all, name, value),
        (Startup, _) => startup(all, name, value).or_else(|| mail(all, name, value)),
    };
    specific.unwrap_or_else(|| general(name))
}

fn general(name: &str) -> Effect {
    let find = |rules: &[(&[&str], &'static str)]| {
        rules.iter().find(|(starts, _)| starts.iter().any(|it| name.starts_with(it))).map(|it| it.1)
    };
    match (find(&MANUAL), find(&UNUSED)) {
        (Some(text), _) => Effect::Manual(text),
        (_, Some(text)) => Effect::Unused(text),
        _ if name.starts_with("falcon.") && name.ends_with(".endpoint") => {
            Effect::Manual(MANUAL[0].1)
        }
        _ if name.ends_with(".impl") => Effect::Unused("it tunes a part of Falcon's own server"),
        _ => Effect::Unknown,
    }
}

fn runtime(all: &Settings, name: &str, value: &str) -> Option<Effect> {
    let scheduler = |name, read: Result<Value, _>| {
        read.map_or_else(Effect::NotUnderstood, |it| configures(SCHEDULER, name, it))
    };
    let limit = |property| match value.parse::<NonZeroU32>() {
        Ok(count) => Effect::OnFeeds(Concern::Replication, property, count.to_string()),
        Err(_) => Effect::NotUnderstood("a whole number, 1 or more"),
    };
    let never_retries = all.value(Runtime, "feed.retry.allowed").and_then(switch) == Some(false);
    Some(match name {
        "feed.retry.allowed" => if_off(value, configures(SCHEDULER, "retry_attempts", 0)),
        "feed.retry.attempts" if never_retries => Effect::Unused("feed.retry.allowed is false"),
        "feed.retry.attempts" => {
            let count = value.parse::<u32>().map(Value::from);
            scheduler("retry_attempts", count.map_err(|_| "a whole number"))
        }
        "feed.retry.frequency" => scheduler("retry_delay", frequency(value)),
        "feed.retry.policy" => scheduler("retry_policy", policy(value)),
        "feed.retry.onTimeout" => {
            scheduler("retry_on_timeout", switch(value).map(Value::from).ok_or("true or false"))
        }
        "feed.late.allowed" => {
            let fix = "late data is copied for every feed with <late-arrival>; remove that element";
            if_off(value, Effect::Manual(fix))
        }
        "feed.late.frequency" => scheduler("late_delay", frequency(value)),
        "feed.late.policy" => scheduler("late_policy", policy(value)),
        "falcon.retention.keep.instances.beyond.validity" => {
            let property = "tiercel.retention.keepBeyondValidity";
            if_off(value, Effect::OnFeeds(Concern::Retention, property, "false".to_owned()))
        }
        "falcon.replication.workflow.maxmaps" => limit("maxMaps"),
        "falcon.replication.workflow.mapbandwidth" => limit("mapBandwidth"),
        "falcon.jms.notification.enabled" => if_off(value, configures("", "brokers", false)),
        "current.colo" => Effect::Inactive("Falcon read it only from startup.properties".into()),
        _ => return None,
    })
}

fn startup(all: &Settings, name: &str, value: &str) -> Option<Effect> {
    const KEYTAB: &str = "falcon.service.authentication.kerberos.keytab";
    const PRINCIPAL: &str = "falcon.service.authentication.kerberos.principal";
    const API_KEYTAB: &str = "falcon.http.authentication.kerberos.keytab";
    let is =
        |name, word: &str| all.value(Startup, name).is_some_and(|it| it.eq_ignore_ascii_case(word));
    // Falcon filled in its JVM's variables, which are not known here.
    let has = |name| all.value(Startup, name).is_some_and(|it| !it.contains("${"));
    let wants_login = is("falcon.authentication.type", "kerberos");
    let has_login = wants_login && has(KEYTAB) && has(PRINCIPAL);
    let has_tickets = is("falcon.http.authentication.type", "kerberos") && has(API_KEYTAB);
    Some(match name {
        "config.store.uri" => Effect::Used("it says where the store is"),
        "current.colo" => Effect::Used("that colo's clusters are served, if it has any"),
        "falcon.postprocessing.enable" => if_off(value, configures("", "brokers", false)),
        "broker.ttlInMins" if value == "4320" => Effect::Unused(SAME),
        "broker.ttlInMins" => {
            Effect::Manual("set ttl_minutes in a [[broker]] table for each broker")
        }
        "falcon.authentication.type" if has_login => configures(STORE, "act_as_owner", true),
        "falcon.authentication.type" => Effect::Manual(if wants_login { LOGIN } else { OWNER }),
        KEYTAB if has_login => configures(STORE, "keytab", value),
        PRINCIPAL if has_login => configures(STORE, "principal", value),
        "falcon.http.authentication.type" if has_tickets => configures(API, "auth", "kerberos"),
        "falcon.http.authentication.type" => Effect::Manual(TOKEN),
        API_KEYTAB if has_tickets => configures("[api.kerberos]", "keytab", value),
        "falcon.http.authentication.kerberos.name.rules" if has_tickets => {
            Effect::Manual("name users and their roles in [api.kerberos]; only superusers have one")
        }
        "falcon.security.authorization.enabled" => if_off(
            value,
            Effect::Manual("ACLs are enforced, unless [api] has superusers = [\"*\"]"),
        ),
        "falcon.security.authorization.superusergroup"
            if is("falcon.security.authorization.enabled", "true") =>
        {
            configures(API, "superusers", vec![format!("@{value}")])
        }
        _ => return None,
    })
}

fn mail(all: &Settings, name: &str, value: &str) -> Option<Effect> {
    const HOST: &str = "falcon.email.smtp.host";
    const PORT: &str = "falcon.email.smtp.port";
    const FROM: &str = "falcon.email.from.address";
    const USER: &str = "falcon.email.smtp.user";
    const PASSWORD: &str = "falcon.email.smtp.password";
    const AUTH: &str = "falcon.email.smtp.auth";
    let get = |name| all.value(Startup, name);
    let sends = get("monitoring.plugins").is_some_and(|it| it.contains("EmailNotificationPlugin"));
    let wants_login = get(AUTH).and_then(switch) == Some(true);
    let has_login = wants_login && get(USER).and(get(PASSWORD)).is_some();
    Some(match name {
        _ if name != "monitoring.plugins" && !name.starts_with("falcon.email.") => return None,
        _ if !sends => Effect::Unused("without EmailNotificationPlugin, no mail was sent"),
        "monitoring.plugins" => {
            let usual: [(_, _, Value); 3] = [
                (HOST, "host", "localhost".into()),
                (PORT, "port", 3025.into()),
                (FROM, "from", "falcon@localhost".into()),
            ];
            let unset = usual.into_iter().filter(|(setting, ..)| get(setting).is_none());
            // Falcon sent even a password in the clear, which tiercel will not.
            let tls = ("", "tls", if has_login { "starttls" } else { "none" }.into());
            let key = |(_, name, value)| Key { table: MAIL, name, value };
            Effect::Configures(unset.chain([tls]).map(key).collect())
        }
        HOST => configures(MAIL, "host", value),
        FROM => configures(MAIL, "from", value),
        PORT => match value.parse::<u16>() {
            Ok(port) => configures(MAIL, "port", port),
            Err(_) => Effect::NotUnderstood("a port's number"),
        },
        USER if has_login => configures(MAIL, "user", value),
        PASSWORD if has_login => configures(MAIL, "password", value),
        AUTH if has_login => Effect::Used("the login is kept, and now needs STARTTLS"),
        AUTH if wants_login => Effect::Manual("give [mail] a user and a password"),
        AUTH | USER | PASSWORD => Effect::Unused("the mail server gets no login"),
        _ => return None,
    })
}

fn configures(table: &'static str, name: &'static str, value: impl Into<Value>) -> Effect {
    Effect::Configures(vec![Key { table, name, value: value.into() }])
}

/// Falcon took a misspelt switch for `false`, which for some deletes more, so none is guessed.
fn if_off(value: &str, effect: Effect) -> Effect {
    match switch(value) {
        Some(true) => Effect::Unused(SAME),
        Some(false) => effect,
        None => Effect::NotUnderstood("true or false"),
    }
}

fn switch(value: &str) -> Option<bool> {
    value.to_ascii_lowercase().parse().ok()
}

fn frequency(value: &str) -> Result<Value, &'static str> {
    let frequency =
        value.parse::<Frequency>().map_err(|_| "a length of time, such as minutes(5)")?;
    Ok(frequency.to_string().into())
}

fn policy(value: &str) -> Result<Value, &'static str> {
    let known = Policy::ALL.iter().find(|it| it.word().eq_ignore_ascii_case(value));
    known.map(|it| it.word().into()).ok_or("periodic, exp-backoff or final")
}
