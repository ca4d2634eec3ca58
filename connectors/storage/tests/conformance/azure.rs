//! The suite on azure.
