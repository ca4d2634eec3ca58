use tiercel_core::{Error, ErrorKind};

use crate::cloud::failure::Failure;
use crate::http::kind_of_status;

pub(super) const NO_CRC64: &str =
    "if the server lacks CRC64NVME, set `crc64 = false` in its [[store]]";

/// Goes by the error code and then by the status, never by the message.
pub(super) fn classify(failure: &Failure) -> Error {
    use ErrorKind::*;
    let (kind, advice) = match failure.code.as_str() {
        "NoSuchBucket" | "InvalidBucketName" => (Config, "create the bucket, or correct its name"),
        "NoSuchKey" | "NoSuchUpload" => (NotFound, ""),
        "ExpiredToken" | "TokenRefreshRequired" | "InvalidToken" | "InvalidTokenId" => {
            (Unauthenticated, "renew the credentials")
        }
        "InvalidAccessKeyId"
        | "SignatureDoesNotMatch"
        | "InvalidSecurity"
        | "AuthenticationRequired" => (Unauthenticated, "check the store's credentials"),
        "RequestTimeTooSkewed" => (Config, "set this machine's clock"),
        "AuthorizationHeaderMalformed"
        | "PermanentRedirect"
        | "TemporaryRedirect"
        | "IllegalLocationConstraintException" => (Config, "check `region` and `endpoint`"),
        "InvalidStorageClass" => (Config, "correct `storage_class`"),
        "AccessDenied" | "AllAccessDisabled" => (PermissionDenied, ""),
        "InvalidObjectState" => (Other, "restore the object from its archive first"),
        "PreconditionFailed" | "InvalidRange" => (Changed, ""),
        "SlowDown"
        | "SlowDownRead"
        | "SlowDownWrite"
        | "Throttling"
        | "ThrottlingException"
        | "KMS.ThrottlingException"
        | "RequestLimitExceeded"
        | "TooManyRequests"
        | "ServiceUnavailable" => (Throttled, ""),
        "BadDigest"
        | "InvalidDigest"
        | "XAmzContentChecksumMismatch"
        | "XAmzContentSHA256Mismatch"
        | "IncompleteBody"
        | "InvalidPart" => (Corrupt, ""),
        // The second is also how S3 closes a connection whose body came too slowly.
        "InternalError" | "RequestTimeout" | "OperationAborted" | "ConditionalRequestConflict" => {
            (Unavailable, "")
        }
        "KeyTooLongError"
        | "InvalidObjectName"
        | "InvalidURI"
        | "XMinioInvalidObjectName"
        | "XMinioInvalidResourceName" => (InvalidName, ""),
        "XMinioObjectExistsAsDirectory" | "XMinioParentIsObject" => (Conflict, ""),
        "QuotaExceeded" | "XMinioAdminBucketQuotaExceeded" | "EntityTooLarge" => (NoSpace, ""),
        code if code.starts_with("KMS.") || code.starts_with("kms:") => {
            (Config, "check `encryption_key`")
        }
        _ if failure.status.is_redirection() => (Config, "check `region` and `endpoint`"),
        // An error inside a 200 reply came after the server had accepted the request.
        _ if failure.status.is_success() => (Unavailable, ""),
        // Only S3's own word shows that an object is missing; this may be any web server's page.
        _ if failure.status == 404 => (Config, "check that `endpoint` is an S3 service"),
        _ => (kind_of_status(failure.status), ""),
    };
    failure.to_error(kind, advice)
}
