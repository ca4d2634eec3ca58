use tiercel_api::AuditEntry;
use tiercel_state::{Error, State};

use super::Common;
use crate::outcome::{Failure, Outcome, print, print_json};
use crate::terminal::printable;
use crate::wiring;

const PAGE: u32 = 1000;

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// Only the records after this one
    #[arg(long, value_name = "NUMBER", default_value_t = 0)]
    after: i64,
}

pub async fn run(common: Common, Arguments { after }: Arguments) -> Outcome {
    let place = wiring::place_of_state(&common)?;
    if !place.exists().await? {
        return Err(Error::Absent(place.to_string()).into());
    }
    let state = place.open().await?;
    let outcome = show(&state, after, common.json).await;
    state.close().await;
    outcome
}

async fn show(state: &State, mut after: i64, as_json: bool) -> Outcome {
    loop {
        let page = state.audit_after(after, PAGE).await.map_err(Failure::work)?;
        let Some(last) = page.last() else { return Ok(()) };
        after = last.number;
        for entry in page.into_iter().map(AuditEntry::from) {
            match as_json {
                true => print_json(&entry)?,
                false => print(line(entry)),
            }
        }
    }
}

fn line(entry: AuditEntry) -> String {
    let AuditEntry { number, time, user, proxy, action, subject, detail, outcome, message, .. } =
        entry;
    let user = proxy.map_or(user.clone(), |proxy| format!("{proxy} as {user}"));
    let columns = [number.to_string(), time, user, action, subject, detail, outcome, message];
    columns.map(printable).join("\t").trim_end().to_owned()
}
