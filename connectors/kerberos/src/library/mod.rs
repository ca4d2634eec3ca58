//! MIT's Kerberos library behind safe types. Nothing outside this module touches a pointer.
//!
//! Every call follows the C headers `gssapi.h`, `gssapi_ext.h`, `krb5.h` and `profile.h`: inputs
//! outlive the call, and each output is freed once, by the `Drop` of the type that holds it.

mod gss;
mod krb5;

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::sync::LazyLock;

use tiercel_core::{Error, ErrorKind, Result};

pub(crate) use self::gss::{Context, Credential, Mechanism};
pub(crate) use self::krb5::Session;

/// It brings `libkrb5` with it, whose functions are found through the same handle.
const FILE: &str = "libgssapi_krb5.so.2";

type Handle = *mut c_void;
type Text = *const c_char;

macro_rules! functions {
    ($(fn $name:ident($($argument:ty),*) $(-> $result:ty)?;)*) => {
        struct Library {
            $($name: unsafe extern "C" fn($($argument),*) $(-> $result)?,)*
            loaded: libloading::Library,
        }

        impl Library {
            fn load() -> Result<Self, libloading::Error> {
                // SAFETY: the types are those of the headers, and the library is never unloaded.
                unsafe {
                    let loaded = libloading::Library::new(FILE)?;
                    Ok(Self { $($name: *loaded.get(stringify!($name))?,)* loaded })
                }
            }
        }
    };
}

functions! {
    fn gss_accept_sec_context(
        *mut u32, *mut Handle, Handle, *const gss::Buffer, Handle, *mut Handle,
        *mut *const gss::Oid, *mut gss::Buffer, *mut u32, *mut u32, *mut Handle
    ) -> u32;
    fn gss_acquire_cred_from(
        *mut u32, Handle, u32, *const gss::OidSet, c_int, *const gss::Store, *mut Handle,
        *mut Handle, *mut u32
    ) -> u32;
    fn gss_delete_sec_context(*mut u32, *mut Handle, *mut gss::Buffer) -> u32;
    fn gss_display_name(*mut u32, Handle, *mut gss::Buffer, *mut Handle) -> u32;
    fn gss_display_status(*mut u32, u32, c_int, *const gss::Oid, *mut u32, *mut gss::Buffer) -> u32;
    fn gss_import_name(*mut u32, *const gss::Buffer, *const gss::Oid, *mut Handle) -> u32;
    fn gss_init_sec_context(
        *mut u32, Handle, *mut Handle, Handle, *const gss::Oid, u32, u32, Handle,
        *const gss::Buffer, *mut Handle, *mut gss::Buffer, *mut u32, *mut u32
    ) -> u32;
    fn gss_release_buffer(*mut u32, *mut gss::Buffer) -> u32;
    fn gss_release_cred(*mut u32, *mut Handle) -> u32;
    fn gss_release_name(*mut u32, *mut Handle) -> u32;
    fn gss_unwrap(
        *mut u32, Handle, *const gss::Buffer, *mut gss::Buffer, *mut c_int, *mut u32
    ) -> u32;
    fn gss_wrap(
        *mut u32, Handle, c_int, u32, *const gss::Buffer, *mut c_int, *mut gss::Buffer
    ) -> u32;

    fn krb5_cc_cache_match(Handle, Handle, *mut Handle) -> i32;
    fn krb5_cc_close(Handle, Handle) -> i32;
    fn krb5_cc_copy_creds(Handle, Handle, Handle) -> i32;
    fn krb5_cc_default_name(Handle) -> Text;
    fn krb5_cc_get_principal(Handle, Handle, *mut Handle) -> i32;
    fn krb5_cc_initialize(Handle, Handle, Handle) -> i32;
    fn krb5_cc_move(Handle, Handle, Handle) -> i32;
    fn krb5_cc_resolve(Handle, Text, *mut Handle) -> i32;
    fn krb5_cc_store_cred(Handle, Handle, *mut krb5::Creds) -> i32;
    fn krb5_free_context(Handle);
    fn krb5_free_cred_contents(Handle, *mut krb5::Creds);
    fn krb5_free_error_message(Handle, Text);
    fn krb5_free_keytab_entry_contents(Handle, *mut krb5::KeytabEntry) -> i32;
    fn krb5_free_principal(Handle, Handle);
    fn krb5_free_unparsed_name(Handle, Text);
    fn krb5_get_error_message(Handle, i32) -> Text;
    fn krb5_get_init_creds_keytab(
        Handle, *mut krb5::Creds, Handle, Handle, i32, Text, Handle
    ) -> i32;
    fn krb5_get_init_creds_opt_alloc(Handle, *mut Handle) -> i32;
    fn krb5_get_init_creds_opt_free(Handle, Handle);
    fn krb5_get_init_creds_opt_set_forwardable(Handle, c_int);
    fn krb5_get_profile(Handle, *mut Handle) -> i32;
    fn krb5_get_renewed_creds(Handle, *mut krb5::Creds, Handle, Handle, Text) -> i32;
    fn krb5_init_context(*mut Handle) -> i32;
    fn krb5_kt_close(Handle, Handle) -> i32;
    fn krb5_kt_end_seq_get(Handle, Handle, *mut Handle) -> i32;
    fn krb5_kt_next_entry(Handle, Handle, *mut krb5::KeytabEntry, *mut Handle) -> i32;
    fn krb5_kt_resolve(Handle, Text, *mut Handle) -> i32;
    fn krb5_kt_start_seq_get(Handle, Handle, *mut Handle) -> i32;
    fn krb5_parse_name(Handle, Text, *mut Handle) -> i32;
    fn krb5_unparse_name(Handle, Handle, *mut Text) -> i32;

    fn profile_free_list(*mut Text);
    fn profile_get_values(Handle, *const Text, *mut *mut Text) -> std::ffi::c_long;
    fn profile_release(Handle);
}

