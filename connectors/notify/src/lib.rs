//! Sends messages to brokers and webhooks.
