//! The process's one JVM, and calls into it.

use std::ffi::CString;
use std::path::Path;
use std::ptr::null_mut;
use std::sync::LazyLock;

use jni::objects::{JObject, JString};
use jni::{JNIEnv, JavaVM, sys};
use tiercel_core::{Error, ErrorKind, Result};

use crate::hadoop::remote_error;

pub(super) type Outcome<T> = jni::errors::Result<T>;

static JVM: LazyLock<Result<JavaVM>> = LazyLock::new(start);

/// Runs `work` on this thread. It must not call `hdrs`, which would keep using the thread's
/// attachment after this has ended it.
pub(super) fn with_java<T>(work: impl FnOnce(&mut JNIEnv) -> Outcome<T>) -> Result<T> {
    let broken = |error| Error::new(ErrorKind::Other, format!("a call to Java failed: {error}"));
    let mut java = JVM.as_ref().map_err(Clone::clone)?.attach_current_thread().map_err(broken)?;
    let outcome = java.with_local_frame(32, |java| match work(java) {
        Ok(value) => Ok(Ok(value)),
        Err(_) if java.exception_check()? => thrown(java).map(Err),
        Err(error) => Err(error),
    });
    outcome.map_err(broken)?
}

/// What a method without arguments returns; empty for null.
pub(super) fn text(java: &mut JNIEnv, object: &JObject, method: &str) -> Outcome<String> {
    let text = JString::from(java.call_method(object, method, "()Ljava/lang/String;", &[])?.l()?);
    if text.is_null() { Ok(String::new()) } else { Ok(java.get_string(&text)?.into()) }
}

fn thrown(java: &mut JNIEnv) -> Outcome<Error> {
    let exception = java.exception_occurred()?;
    java.exception_clear()?;
    let (class, message) =
        (java.get_object_class(&exception)?, text(java, &exception, "getMessage")?);
    Ok(match text(java, &class, "getName")?.as_str() {
        "java.lang.NoClassDefFoundError" => Error::new(
            ErrorKind::Config,
            format!("Java cannot load {message}; set CLASSPATH to what `hadoop classpath` prints"),
        ),
        "org.apache.hadoop.ipc.RemoteException" => {
            remote_error(&text(java, &exception, "getClassName")?, &message, ErrorKind::Other)
        }
        class @ ("java.io.IOException" | "java.net.SocketException") => {
            remote_error(class, &message, ErrorKind::Unavailable)
        }
        class => remote_error(class, &message, ErrorKind::Other),
    })
}

/// libhdfs would start one that takes our signals and does not expand `*` in the class path.
fn start() -> Result<JavaVM> {
    let variable = |name| std::env::var(name).unwrap_or_default();
    let classes = format!("-Djava.class.path={}", expanded(&variable("CLASSPATH")));
    let realms = std::env::var("KRB5_CONFIG").map(|it| format!("-Djava.security.krb5.conf={it}"));
    let own = variable("LIBHDFS_OPTS");
    let texts =
        ["-Xrs", &classes].into_iter().chain(realms.as_deref()).chain(own.split_whitespace());
    let texts: Vec<_> = texts.filter_map(|text| CString::new(text).ok()).collect();
    let option = |text: &CString| sys::JavaVMOption {
        optionString: text.as_ptr().cast_mut(),
        extraInfo: null_mut(),
    };
    let mut options: Vec<_> = texts.iter().map(option).collect();
    let mut arguments = sys::JavaVMInitArgs {
        version: sys::JNI_VERSION_1_8,
        nOptions: options.len() as i32,
        options: options.as_mut_ptr(),
        ignoreUnrecognized: sys::JNI_FALSE,
    };
    let failed = || Error::new(ErrorKind::Config, "the JVM does not start; check LIBHDFS_OPTS");
    let (mut jvm, mut env) = (null_mut(), null_mut());
    // SAFETY: the options outlive the call, and on success `jvm` is valid for ever.
    unsafe {
        if sys::JNI_CreateJavaVM(&mut jvm, &mut env, (&raw mut arguments).cast()) != sys::JNI_OK {
            return Err(failed());
        }
        // This thread is only borrowed, and may end.
        (**jvm).DetachCurrentThread.ok_or_else(failed)?(jvm);
        JavaVM::from_raw(jvm).map_err(|_| failed())
    }
}

fn expanded(class_path: &str) -> String {
    let entries = class_path.split(':').flat_map(|entry| {
        let Some(folder) = entry.strip_suffix("/*") else { return vec![entry.to_owned()] };
        let files = Path::new(folder).read_dir().into_iter().flatten().flatten();
        let mut jars: Vec<_> = files.map(|file| file.path().display().to_string()).collect();
        jars.retain(|name| name.ends_with(".jar"));
        jars.sort();
        jars
    });
    entries.collect::<Vec<_>>().join(":")
}
