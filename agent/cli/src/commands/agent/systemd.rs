//! What the agent tells its service manager. Without one, all of this does nothing.

use std::convert::Infallible;
use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::Duration;

use sd_notify::NotifyState;

pub fn ready(status: &str) {
    notify(&[NotifyState::Ready, NotifyState::Status(status)]);
}

pub fn reloading() {
    let clock = NotifyState::monotonic_usec_now().ok();
    notify(&[NotifyState::Reloading].into_iter().chain(clock).collect::<Vec<_>>());
}

pub fn stopping() {
    notify(&[NotifyState::Stopping, NotifyState::Status("Waiting for running jobs")]);
}

/// Feeds the watchdog for as long as `is_alive` says so, and in time.
pub async fn watchdog<F: Future<Output = bool>>(is_alive: impl Fn() -> F) -> Infallible {
    let Some(period) = sd_notify::watchdog_enabled().filter(|period| !period.is_zero()) else {
        return std::future::pending().await;
    };
    loop {
        if is_alive().await {
            notify(&[NotifyState::Watchdog]);
        }
        // A third leaves room for a slow answer.
        tokio::time::sleep(period / 3).await;
    }
}

fn notify(states: &[NotifyState]) {
    if let Err(error) = send(states) {
        tracing::warn!("cannot notify the service manager: {error}");
    }
}

/// `sd_notify::notify` cannot reach an abstract socket, and waits for ever on a full one.
fn send(states: &[NotifyState]) -> io::Result<()> {
    let Some(name) = std::env::var_os("NOTIFY_SOCKET") else { return Ok(()) };
    let address = match name.as_encoded_bytes().strip_prefix(b"@") {
        Some(name) => SocketAddr::from_abstract_name(name)?,
        None => SocketAddr::from_pathname(&name)?,
    };
    let message: String = states.iter().map(|state| format!("{state}\n")).collect();
    let socket = UnixDatagram::unbound()?;
    socket.set_write_timeout(Some(Duration::from_secs(1)))?;
    socket.send_to_addr(message.as_bytes(), &address).map(drop)
}
