//! The suite on webhdfs.
