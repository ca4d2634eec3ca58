//! Retention: what has expired, what holds it, and removing the rest.
