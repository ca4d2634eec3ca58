//! What the agent does while `tiercel state restore` or `migrate` has its state.

use std::time::Duration;

use tiercel_state::{Error, StatePlace};

use crate::outcome::Outcome;
use crate::wiring::Wiring;

const LOOK_AGAIN: Duration = Duration::from_millis(500);

/// Waits until the state is free. If it has been moved, the configuration is read again with
/// `configure`, and must by then name another place.
pub async fn sit_out(wiring: Wiring, configure: impl Fn() -> Outcome<Wiring>) -> Outcome<Wiring> {
    let place = wiring.state_place()?;
    match reopen(&place).await {
        Ok(()) => Ok(wiring),
        Err(moved @ Error::Moved { .. }) => {
            let wiring = configure()?;
            let is_changed = wiring.state_place()?.to_string() != place.to_string();
            if is_changed { Ok(wiring) } else { Err(moved.into()) }
        }
        Err(error) => Err(error.into()),
    }
}

async fn reopen(place: &StatePlace) -> Result<(), Error> {
    loop {
        tokio::time::sleep(LOOK_AGAIN).await;
        match place.open().await {
            Ok(state) => {
                state.close().await;
                return Ok(());
            }
            Err(Error::Recalled(_) | Error::Server { .. }) => {}
            Err(error) if error.is_outage() => {}
            Err(error) => return Err(error),
        }
    }
}
