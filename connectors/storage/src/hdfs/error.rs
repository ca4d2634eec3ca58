//! `hdfs-native`'s failures as typed errors, its panics and endless waits included.

use std::panic::AssertUnwindSafe;
use std::time::Duration;

use futures::FutureExt;
use hdfs_native::HdfsError;
use tiercel_core::{Error, ErrorKind, Result};

use crate::hadoop::remote_error;

/// Runs one step of `hdfs-native`, which has no timeout for the NameNode and panics on replies
/// that it does not expect, such as a name that is not UTF-8.
pub(super) async fn guarded<T>(
    stall: Duration,
    step: impl Future<Output = hdfs_native::Result<T>>,
) -> Result<T> {
    match tokio::time::timeout(stall, AssertUnwindSafe(step).catch_unwind()).await {
        Ok(Ok(outcome)) => outcome.map_err(classify),
        Ok(Err(panic)) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or_else(|| panic.downcast_ref().copied()).unwrap_or("no reason given");
            Err(Error::new(ErrorKind::Other, format!("the HDFS client failed: {text}")))
        }
        Err(_) => {
            Err(Error::new(ErrorKind::TimedOut, format!("nothing moved for {} s", stall.as_secs())))
        }
    }
}

pub(super) fn classify(error: HdfsError) -> Error {
    if let HdfsError::OperationFailed(message) = &error
        && let Some(of_the_kms) = super::kms::failure(message)
    {
        return of_the_kms;
    }
    let kind = match &error {
        HdfsError::RPCError(class, message) => {
            return remote_error(class, message, ErrorKind::Other);
        }
        HdfsError::FatalRPCError(class, message) => {
            return remote_error(class, message, ErrorKind::Unavailable);
        }
        HdfsError::AlreadyExists(message) => {
            return remote_error("FileAlreadyExistsException", message, ErrorKind::Conflict);
        }
        HdfsError::DataTransferError(message) => {
            // A dump of every DataNode's description may follow.
            let summary = message.split(": [").next().unwrap_or(message);
            return Error::new(ErrorKind::Unavailable, format!("block transfer failed: {summary}"));
        }
        HdfsError::IOError(io) if io.kind() == std::io::ErrorKind::TimedOut => ErrorKind::TimedOut,
        // Whatever its kind, it is about a socket and says nothing of the file.
        HdfsError::IOError(_) | HdfsError::BlocksNotFound(_) | HdfsError::ErasureCodingError(_) => {
            ErrorKind::Unavailable
        }
        HdfsError::FileNotFound(_) => ErrorKind::NotFound,
        HdfsError::IsADirectoryError(_) => ErrorKind::Conflict,
        HdfsError::InvalidPath(_) => ErrorKind::InvalidName,
        HdfsError::ChecksumError => ErrorKind::Corrupt,
        HdfsError::GSSAPIError(_, _, message) => {
            return Error::new(ErrorKind::Unauthenticated, format!("Kerberos failed: {message}"));
        }
        HdfsError::SASLError(_) | HdfsError::NoSASLMechanism => ErrorKind::Unauthenticated,
        HdfsError::UnsupportedFeature(_) | HdfsError::UnsupportedErasureCodingPolicy(_) => {
            ErrorKind::Unsupported
        }
        HdfsError::InvalidArgument(_) | HdfsError::UrlParseError(_) => ErrorKind::Config,
        _ => ErrorKind::Other,
    };
    Error::caused_by(kind, &error)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_becomes_an_error() {
        let step = async { panic!("not UTF-8") };
        let error = guarded::<()>(Duration::from_secs(60), step).await.unwrap_err();
        assert_eq!(error.to_string(), "the HDFS client failed: not UTF-8");
    }
}
