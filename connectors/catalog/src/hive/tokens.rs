//! Delegation tokens, asked for on one connection: a server may know only those that it made.

use tiercel_core::{Error, ErrorKind, Result};

use super::methods::{CANCEL_TOKEN, GET_TOKEN, Method};
use super::servers::ask;
use crate::thrift::{self, Fields, Value};
use crate::transport::Channel;

pub(crate) async fn delegation_token(
    channel: &mut dyn Channel,
    owner: &str,
    renewer: &str,
) -> Result<String> {
    let token =
        call(channel, &GET_TOKEN, Fields::default().with(1, owner).with(2, renewer)).await?;
    token.and_then(Value::into_text).ok_or_else(|| Error::new(ErrorKind::Other, "it gave no token"))
}

pub(crate) async fn cancel_token(channel: &mut dyn Channel, token: &str) -> Result<()> {
    call(channel, &CANCEL_TOKEN, Fields::default().with(1, token)).await.map(drop)
}

async fn call(channel: &mut dyn Channel, method: &Method, with: Fields) -> Result<Option<Value>> {
    method.outcome(ask(channel, method.name, &thrift::call(method.name, &with)).await?)
}