impl Library {
    /// MIT's destructors destroy its locks at exit, and a thread that then frees a context or still
    /// waits for a KDC aborts the process. So the process ends before they run, with its own status.
    fn skip_destructors(&self) {
        type Handler = extern "C" fn(c_int, Handle);
        unsafe extern "C" {
            safe fn _exit(status: c_int) -> !;
        }
        extern "C" fn leave(status: c_int, _: Handle) {
            _exit(status)
        }
        // SAFETY: the type is that of glibc's `stdlib.h`. It is looked up, since musl lacks it.
        unsafe {
            let found =
                self.loaded.get::<unsafe extern "C" fn(Handler, Handle) -> c_int>("on_exit");
            if let Ok(on_exit) = found {
                on_exit(leave, std::ptr::null_mut());
            }
        }
    }
}

fn library() -> Result<&'static Library> {
    static LIBRARY: LazyLock<Result<Library>> = LazyLock::new(|| {
        Library::load().inspect(Library::skip_destructors).map_err(|error| {
            let cause = Error::caused_by(ErrorKind::Config, &error);
            let fix = "install libgssapi-krb5-2 (Debian) or krb5-libs (Red Hat)";
            Error::new(ErrorKind::Config, format!("Kerberos needs {FILE} ({cause}); {fix}"))
        })
    });
    LIBRARY.as_ref().map_err(Clone::clone)
}

const KDC_UNREACH: i32 = -1_765_328_228;
const KDC_SERVICE_UNAVAILABLE: i32 = -1_765_328_355;
const REALM_CANT_RESOLVE: i32 = -1_765_328_164;

/// Only a KDC that is out of reach is worth another try.
fn failure(code: i32, message: String) -> Error {
    let is_passing = matches!(code, KDC_UNREACH | KDC_SERVICE_UNAVAILABLE | REALM_CANT_RESOLVE);
    Error::new(
        if is_passing { ErrorKind::Unavailable } else { ErrorKind::Unauthenticated },
        message,
    )
}

fn c_text(text: &str) -> Result<CString> {
    CString::new(text).map_err(|_| Error::new(ErrorKind::Config, format!("{text:?} holds a NUL")))
}

/// # Safety
///
/// `text` is null or a C string.
unsafe fn copied(text: Text) -> String {
    if text.is_null() {
        return String::new();
    }
    unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned()
}
