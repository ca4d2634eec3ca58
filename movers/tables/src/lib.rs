//! Imports and exports database tables.
