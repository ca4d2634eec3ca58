//! The files in `systemd/`, and the agent as a service manager sees it.

mod files;
mod process;
