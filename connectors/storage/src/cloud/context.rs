//! The surroundings in which reqsign looks for credentials: variables, files, commands and HTTP.

use std::net::Ipv4Addr;
use std::process::Stdio;
use std::sync::OnceLock;

use bytes::Bytes;
use reqsign_core::{CommandExecute, CommandOutput, Context, FileRead, HttpSend, StaticEnv};
use tiercel_core::{Error, ErrorKind, Result};
use tokio::process::Command;

use super::crypto::Ring;
use super::misconfigured;
use crate::http::{Body, HttpClient};
use crate::{CredentialSource, StoreSettings};

/// This process's surroundings, as yet without a network.
pub(crate) fn of_process() -> Context {
    let text = |(name, value): (std::ffi::OsString, std::ffi::OsString)| {
        Some((name.into_string().ok()?, value.into_string().ok()?))
    };
    with_variables(std::env::vars_os().filter_map(text))
}

/// An empty variable counts as unset.
pub(crate) fn with_variables(variables: impl IntoIterator<Item = (String, String)>) -> Context {
    let envs: std::collections::HashMap<_, _> =
        variables.into_iter().filter(|(_, value)| !value.is_empty()).collect();
    Context::new()
        .with_env(StaticEnv { home_dir: envs.get("HOME").map(Into::into), envs })
        .with_crypto(Ring)
        .with_file_read(Machine)
        .with_command_execute(Machine)
}

/// Lets `context` reach token services through the store's proxy and trust roots.
pub(crate) fn with_network(context: Context, settings: &StoreSettings) -> Context {
    context.with_http_send(TokenClient { settings: settings.clone(), client: OnceLock::new() })
}

pub(crate) fn credential_error(error: reqsign_core::Error) -> Error {
    use reqsign_core::ErrorKind as Theirs;
    let ours = std::error::Error::source(&error).and_then(|cause| cause.downcast_ref::<Error>());
    let kind = match (ours, error.kind()) {
        (Some(ours), _) => ours.kind(),
        (_, Theirs::RateLimited) => ErrorKind::Throttled,
        _ if error.is_retryable() => ErrorKind::Unavailable,
        (_, Theirs::ConfigInvalid | Theirs::RequestInvalid) => ErrorKind::Config,
        _ => ErrorKind::Unauthenticated,
    };
    // Other causes are left out, because a parser's message can quote a secret.
    Error::new(kind, format!("cannot get credentials: {error}"))
}

#[derive(Debug)]
struct Machine;

impl FileRead for Machine {
    /// Never waits, so that opening a store can read a profile without a runtime.
    async fn file_read(&self, path: &str) -> reqsign_core::Result<Vec<u8>> {
        std::fs::read(path)
            .map_err(|error| reqsign_core::Error::config_invalid(format!("{path}: {error}")))
    }
}

impl CommandExecute for Machine {
    /// Runs a profile's `credential_process`. One that is given up for hanging is ended.
    async fn command_execute(
        &self,
        program: &str,
        arguments: &[&str],
    ) -> reqsign_core::Result<CommandOutput> {
        let mut command = Command::new(program);
        let output =
            command.args(arguments).stdin(Stdio::null()).kill_on_drop(true).output().await?;
        let status = output.status.code().unwrap_or(-1);
        Ok(CommandOutput { status, stdout: output.stdout, stderr: output.stderr })
    }
}

/// Built on first use, as most stores never ask for a token.
#[derive(Debug)]
struct TokenClient {
    settings: StoreSettings,
    client: OnceLock<Result<HttpClient>>,
}

impl TokenClient {
    async fn exchange(&self, request: http::Request<Bytes>) -> Result<http::Response<Bytes>> {
        let (head, body) = request.into_parts();
        // A credentials file can name a metadata service as its source.
        if self.settings.credentials != CredentialSource::Instance
            && head.uri.host().is_some_and(is_metadata_service)
        {
            return Err(misconfigured("a metadata service needs `credentials = \"instance\"`"));
        }
        let client = self.client.get_or_init(|| HttpClient::new(&self.settings, true)).clone()?;
        let body = if head.method == http::Method::GET { Body::Empty } else { Body::Bytes(body) };
        let response = client.send(head, body).await?;
        let mut reply = http::Response::new(());
        *reply.status_mut() = response.status();
        *reply.headers_mut() = response.headers().clone();
        let body = response.bytes().await?;
        Ok(reply.map(|()| body))
    }
}

impl HttpSend for TokenClient {
    async fn http_send(
        &self,
        request: http::Request<Bytes>,
    ) -> reqsign_core::Result<http::Response<Bytes>> {
        self.exchange(request).await.map_err(|error| {
            reqsign_core::Error::unexpected(error.to_string())
                .set_retryable(error.is_transient())
                .with_source(error)
        })
    }
}

fn is_metadata_service(host: &str) -> bool {
    host.parse().is_ok_and(|address: Ipv4Addr| address.is_link_local())
        || host.starts_with("[fd00:ec2:")
        || host == "metadata.google.internal"
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use tokio::io::AsyncReadExt;
    use tokio::net::unix::pipe;

    use super::*;

    #[tokio::test]
    async fn a_command_that_is_given_up_is_ended() {
        let folder = tempfile::tempdir().unwrap();
        let fifo = folder.path().join("fifo");
        rustix::fs::mkfifoat(rustix::fs::CWD, &fifo, rustix::fs::Mode::RWXU).unwrap();
        let mut reader = pipe::OpenOptions::new().open_receiver(&fifo).unwrap();
        let script = r#"exec > "$0"; printf a; exec sleep 300"#;
        let arguments = ["-c", script, fifo.to_str().unwrap()];
        tokio::select! {
            _ = Machine.command_execute("sh", &arguments) => panic!("it ended by itself"),
            begun = reader.read_u8() => assert_eq!(begun.unwrap(), b'a'),
        }
        let end = tokio::time::timeout(Duration::from_secs(120), reader.read_u8());
        assert_eq!(end.await.unwrap().unwrap_err().kind(), std::io::ErrorKind::UnexpectedEof);
    }
}
