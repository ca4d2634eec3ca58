//! AssumeRole as a POST. reqsign's own provider sends a GET, which only Amazon accepts.

use bytes::Bytes;
use http::Method;
use reqsign_aws_v4::{Credential, RequestSigner};
use reqsign_core::SignRequest;
use sha2::{Digest, Sha256};
use tiercel_core::{Error, ErrorKind, Result, Secret};

use super::credentials::Caller;
use super::route::region_in_host;
use crate::cloud::context::credential_error;
use crate::cloud::endpoint::Endpoint;
use crate::cloud::failure::Failure;
use crate::cloud::request::Request;
use crate::cloud::{bad_reply, xml};
use crate::http::kind_of_status;

pub(super) const SESSION_NAME: &str = "tiercel";

pub(super) async fn assume_role(
    caller: &Caller,
    role: &str,
    keys: &Credential,
) -> Result<Credential> {
    let endpoint = Endpoint::parse(&caller.token_service(), "sts_endpoint")?;
    let external_id = caller.settings.external_id.as_ref().map(Secret::reveal).transpose()?;
    let form = url::form_urlencoded::Serializer::new(String::new())
        .extend_pairs([("Action", "AssumeRole"), ("Version", "2011-06-15")])
        .extend_pairs([("RoleArn", role), ("RoleSessionName", SESSION_NAME)])
        .extend_pairs(external_id.map(|id| ("ExternalId", id)))
        .finish();
    let (mut head, _) = Request::new(Method::POST, "")
        .header("content-type", "application/x-www-form-urlencoded")
        .header("x-amz-content-sha256", hex::encode(Sha256::digest(&form)))
        .address(endpoint.as_str())?;
    let region = match endpoint.host() {
        "sts.amazonaws.com" => "us-east-1",
        host => region_in_host(host).unwrap_or(&caller.route.region),
    };
    let (signer, context) = (RequestSigner::new("sts", region), &caller.context);
    signer.sign_request(context, &mut head, Some(keys), None).await.map_err(credential_error)?;
    let request = http::Request::from_parts(head, Bytes::from(form));
    let reply = context.http_send(request).await.map_err(credential_error)?;
    if !reply.status().is_success() {
        let failure = Failure::of_reply(reply.status(), reply.body());
        let kind = match (failure.code.as_str(), kind_of_status(failure.status)) {
            ("Throttling", _) => ErrorKind::Throttled,
            (_, passing @ (ErrorKind::Throttled | ErrorKind::Unavailable)) => passing,
            _ => ErrorKind::Unauthenticated,
        };
        let cause = failure.to_error(kind, "check the keys and the role's trust policy");
        return Err(Error::new(kind, format!("the role {role} was not granted: {cause}")));
    }
    let paths = ["AccessKeyId", "SecretAccessKey", "SessionToken", "Expiration"]
        .map(|field| format!("AssumeRoleResult/Credentials/{field}"));
    let [access_key_id, secret_access_key, token, expiry] =
        xml::fields(reply.body(), "AssumeRoleResponse", paths.each_ref().map(String::as_str))?;
    let expiry = expiry.parse().map_err(|_| bad_reply("to AssumeRole has no expiry"))?;
    Ok(Credential {
        access_key_id,
        secret_access_key,
        session_token: Some(token),
        expires_in: Some(expiry),
    })
}
