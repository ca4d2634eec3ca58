//! A real realm: HDFS and WebHDFS with tickets, proxy users, a fail-over, and SPNEGO on the API.

mod api;
mod failures;
mod hdfs;
mod owners;
mod tables;

use std::process::Command;

use crate::support::{Agent, Finished, Running, Sandbox, service};

const BOTH_WAYS: [&str; 2] = ["hdfs://secure", "webhdfs://secure"];

/// A sandbox in the test realm, with a directory of its own on the secure cluster.
struct Scene {
    sandbox: Sandbox,
    directory: String,
}

impl Scene {
    fn new() -> Self {
        let sandbox = Sandbox::new();
        let realm = format!("{}/krb5.conf", service("TIERCEL_TEST_KERBEROS"));
        sandbox.write("krb5.conf", std::fs::read(realm).unwrap());
        Self { sandbox, directory: format!("/e2e-{:016x}", fastrand::u64(..)) }
    }

    /// Logs in to the cluster, over both protocols, with the keytab `login`.
    fn configure(&self, top: &str, login: &str, keys: &str) {
        let (conf, keytab) = (service("TIERCEL_TEST_SECURE_HDFS_CONF"), keytab(login));
        let table = |url| {
            format!(
                "[[store]]\nurl = '{url}'\nhadoop_conf_dir = '{conf}'\nkeytab = '{keytab}'\n{keys}\n"
            )
        };
        self.sandbox.configure(&format!("{top}\n{}", BOTH_WAYS.map(table).concat()), &[]);
    }

    /// Changes the sandbox's krb5.conf, and gives the address that it had.
    fn point_at_kdc(&self, address: &str) -> String {
        let text = std::fs::read_to_string(self.sandbox.path("krb5.conf")).unwrap();
        let before = text.lines().find_map(|line| line.strip_prefix("kdc = ")).unwrap();
        self.sandbox.write("krb5.conf", text.replace(before, address));
        before.to_owned()
    }

    fn url(&self, way: &str, name: &str) -> String {
        format!("{way}{}/{name}", self.directory)
    }

    /// Gives a program the realm, and the sandbox's own ticket cache.
    fn in_realm(&self, mut command: Command) -> Command {
        command.env("KRB5_CONFIG", self.sandbox.path("krb5.conf"));
        command.env("KRB5CCNAME", self.sandbox.path("tickets"));
        command.env("KRB5RCACHEDIR", self.sandbox.path(""));
        command
    }

    fn command(&self, arguments: &[&str]) -> Command {
        self.in_realm(self.sandbox.command(arguments))
    }

    fn tiercel(&self, arguments: &[&str]) -> Finished {
        Running::start(self.command(arguments)).finish()
    }

    fn agent(&self) -> Agent {
        let command = self.command(&["agent", "--listen", "127.0.0.1:0"]);
        Agent::start(command, &self.sandbox.path("home/.local/state/tiercel"))
    }

    fn kinit(&self, name: &str) {
        let mut kinit = self.in_realm(Command::new(service("TIERCEL_TEST_KINIT")));
        kinit.args(["-kt", &keytab(name), name]);
        Running::start(kinit).finish().exits(0);
    }

    /// The headers and bodies that curl gets with the sandbox's ticket.
    fn curl(&self, arguments: &[&str]) -> String {
        let mut curl = self.in_realm(Command::new("curl"));
        curl.args(["--silent", "--include", "--noproxy", "*", "--negotiate", "--user", ":"]);
        curl.args(arguments);
        Running::start(curl).finish().exits(0).stdout
    }

    /// The cluster `local`, which has the first day of 2020 of each feed, and a cluster for each
    /// way into HDFS, named by its scheme. Gives the keys of an agent that serves those two.
    fn clusters(&self, feeds: &[&str]) -> &'static str {
        let local = self.sandbox.path("local").display().to_string();
        let [rpc, web] = BOTH_WAYS.map(|way| self.url(way, ""));
        for (name, endpoint) in [("local", local), ("hdfs", rpc), ("webhdfs", web)] {
            let interface = format!("<interface type='write' endpoint='{endpoint}'/>");
            let cluster =
                format!("<cluster name='{name}'><interfaces>{interface}</interfaces></cluster>");
            self.sandbox.write(&format!("entities/{name}.xml"), cluster);
        }
        for feed in feeds {
            self.sandbox.write(&format!("local/{feed}/2020-01-01/part"), feed);
        }
        "cluster = ['hdfs', 'webhdfs']\nentities = 'entities'"
    }

    fn replicate(&self, feed: &str) -> Finished {
        self.tiercel(&["trigger", feed, "--instance", "2020-01-01", "--wait"])
    }
}

fn keytab(name: &str) -> String {
    format!("{}/{name}.keytab", service("TIERCEL_TEST_KERBEROS"))
}

/// What one of Hadoop's own programs prints for the cluster's superuser.
fn hadoop(class: &str, arguments: &[&str]) -> Finished {
    let mut command = Command::new(service("TIERCEL_TEST_SECURE_HDFS_ADMIN"));
    command.arg(format!("org.apache.hadoop.{class}")).args(arguments);
    Running::start(command).finish()
}

fn owners_of(pattern: &str) -> Vec<String> {
    let printed = hadoop("fs.FsShell", &["-stat", "%u", pattern]).exits(0).stdout;
    printed.lines().map(str::to_owned).collect()
}

/// It goes from `local` to `target` when it is triggered.
fn feed(name: &str, target: &str, acl: &str) -> String {
    let validity = "<validity start='2020-01-01T00:00Z' end='2099-01-01T00:00Z'/>";
    format!(
        "<feed name='{name}'><frequency>days(1)</frequency><clusters>
         <cluster name='local' type='source'>{validity}</cluster>
         <cluster name='{target}' type='target'>{validity}</cluster></clusters><locations>
         <location type='data' path='/{name}/${{YEAR}}-${{MONTH}}-${{DAY}}'/></locations>{acl}
         <properties><property name='tiercel.start' value='trigger'/></properties></feed>"
    )
}
