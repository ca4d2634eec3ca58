//! `tiercel validate`.
