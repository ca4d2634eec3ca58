//! GSS-API: proving who we are with a ticket, checking another's, and sealing messages.

use std::ffi::{CStr, c_int};
use std::ptr::{null, null_mut};
use std::time::Duration;

use tiercel_core::{Error, ErrorKind, Result};

use super::{Handle, Library, Text, c_text, failure, library};

const KERBEROS: &[u8] = b"\x2a\x86\x48\x86\xf7\x12\x01\x02\x02";
/// The number that Windows uses for the same mechanism.
const KERBEROS_OF_WINDOWS: &[u8] = b"\x2a\x86\x48\x82\xf7\x12\x01\x02\x02";
const SPNEGO: &[u8] = b"\x2b\x06\x01\x05\x05\x02";
const HOST_BASED_NAME: &[u8] = b"\x2a\x86\x48\x86\xf7\x12\x01\x02\x01\x04";

const CONTINUE_NEEDED: u32 = 1;
const ERROR_BITS: u32 = 0xffff_0000;
const INITIATE: c_int = 1;
const ACCEPT: c_int = 2;
const MAJOR_STATUS: c_int = 1;
const MINOR_STATUS: c_int = 2;
const MUTUAL: u32 = 2;
const REPLAY: u32 = 4;
const SEQUENCE: u32 = 8;
const CONFIDENTIAL: u32 = 16;
const INTEGRITY: u32 = 32;

#[repr(C)]
pub(super) struct Buffer {
    len: usize,
    bytes: *const u8,
}

#[repr(C)]
pub(super) struct Oid {
    len: u32,
    bytes: *const u8,
}

#[repr(C)]
pub(super) struct OidSet {
    count: usize,
    oids: *const Oid,
}

#[repr(C)]
pub(super) struct Store {
    count: u32,
    pairs: *const [Text; 2],
}

impl Buffer {
    fn of(bytes: &[u8]) -> Self {
        Self { len: bytes.len(), bytes: bytes.as_ptr() }
    }
}

impl Oid {
    fn of(bytes: &'static [u8]) -> Self {
        Self { len: bytes.len() as u32, bytes: bytes.as_ptr() }
    }
}

impl Library {
    /// Makes a call that fills a buffer, and gives its major status and the bytes.
    fn filled(&self, call: impl FnOnce(*mut u32, *mut Buffer) -> u32) -> Result<(u32, Vec<u8>)> {
        let mut minor = 0;
        let (major, bytes) = self.taken(|buffer| call(&raw mut minor, buffer));
        self.check(major, minor).map(|()| (major, bytes))
    }

    fn taken(&self, call: impl FnOnce(*mut Buffer) -> u32) -> (u32, Vec<u8>) {
        let mut buffer = Buffer { len: 0, bytes: null() };
        let major = call(&raw mut buffer);
        if buffer.bytes.is_null() {
            return (major, Vec::new());
        }
        // SAFETY: the library has allocated `len` bytes there.
        let bytes = unsafe { std::slice::from_raw_parts(buffer.bytes, buffer.len) }.to_vec();
        unsafe { (self.gss_release_buffer)(&mut 0, &mut buffer) };
        (major, bytes)
    }

    fn check(&self, major: u32, minor: u32) -> Result<()> {
        if major & ERROR_BITS == 0 {
            return Ok(());
        }
        let (status, kind) = if minor == 0 { (major, MAJOR_STATUS) } else { (minor, MINOR_STATUS) };
        let (_, text) = self.taken(|text| unsafe {
            (self.gss_display_status)(&mut 0, status, kind, null(), &mut 0, text)
        });
        let text = String::from_utf8_lossy(&text).trim_end_matches('\0').to_owned();
        Err(failure(minor.cast_signed(), text))
    }
}

