//! Java exceptions, which both protocols report by class name, as typed errors.

use tiercel_core::{Error, ErrorKind};

const LONGEST_MESSAGE: usize = 500;

/// The error for an exception. `unknown` is the kind for a class that says nothing.
pub(crate) fn remote_error(class: &str, message: &str, unknown: ErrorKind) -> Error {
    let class = simple_name(class);
    // A stack trace follows the first line.
    let line: String = message.lines().next().unwrap_or("").chars().take(LONGEST_MESSAGE).collect();
    Error::new(kind_of(class).unwrap_or(unknown), format!("{line} ({class})"))
}

/// Whether a NameNode turned the call away because another one is active.
pub(crate) fn is_standby(class: &str, message: &str) -> bool {
    match simple_name(class) {
        "StandbyException" | "ObserverRetryOnActiveException" => true,
        // A standby cannot check a delegation token, and keeps the cause only as text.
        "SecurityException" | "InvalidToken" => message.contains("StandbyException"),
        _ => false,
    }
}

fn simple_name(class: &str) -> &str {
    class.rsplit(['.', '$']).next().unwrap_or(class)
}

fn kind_of(class: &str) -> Option<ErrorKind> {
    Some(match class {
        "FileNotFoundException" | "PathNotFoundException" => ErrorKind::NotFound,
        "FileAlreadyExistsException"
        | "ParentNotDirectoryException"
        | "PathIsDirectoryException"
        | "PathIsNotDirectoryException"
        | "PathIsNotEmptyDirectoryException" => ErrorKind::Conflict,
        "InvalidPathException" | "PathComponentTooLongException" => ErrorKind::InvalidName,
        "AccessControlException"
        | "AuthorizationException"
        | "RangerAccessControlException"
        | "SnapshotAccessControlException" => ErrorKind::PermissionDenied,
        "AuthenticationException"
        | "GSSException"
        | "InvalidToken"
        | "SaslException"
        | "SecurityException" => ErrorKind::Unauthenticated,
        "DSQuotaExceededException"
        | "DiskOutOfSpaceException"
        | "MaxDirectoryItemsExceededException"
        | "NSQuotaExceededException"
        | "QuotaByStorageTypeExceededException"
        | "QuotaExceededException" => ErrorKind::NoSpace,
        "ChecksumException" => ErrorKind::Corrupt,
        "CallQueueOverflowException" | "RetriableException" => ErrorKind::Throttled,
        "AlreadyBeingCreatedException"
        | "BlockMissingException"
        | "ConnectException"
        | "EOFException"
        | "LeaseExpiredException"
        | "NoNamenodesAvailableException"
        | "NotReplicatedYetException"
        | "ObserverRetryOnActiveException"
        | "RecoveryInProgressException"
        | "SafeModeException"
        | "StandbyException" => ErrorKind::Unavailable,
        "ConnectTimeoutException" | "SocketTimeoutException" => ErrorKind::TimedOut,
        "AclException"
        | "IllegalArgumentException"
        | "QueryParamException"
        | "RpcNoSuchMethodException"
        | "UnsupportedOperationException" => ErrorKind::Unsupported,
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_class_decides_and_the_stack_trace_is_dropped() {
        let class =
            "org.apache.hadoop.hdfs.protocol.FSLimitException$PathComponentTooLongException";
        let error = remote_error(class, "not found\n\tat org.apache.X", ErrorKind::Other);
        assert!(error.is(ErrorKind::InvalidName));
        assert_eq!(error.to_string(), "not found (PathComponentTooLongException)");
        assert!(
            remote_error("java.io.IOException", "not found", ErrorKind::Other).is(ErrorKind::Other)
        );
    }
}
