//! Falcon's entities as checked types.
