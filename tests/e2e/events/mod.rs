//! Events, on their way to brokers, webhooks and readers.

mod activemq;
mod brokers;
mod command;
mod outages;
mod relay;
mod scene;
mod webhooks;
