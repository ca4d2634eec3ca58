//! Events, on their way to brokers, webhooks and readers.

mod activemq;
mod agent;
mod brokers;
mod callbacks;
mod command;
mod outages;
pub mod relay;
pub mod scene;
mod webhooks;
