//! A mail domain of the test's own on the shared SMTP server.

use std::path::Path;

use serde_json::Value;

use crate::support::{service, wait_until};

pub struct Postbox {
    pub domain: String,
}

pub fn smtp(name: &str) -> String {
    service(&format!("TIERCEL_TEST_SMTP_{name}"))
}

/// A `[mail]` table for a port on loopback, with more keys.
pub fn mail_table(port: &str, keys: &str) -> String {
    format!("[mail]\nhost = '127.0.0.1'\nport = {port}\nfrom = 'Data <data@sender.test>'\n{keys}\n")
}

pub fn plain_mail() -> String {
    mail_table(&smtp("PLAIN"), "tls = 'none'")
}

impl Postbox {
    pub fn new() -> Self {
        Self { domain: format!("d{}.test", fastrand::u64(..)) }
    }

    pub fn address(&self, user: &str) -> String {
        format!("{user}@{}", self.domain)
    }

    pub fn notification(&self, level: &str, users: &[&str]) -> String {
        let to: Vec<_> = users.iter().map(|user| self.address(user)).collect();
        format!(r#"<notification type="email" level="{level}" to="{}"/>"#, to.join(", "))
    }

    /// Oldest first.
    pub fn mail(&self, user: &str) -> Vec<Value> {
        let entries = std::fs::read_dir(Path::new(&smtp("MAIL")).join(self.address(user)));
        let mut files: Vec<_> =
            entries.into_iter().flatten().map(|it| it.unwrap().path()).collect();
        files.sort();
        files
            .iter()
            .map(|it| serde_json::from_slice(&std::fs::read(it).unwrap()).unwrap())
            .collect()
    }

    /// What each subject says before its colon.
    pub fn outcomes(&self, user: &str) -> Vec<String> {
        let outcome = |mail: &Value| {
            let subject = mail["headers"]["Subject"].as_str()?.strip_prefix("[tiercel] ")?;
            Some(subject.split_once(':')?.0.to_owned())
        };
        self.mail(user).iter().map(|mail| outcome(mail).unwrap()).collect()
    }

    #[track_caller]
    pub fn wait_for(&self, user: &str, count: usize) {
        wait_until(&format!("{user} has {count} mails"), || self.mail(user).len() >= count);
    }
}
