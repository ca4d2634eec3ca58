//! Reads one secret from a JCEKS file, as `hadoop credential create` writes it.
//!
//! The file is a list of entries and a keyed SHA-1 of them. A secret is a Java object, serialised,
//! encrypted, and wrapped in another serialised object.

mod input;
mod seal;
mod serialized;
#[cfg(test)]
mod tests;

use std::path::Path;

use ring::digest::{Context, SHA1_FOR_LEGACY_USE_ONLY, SHA1_OUTPUT_LEN};
use tiercel_core::{Error, ErrorKind, Result, Secret};

use input::{Input, damaged};
use serialized::Object;

pub const MAX_STORE_BYTES: usize = 16 << 20;

/// The property of `core-site.xml` that names a file with the store's password.
pub const PASSWORD_FILE_PROPERTY: &str =
    "hadoop.security.credstore.java-keystore-provider.password-file";

const PASSWORD_VARIABLE: &str = "HADOOP_CREDSTORE_PASSWORD";
const DEFAULT_PASSWORD: &str = "none";
const HEADER: [u8; 8] = [0xce, 0xce, 0xce, 0xce, 0, 0, 0, 2];

/// The store's password, found as Hadoop finds it.
pub fn store_password(password_file: Option<&Path>) -> Result<String> {
    match (std::env::var(PASSWORD_VARIABLE), password_file) {
        (Ok(password), _) => Ok(password),
        (Err(_), Some(file)) => Secret::File(file.display().to_string()).reveal(),
        (Err(_), None) => Ok(DEFAULT_PASSWORD.to_owned()),
    }
}

/// Where the file of one Hadoop credential provider is. Any other location is left as it is.
pub fn provider_location(provider_path: &str) -> String {
    let provider = provider_path.trim();
    let nested = provider.strip_prefix("jceks://").or(provider.strip_prefix("localjceks://"));
    let Some(nested) = nested else { return provider.to_owned() };
    let (authority, path) = nested.split_at(nested.find('/').unwrap_or(nested.len()));
    let (scheme, host) = authority.split_once('@').unwrap_or((authority, ""));
    format!("{scheme}://{host}{path}")
}

/// The secret under `alias`, in any letter case. Deriving the key takes about 0.1 s of CPU.
pub fn secret(store: &[u8], alias: &str, store_password: &str) -> Result<String> {
    let mut input = Input(verified_entries(store, store_password)?);
    let wanted = alias.to_lowercase();
    for _ in 0..input.u32()? {
        let (name, sealed) = entry(&mut input)?;
        if let Some(sealed) = sealed.filter(|_| name == wanted.as_bytes()) {
            let plain = seal::open(&sealed, store_password)?;
            let key = Object::read(&mut Input(&plain))?.field("key")?;
            return String::from_utf8(key.to_vec()).map_err(|_| {
                Error::new(ErrorKind::Config, format!("{alias} is a binary key, not a password"))
            });
        }
    }
    let message = format!("it has no alias {alias}; see `hadoop credential list`");
    Err(Error::new(ErrorKind::NotFound, message))
}

fn verified_entries<'a>(store: &'a [u8], password: &str) -> Result<&'a [u8]> {
    if store.len() > MAX_STORE_BYTES {
        return Err(Error::new(ErrorKind::Config, "a credential store may be at most 16 MiB"));
    }
    if !store.starts_with(&HEADER) {
        let message = "it is not a JCEKS file; make it with `hadoop credential create`";
        return Err(Error::new(ErrorKind::Config, message));
    }
    let (body, recorded) = store.split_last_chunk::<SHA1_OUTPUT_LEN>().ok_or_else(damaged)?;
    if keyed_digest(body, password).as_ref() != recorded {
        let message = format!(
            "the store's password is wrong, or the file is damaged; give the password in \
             {PASSWORD_VARIABLE}, or in the file that {PASSWORD_FILE_PROPERTY} names"
        );
        return Err(Error::new(ErrorKind::Unauthenticated, message));
    }
    body.get(HEADER.len()..).ok_or_else(damaged)
}

fn keyed_digest(body: &[u8], password: &str) -> ring::digest::Digest {
    let mut digest = Context::new(&SHA1_FOR_LEGACY_USE_ONLY);
    password.encode_utf16().for_each(|unit| digest.update(&unit.to_be_bytes()));
    digest.update(b"Mighty Aphrodite");
    digest.update(body);
    digest.finish()
}

/// An entry's alias and, unless it is a private key or a certificate, its sealed secret.
fn entry<'a>(input: &mut Input<'a>) -> Result<(&'a [u8], Option<Object<'a>>)> {
    const PRIVATE_KEY: u32 = 1;
    const CERTIFICATE: u32 = 2;
    const SECRET: u32 = 3;

    let tag = input.u32()?;
    let alias = input.short_bytes()?;
    let _created = input.take(8)?;
    let certificates = match tag {
        SECRET => return Ok((alias, Some(Object::read(input)?))),
        CERTIFICATE => 1,
        PRIVATE_KEY => input.long_bytes().and_then(|_key| input.u32())?,
        _ => return Err(damaged()),
    };
    for _ in 0..certificates {
        let _type_and_content = (input.short_bytes()?, input.long_bytes()?);
    }
    Ok((alias, None))
}
