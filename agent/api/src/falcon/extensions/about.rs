//! The routes about extensions themselves.

use serde_json::{Value, json};
use tiercel_entities::{Extension, JobProperty};
use tiercel_state::ExtensionRecord;

use super::super::Answer;
use super::super::failure::bad;
use super::super::parameters::Parameters;
use super::super::reply::Accept;
use super::{extension, say};
use crate::Guard;

/// Falcon's client builds a job's entities itself unless the extension is trusted.
pub(super) fn kind(record: &ExtensionRecord) -> &'static str {
    if Extension::named(&record.name).is_some() { "Trusted extension" } else { "Custom extension" }
}

fn summary(record: &ExtensionRecord) -> Value {
    let ExtensionRecord { name, location, description, is_enabled, .. } = record;
    let status = if *is_enabled { "ENABLED" } else { "DISABLED" };
    json!({
        "name": name, "type": kind(record), "description": description, "location": location,
        "status": status,
    })
}

pub async fn enumerate(guard: Guard, accept: Accept) -> Answer {
    say(&accept, Value::from_iter(guard.extensions().await?.iter().map(summary)))
}

pub async fn detail(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    say(&accept, summary(&extension(&guard, given.name()?).await?))
}

/// Of a built-in extension, a file to start from.
pub async fn describe(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let record = extension(&guard, given.name()?).await?;
    let Some(built_in) = Extension::named(&record.name) else {
        return say(&accept, record.description);
    };
    let lines = |JobProperty { name, is_required, example, meaning }: &JobProperty| {
        format!("\n# {meaning}\n{}{name}={example}\n", if *is_required { "" } else { "#" })
    };
    let properties: String = built_in.properties().map(lines).collect();
    say(&accept, format_args!("# {}: {}\n{properties}", record.name, record.description))
}

pub async fn definition(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let ExtensionRecord { name, location, .. } = extension(&guard, given.name()?).await?;
    let built_in = Extension::named(&name).ok_or_else(|| {
        bad(format_args!("The agent does not open the files of {name}; see {location}/META"))
    })?;
    let property = |JobProperty { name, is_required, example, meaning }: &JobProperty| {
        json!({
            "propertyName": name, "required": is_required, "description": meaning,
            "example": example,
        })
    };
    let properties = Value::from_iter(built_in.properties().map(property));
    let whole = json!({ "shortDescription": built_in.description(), "properties": properties });
    say(&accept, format!("{whole:#}"))
}

pub async fn register(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let (name, description) = (given.name()?, given.get("description").unwrap_or_default());
    guard.register_extension(name, given.required("path")?, description).await?;
    say(&accept, format!("Extension :{name} registered successfully."))
}

pub async fn unregister(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    let name = extension(&guard, given.name()?).await?.name;
    guard.unregister_extension(&name).await?;
    say(&accept, format!("Deleted extension:{name}"))
}

pub async fn enable(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    set_status(&guard, &given, &accept, true).await
}

pub async fn disable(guard: Guard, given: Parameters, accept: Accept) -> Answer {
    set_status(&guard, &given, &accept, false).await
}

async fn set_status(guard: &Guard, given: &Parameters, accept: &Accept, is_on: bool) -> Answer {
    let name = extension(guard, given.name()?).await?.name;
    guard.enable_extension(&name, is_on).await?;
    let status = if is_on { "ENABLED" } else { "DISABLED" };
    say(accept, format!("Status of extension: {name} changed to {status} state."))
}
