//! Keytabs, ticket caches and the exchanges with a KDC that fill them.

use std::ffi::c_uint;
use std::mem::{forget, zeroed};
use std::ptr::{null, null_mut};

use tiercel_core::{Error, ErrorKind, Result};

use super::{Handle, Library, Text, c_text, copied, failure, library};

const END_OF_KEYTAB: i32 = -1_765_328_202;

#[repr(C)]
struct Data {
    magic: i32,
    len: c_uint,
    bytes: Handle,
}

#[repr(C)]
struct Key {
    magic: i32,
    kind: i32,
    len: c_uint,
    bytes: Handle,
}

#[repr(C)]
pub(super) struct Creds {
    magic: i32,
    client: Handle,
    server: Handle,
    key: Key,
    times: [i32; 4],
    is_session_key: c_uint,
    flags: i32,
    addresses: Handle,
    tickets: [Data; 2],
    authorization: Handle,
}

#[repr(C)]
pub(super) struct KeytabEntry {
    magic: i32,
    principal: Handle,
    timestamp: i32,
    version: c_uint,
    key: Key,
}

/// A `krb5_context`, with krb5.conf as it was when this was made.
pub(crate) struct Session {
    library: &'static Library,
    context: Handle,
}

/// A handle, with what frees it.
struct Owned<'a> {
    session: &'a Session,
    handle: Handle,
    free: fn(&Session, Handle),
}

impl Drop for Owned<'_> {
    fn drop(&mut self) {
        (self.free)(self.session, self.handle);
    }
}

pub(crate) struct Cache<'a>(Owned<'a>);

impl Session {
    pub(crate) fn new() -> Result<Self> {
        let mut session = Self { library: library()?, context: null_mut() };
        let code = unsafe { (session.library.krb5_init_context)(&mut session.context) };
        session.check(code).map(|()| session).map_err(|error| {
            Error::new(ErrorKind::Config, format!("{error}; correct krb5.conf or KRB5_CONFIG"))
        })
    }

    /// The KDCs that krb5.conf names. None where they are found by DNS.
    pub(crate) fn kdcs(&self, realm: &str) -> Vec<String> {
        let Self { library, context } = *self;
        let profile = self.owned(
            |profile| unsafe { (library.krb5_get_profile)(context, profile) },
            |session, profile| unsafe { (session.library.profile_release)(profile) },
        );
        let (Ok(profile), Ok(realm)) = (profile, c_text(realm)) else { return Vec::new() };
        let path = [c"realms".as_ptr(), realm.as_ptr(), c"kdc".as_ptr(), null()];
        let mut list: *mut Text = null_mut();
        // SAFETY: on success, the list holds C strings and then a null.
        unsafe {
            if (library.profile_get_values)(profile.handle, path.as_ptr(), &mut list) != 0 {
                return Vec::new();
            }
            let values = (0..).map(|index| *list.add(index)).take_while(|text| !text.is_null());
            let values = values.map(|text| copied(text)).collect();
            (library.profile_free_list)(list);
            values
        }
    }

    /// Sorted, each once.
    pub(crate) fn principals_in(&self, keytab: &str) -> Result<Vec<String>> {
        let (Self { library, context }, keytab) = (self, self.keytab(keytab)?);
        let (mut cursor, mut names) = (null_mut(), Vec::new());
        self.check(unsafe {
            (library.krb5_kt_start_seq_get)(*context, keytab.handle, &mut cursor)
        })?;
        let code = loop {
            // SAFETY: all zeroes is an empty entry.
            let mut entry: KeytabEntry = unsafe { zeroed() };
            let next = library.krb5_kt_next_entry;
            match unsafe { next(*context, keytab.handle, &mut entry, &mut cursor) } {
                0 => names.extend(self.name_of(entry.principal)),
                code => break code,
            }
            unsafe { (library.krb5_free_keytab_entry_contents)(*context, &mut entry) };
        };
        unsafe { (library.krb5_kt_end_seq_get)(*context, keytab.handle, &mut cursor) };
        names.sort();
        names.dedup();
        if code == END_OF_KEYTAB { Ok(names) } else { self.check(code).map(|()| names) }
    }

    /// Asks the KDC for a ticket-granting ticket, which becomes all that `into` holds.
    pub(crate) fn log_in(&self, keytab: &str, principal: &str, into: &Cache) -> Result<()> {
        let Self { library, context } = *self;
        let (keytab, client) = (self.keytab(keytab)?, self.principal(principal)?);
        let options = self.owned(
            |options| unsafe { (library.krb5_get_init_creds_opt_alloc)(context, options) },
            |it, options| unsafe { (it.library.krb5_get_init_creds_opt_free)(it.context, options) },
        )?;
        // hdfs-native would hand a forwardable one to every NameNode.
        unsafe { (library.krb5_get_init_creds_opt_set_forwardable)(options.handle, 0) };
        let ask = library.krb5_get_init_creds_keytab;
        into.fill(&client, |creds| unsafe {
            ask(context, creds, client.handle, keytab.handle, 0, null(), options.handle)
        })
    }