struct Name(&'static Library, Handle);

impl Name {
    fn of_service(library: &'static Library, service: &str) -> Result<Self> {
        let (mut name, mut minor) = (Self(library, null_mut()), 0);
        let (text, kind) = (Buffer::of(service.as_bytes()), Oid::of(HOST_BASED_NAME));
        let major = unsafe { (library.gss_import_name)(&mut minor, &text, &kind, &mut name.1) };
        library.check(major, minor).map(|()| name)
    }

    fn text(&self) -> Result<String> {
        let Self(library, name) = *self;
        let (_, text) = library.filled(|minor, text| unsafe {
            (library.gss_display_name)(minor, name, text, null_mut())
        })?;
        String::from_utf8(text)
            .map_err(|_| Error::new(ErrorKind::Unauthenticated, "the principal is not UTF-8"))
    }
}

impl Drop for Name {
    fn drop(&mut self) {
        unsafe { (self.0.gss_release_name)(&mut 0, &mut self.1) };
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Mechanism {
    Kerberos,
    Spnego,
}

impl Mechanism {
    fn oid(self) -> Oid {
        Oid::of(match self {
            Self::Kerberos => KERBEROS,
            Self::Spnego => SPNEGO,
        })
    }
}

pub(crate) struct Credential {
    library: &'static Library,
    handle: Handle,
    mechanism: Mechanism,
    /// How long its ticket-granting ticket still holds.
    pub lifetime: Duration,
}

/// A client whose ticket was good.
pub(crate) struct Accepted {
    pub principal: String,
    pub lifetime: Duration,
    /// Proves to the client who we are.
    pub reply: Vec<u8>,
}

impl Credential {
    pub(crate) fn in_cache(cache: &str, mechanism: Mechanism) -> Result<Self> {
        Self::acquire(null_mut(), &[mechanism], INITIATE, (c"ccache", cache))
    }

    /// The keys of `service`, such as `HTTP`, for any host.
    pub(crate) fn in_keytab(keytab: &str, service: &str) -> Result<Self> {
        let name = Name::of_service(library()?, service)?;
        let both = [Mechanism::Kerberos, Mechanism::Spnego];
        Self::acquire(name.1, &both, ACCEPT, (c"keytab", keytab))
    }

    fn acquire(
        name: Handle,
        mechanisms: &[Mechanism],
        usage: c_int,
        (key, value): (&CStr, &str),
    ) -> Result<Self> {
        let (library, value) = (library()?, c_text(value)?);
        // Without the second pair, an empty cache is filled from the account's default keytab.
        let pairs =
            [[key.as_ptr(), value.as_ptr()], [c"client_keytab".as_ptr(), c"MEMORY:none".as_ptr()]];
        let store = Store { count: 2, pairs: pairs.as_ptr() };
        let oids: Vec<_> = mechanisms.iter().map(|mechanism| mechanism.oid()).collect();
        let set = OidSet { count: oids.len(), oids: oids.as_ptr() };
        let (mut minor, mut handle, mut seconds) = (0, null_mut(), 0);
        let major = unsafe {
            (library.gss_acquire_cred_from)(
                &mut minor,
                name,
                u32::MAX,
                &set,
                usage,
                &store,
                &mut handle,
                null_mut(),
                &mut seconds,
            )
        };
        library.check(major, minor)?;
        let lifetime = Duration::from_secs(seconds.into());
        Ok(Self { library, handle, mechanism: mechanisms[0], lifetime })
    }

    /// Checks a client's first token. Only Kerberos is accepted, which needs no second one.
    pub(crate) fn accept(&self, token: &[u8]) -> Result<Accepted> {
        let library = self.library;
        let (mut context, mut client) =
            (Established(library, null_mut()), Name(library, null_mut()));
        let (mut mechanism, mut seconds) = (null::<Oid>(), 0);
        let (major, reply) = library.filled(|minor, reply| unsafe {
            (library.gss_accept_sec_context)(
                minor,
                &mut context.1,
                self.handle,
                &Buffer::of(token),
                null_mut(),
                &mut client.1,
                &mut mechanism,
                reply,
                null_mut(),
                &mut seconds,
                null_mut(),
            )
        })?;
        // SAFETY: it is null or one of the library's own constants.
        let mechanism = unsafe {
            mechanism.as_ref().map(|oid| std::slice::from_raw_parts(oid.bytes, oid.len as usize))
        };
        if major != 0 || !matches!(mechanism, Some(KERBEROS | KERBEROS_OF_WINDOWS)) {
            return Err(Error::new(ErrorKind::Unauthenticated, "it holds no Kerberos ticket"));
        }
        let lifetime = Duration::from_secs(seconds.into());
        Ok(Accepted { principal: client.text()?, lifetime, reply })
    }
}

impl Drop for Credential {
    fn drop(&mut self) {
        unsafe { (self.library.gss_release_cred)(&mut 0, &mut self.handle) };
    }
}

struct Established(&'static Library, Handle);

impl Drop for Established {
    fn drop(&mut self) {
        if !self.1.is_null() {
            unsafe { (self.0.gss_delete_sec_context)(&mut 0, &mut self.1, null_mut()) };
        }
    }
}

/// The client's side of a conversation with one service.
pub(crate) struct Context {
    established: Established,
    credential: Credential,
    target: Name,
    pub is_complete: bool,
    /// How long the service's ticket still holds.
    pub lifetime: Duration,
}

// SAFETY: the handles belong to no thread, and every use of them needs `&mut self`.
unsafe impl Send for Context {}
unsafe impl Sync for Context {}

impl Context {
    /// Also gives the first token. `service` is `name@host`. This may ask the KDC.
    pub(crate) fn start(credential: Credential, service: &str) -> Result<(Self, Vec<u8>)> {
        let library = credential.library;
        let mut context = Self {
            established: Established(library, null_mut()),
            credential,
            target: Name::of_service(library, service)?,
            is_complete: false,
            lifetime: Duration::ZERO,
        };
        let token = context.step(&[])?;
        Ok((context, token))
    }

    pub(crate) fn step(&mut self, token: &[u8]) -> Result<Vec<u8>> {
        let (library, mut seconds) = (self.credential.library, 0);
        let (major, token) = library.filled(|minor, output| unsafe {
            (library.gss_init_sec_context)(
                minor,
                self.credential.handle,
                &mut self.established.1,
                self.target.1,
                &self.credential.mechanism.oid(),
                MUTUAL | REPLAY | SEQUENCE | CONFIDENTIAL | INTEGRITY,
                0,
                null_mut(),
                &Buffer::of(token),
                null_mut(),
                output,
                null_mut(),
                &mut seconds,
            )
        })?;
        self.is_complete = major & CONTINUE_NEEDED == 0;
        self.lifetime = Duration::from_secs(seconds.into());
        Ok(token)
    }

    pub(crate) fn wrap(&mut self, message: &[u8], encrypt: bool) -> Result<Vec<u8>> {
        let Established(library, context) = self.established;
        let (_, wrapped) = library.filled(|minor, output| unsafe {
            let message = Buffer::of(message);
            (library.gss_wrap)(minor, context, encrypt.into(), 0, &message, null_mut(), output)
        })?;
        Ok(wrapped)
    }

    /// Refuses a message that is repeated or out of order, or is plain though `encrypted`.
    pub(crate) fn unwrap(&mut self, wrapped: &[u8], encrypted: bool) -> Result<Vec<u8>> {
        let (Established(library, context), mut was_encrypted) = (&self.established, 0);
        let (major, message) = library.filled(|minor, output| unsafe {
            let wrapped = Buffer::of(wrapped);
            (library.gss_unwrap)(minor, *context, &wrapped, output, &mut was_encrypted, null_mut())
        })?;
        if major != 0 || (encrypted && was_encrypted == 0) {
            return Err(Error::new(ErrorKind::Corrupt, "a message is out of order or not sealed"));
        }
        Ok(message)
    }
}
