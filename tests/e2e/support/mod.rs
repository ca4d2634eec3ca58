mod agent;
mod http;
mod proxy;
mod receiver;
mod running;
mod sandbox;
mod site;
mod tree;
mod warehouse;

pub use agent::Agent;
pub use http::{Reply, Request};
pub use proxy::{Exchange, Fault, Proxy};
pub use receiver::{Answer, Post, Receiver};
pub use running::{Running, wait_until};
pub use sandbox::{Finished, Sandbox};
pub use site::{Kind, Site, login_name, service};
pub use tree::{MIB, Tree, noise};
pub use warehouse::{Hive, Warehouse};
