//! The state database: jobs, leases, journals and events.
