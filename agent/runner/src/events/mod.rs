//! Events: their shapes, and their way from the state database to sinks and subscribers.

mod announcer;
mod callbacks;
mod courier;
mod dataset_names;
mod mail;
mod openlineage;
mod outbox;
mod pace;
mod shapes;
mod stream;

pub use tiercel_notify::{
    BrokerSettings, CallbackSettings, MailSettings, MailTls, Mailer, Refusal, WebhookFormat,
    WebhookSettings,
};

pub use self::announcer::{Announcer, EndStatus, JobEnd};
pub(crate) use self::announcer::{NO_FEED, falcon_time, staging};
pub use self::callbacks::RunResults;
pub use self::courier::move_sink;
pub(crate) use self::mail::Occasion;
pub use self::outbox::{Outbox, SinkSettings, broker_addresses};
pub use self::shapes::CloudEvent;
pub use self::stream::{EventStream, Start};
