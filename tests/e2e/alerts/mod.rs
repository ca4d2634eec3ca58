//! SLAs and mail. Those of processes are in `processes::alerts`.

mod agent;
mod feeds;
mod mail;
mod mail_faults;
pub mod postbox;

use serde_json::Value;

use crate::events::scene::Scene;

const SLA: &str = r#"<sla slaLow="hours(2)" slaHigh="hours(30)"/>"#;

/// The usual scene, with more elements in its feed.
fn scene_with(elements: &str) -> Scene {
    let mut scene = Scene::new();
    scene.feed.more = elements.to_owned().leak();
    scene.estate.feed(&scene.feed);
    scene
}

fn told(scene: &Scene) -> Vec<String> {
    sla_events(&scene.events(&[]))
}

/// Each SLA event, as in `missed slaLow 2020-01-03T00`.
pub fn sla_events(events: &[Value]) -> Vec<String> {
    let told = |event: &Value| {
        let change = event["type"].as_str()?.strip_prefix("tiercel.sla.")?;
        let (sla, time) = (event["data"]["sla"].as_str()?, event["data"]["instanceTime"].as_str()?);
        Some(format!("{change} {sla} {}", &time[..13]))
    };
    events.iter().filter_map(told).collect()
}
