//! The suite on s3.