    pub(crate) fn cache(&self, name: &str) -> Result<Cache<'_>> {
        let (name, resolve) = (c_text(name)?, self.library.krb5_cc_resolve);
        self.opened(|cache| unsafe { resolve(self.context, name.as_ptr(), cache) })
    }

    /// The cache of `principal`, among those of the default collection.
    pub(crate) fn cache_of(&self, principal: &str) -> Result<Cache<'_>> {
        let (client, find) = (self.principal(principal)?, self.library.krb5_cc_cache_match);
        self.opened(|cache| unsafe { find(self.context, client.handle, cache) })
    }

    pub(crate) fn default_cache_name(&self) -> String {
        unsafe { copied((self.library.krb5_cc_default_name)(self.context)) }
    }

    fn opened(&self, open: impl FnOnce(*mut Handle) -> i32) -> Result<Cache<'_>> {
        let close = |it: &Self, cache| _ = unsafe { (it.library.krb5_cc_close)(it.context, cache) };
        self.owned(open, close).map(Cache)
    }

    fn keytab(&self, name: &str) -> Result<Owned<'_>> {
        let (name, resolve) = (c_text(name)?, self.library.krb5_kt_resolve);
        self.owned(
            |keytab| unsafe { resolve(self.context, name.as_ptr(), keytab) },
            |it, keytab| _ = unsafe { (it.library.krb5_kt_close)(it.context, keytab) },
        )
    }

    fn principal(&self, name: &str) -> Result<Owned<'_>> {
        let (name, parse) = (c_text(name)?, self.library.krb5_parse_name);
        self.made_principal(|principal| unsafe { parse(self.context, name.as_ptr(), principal) })
    }

    fn made_principal(&self, make: impl FnOnce(*mut Handle) -> i32) -> Result<Owned<'_>> {
        self.owned(make, |it, name| unsafe { (it.library.krb5_free_principal)(it.context, name) })
    }

    fn name_of(&self, principal: Handle) -> Result<String> {
        let (Self { library, context }, mut text) = (self, null());
        self.check(unsafe { (library.krb5_unparse_name)(*context, principal, &mut text) })?;
        let name = unsafe { copied(text) };
        unsafe { (library.krb5_free_unparsed_name)(*context, text) };
        Ok(name)
    }

    fn owned(
        &self,
        make: impl FnOnce(*mut Handle) -> i32,
        free: fn(&Session, Handle),
    ) -> Result<Owned<'_>> {
        let mut handle = null_mut();
        self.check(make(&raw mut handle))?;
        Ok(Owned { session: self, handle, free })
    }

    fn check(&self, code: i32) -> Result<()> {
        if code == 0 {
            return Ok(());
        }
        // Both calls accept a null context.
        let text = unsafe { (self.library.krb5_get_error_message)(self.context, code) };
        let message = unsafe { copied(text) };
        unsafe { (self.library.krb5_free_error_message)(self.context, text) };
        Err(failure(code, message))
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if !self.context.is_null() {
            unsafe { (self.library.krb5_free_context)(self.context) };
        }
    }
}

impl Cache<'_> {
    pub(crate) fn principal(&self) -> Result<String> {
        self.0.session.name_of(self.client()?.handle)
    }

    /// Makes `other` hold the same tickets.
    pub(crate) fn copy_to(&self, other: &Cache) -> Result<()> {
        let Owned { session, handle, .. } = self.0;
        other.empty_for(&self.client()?)?;
        let copy = session.library.krb5_cc_copy_creds;
        session.check(unsafe { copy(session.context, handle, other.0.handle) })
    }

    /// Asks the KDC to renew the ticket-granting ticket, and puts the new one in `into`.
    pub(crate) fn renew(&self, into: &Cache) -> Result<()> {
        let (Owned { session, handle, .. }, client) = (&self.0, self.client()?);
        let renew = session.library.krb5_get_renewed_creds;
        into.fill(&client, |creds| unsafe {
            renew(session.context, creds, client.handle, *handle, null())
        })
    }

    /// Replaces all that `other` holds, in one step.
    pub(crate) fn move_to(self, other: &Cache) -> Result<()> {
        let Owned { session, handle, .. } = self.0;
        let code =
            unsafe { (session.library.krb5_cc_move)(session.context, handle, other.0.handle) };
        session.check(code)?;
        // The call has freed it.
        forget(self);
        Ok(())
    }

    fn client(&self) -> Result<Owned<'_>> {
        let Owned { session, handle, .. } = self.0;
        let get = session.library.krb5_cc_get_principal;
        session.made_principal(|client| unsafe { get(session.context, handle, client) })
    }

    fn empty_for(&self, client: &Owned) -> Result<()> {
        let Owned { session, handle, .. } = self.0;
        let initialize = session.library.krb5_cc_initialize;
        session.check(unsafe { initialize(session.context, handle, client.handle) })
    }

    fn fill(&self, client: &Owned, obtain: impl FnOnce(*mut Creds) -> i32) -> Result<()> {
        let Owned { session, handle, .. } = self.0;
        let Session { library, context } = *session;
        self.empty_for(client)?;
        // SAFETY: all zeroes is an empty ticket.
        let mut creds: Creds = unsafe { zeroed() };
        session.check(obtain(&raw mut creds))?;
        let code = unsafe { (library.krb5_cc_store_cred)(context, handle, &mut creds) };
        unsafe { (library.krb5_free_cred_contents)(context, &mut creds) };
        session.check(code)
    }
}
