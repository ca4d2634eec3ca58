mod sandbox;

pub use sandbox::{Finished, Sandbox};
