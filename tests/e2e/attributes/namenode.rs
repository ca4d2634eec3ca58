//! A site on HDFS through WebHDFS's bare calls, which share no code with the product.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::support::{Finished, Request, Site};

/// The fields of a status that are attributes, with `type` and `length`.
const FIELDS: [&str; 8] = [
    "type",
    "length",
    "owner",
    "group",
    "permission",
    "modificationTime",
    "blockSize",
    "replication",
];

/// Each entry's attributes, by its path; the directory's own are under the empty path.
pub type Described = BTreeMap<String, Value>;

pub struct NameNode<'a> {
    site: &'a Site,
    user: String,
}

impl<'a> NameNode<'a> {
    /// As the superuser.
    pub fn of(site: &'a Site) -> Self {
        let name = std::process::Command::new("id").arg("-un").output().unwrap();
        Self { site, user: Finished::from(name).stdout.trim().to_owned() }
    }

    fn url(&self, name: &str, query: &str) -> String {
        let (server, path) = (self.site.kind.web_endpoint(), self.site.path(name));
        format!("{server}/webhdfs/v1{}?user.name={}&op={query}", path.display(), self.user)
    }

    #[track_caller]
    pub fn get(&self, name: &str, query: &str) -> Value {
        let reply = Request::new("GET", &self.url(name, query)).send();
        assert_eq!(reply.status, 200, "{name}: {reply:?}");
        serde_json::from_str(&reply.body).unwrap()
    }

    #[track_caller]
    pub fn put(&self, name: &str, queries: &[&str]) {
        for query in queries {
            let reply = Request::new("PUT", &self.url(name, query)).send();
            assert_eq!(reply.status, 200, "{name}, {query}: {reply:?}");
        }
    }

    /// Writes a file with blocks of 1 MiB and two replicas.
    pub fn create(&self, name: &str, content: impl AsRef<[u8]>) {
        let url = self.url(name, "CREATE&overwrite=true&blocksize=1048576&replication=2");
        let reply = Request::new("PUT", &url).body(content.as_ref()).send();
        assert_eq!(reply.status, 201, "{reply:?}");
    }

    pub fn status(&self, name: &str) -> Value {
        self.get(name, "GETFILESTATUS")["FileStatus"].take()
    }

    /// The directory `name`, and all below it.
    pub fn describe(&self, name: &str) -> Described {
        let (mut all, mut open) = (Described::new(), vec![(String::new(), self.status(name))]);
        while let Some((path, status)) = open.pop() {
            let whole = [name, &path].join("/").trim_matches('/').to_owned();
            let mut entry = Value::from_iter(FIELDS.map(|field| (field, status[field].clone())));
            if status["aclBit"] == true {
                entry["acl"] = self.get(&whole, "GETACLSTATUS")["AclStatus"]["entries"].take();
            }
            let xattrs = self.get(&whole, "GETXATTRS&encoding=hex")["XAttrs"].take();
            for xattr in xattrs.as_array().unwrap() {
                entry["xattrs"][xattr["name"].as_str().unwrap()] = json!(xattr["value"]);
            }
            if status["type"] == "DIRECTORY" {
                let inside = self.get(&whole, "LISTSTATUS")["FileStatuses"]["FileStatus"].take();
                open.extend(inside.as_array().unwrap().iter().map(|status| {
                    let child = format!("{path}/{}", status["pathSuffix"].as_str().unwrap());
                    (child.trim_start_matches('/').to_owned(), status.clone())
                }));
            }
            all.insert(path, entry);
        }
        all
    }

    /// Fills the directory `at` with entries that have every kind of attribute.
    pub fn furnish(&self, at: &str) {
        let at = |name: &str| [at, name].join("/").trim_matches('/').to_owned();
        let acl = "user::rwx,user:bob:r-x,group::r--,group:audit:rw-,mask::rwx,other::---";
        let defaults =
            "default:user::rwx,default:user:bob:r--,default:group::---,default:other::---";
        self.create(&at("plain"), "plain");
        self.create(&at("d/secret"), "secret");
        self.create(&at("d/empty"), "");
        self.put(
            &at("d/secret"),
            &[
                &format!("SETACL&aclspec={acl}"),
                "SETOWNER&owner=ann&group=sales",
                "SETXATTR&xattr.name=user.bytes&xattr.value=0x00ff10&flag=CREATE",
                "SETTIMES&modificationtime=1500000000123",
            ],
        );
        self.put(&at("d/empty"), &["SETPERMISSION&permission=400"]);
        self.put(&at("hollow"), &["MKDIRS&permission=711"]);
        self.put(
            &at("d"),
            &[
                &format!("SETACL&aclspec={acl},{defaults}"),
                "SETPERMISSION&permission=1750",
                "SETOWNER&owner=bob&group=audit",
                "SETXATTR&xattr.name=trusted.team&xattr.value=blue&flag=CREATE",
                "SETTIMES&modificationtime=1400000000000",
            ],
        );
        self.put(
            &at(""),
            &["SETPERMISSION&permission=775", "SETTIMES&modificationtime=1300000000000"],
        );
    }
}
