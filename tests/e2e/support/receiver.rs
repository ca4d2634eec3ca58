//! A loopback HTTP server that takes webhooks and callbacks.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::path::Path;
use std::sync::{Arc, Mutex};

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ServerConfig, ServerConnection, StreamOwned};

use super::wait_until;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Answer {
    Status(u16),
    Body(u16, String),
    Redirect(String),
    /// Reads the request, and leaves the connection open.
    Never,
}

#[derive(Debug, Clone)]
pub struct Post {
    /// The request line and the headers.
    pub head: String,
    pub body: String,
    pub answer: Answer,
}

impl Post {
    pub fn header(&self, name: &str) -> Option<&str> {
        let mut headers = self.head.lines().filter_map(|line| line.split_once(": "));
        headers.find(|(found, _)| found.eq_ignore_ascii_case(name)).map(|(_, value)| value)
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.body).unwrap()
    }
}

/// Given the number of requests so far, and this one.
type Answering = Box<dyn Fn(usize, &Post) -> Answer + Send>;

struct Log {
    answer: Answering,
    posts: Vec<Post>,
}

pub struct Receiver {
    /// With no path.
    pub url: String,
    log: Arc<Mutex<Log>>,
}

impl Receiver {
    pub fn new() -> Self {
        Self::start(None)
    }

    pub fn answering(answer: Answer) -> Self {
        let receiver = Self::new();
        receiver.answer(answer);
        receiver
    }

    /// Over https, with `public.crt` and `private.key` from `folder`.
    pub fn secure(folder: &Path) -> Self {
        let chain = vec![CertificateDer::from_pem_file(folder.join("public.crt")).unwrap()];
        let key = PrivateKeyDer::from_pem_file(folder.join("private.key")).unwrap();
        #[allow(deprecated, reason = "the post-quantum provider needs a second crypto library")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let tls =
            ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
        let tls = tls.unwrap().with_no_client_auth().with_single_cert(chain, key);
        Self::start(Some(Arc::new(tls.unwrap())))
    }

    fn start(tls: Option<Arc<ServerConfig>>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let scheme = if tls.is_some() { "https" } else { "http" };
        let url = format!("{scheme}://{}", listener.local_addr().unwrap());
        let log = Log { answer: Box::new(|_, _| Answer::Status(200)), posts: Vec::new() };
        let log = Arc::new(Mutex::new(log));
        let receiver = Self { url, log: log.clone() };
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let (log, tls) = (log.clone(), tls.clone());
                std::thread::spawn(move || match tls.map(ServerConnection::new) {
                    Some(tls) => serve(StreamOwned::new(tls.unwrap(), client), &log),
                    None => serve(client, &log),
                });
            }
        });
        receiver
    }

    pub fn answer(&self, answer: Answer) {
        self.answer_by(move |_| answer.clone());
    }

    /// `answer` is given the number of requests before this one.
    pub fn answer_by(&self, answer: impl Fn(usize) -> Answer + Send + 'static) {
        self.log.lock().unwrap().answer = Box::new(move |count, _| answer(count));
    }

    pub fn answer_to(&self, answer: impl Fn(&Post) -> Answer + Send + 'static) {
        self.log.lock().unwrap().answer = Box::new(move |_, request| answer(request));
    }

    pub fn posts(&self) -> Vec<Post> {
        self.log.lock().unwrap().posts.clone()
    }

    /// The posts that were answered with 200.
    pub fn accepted(&self) -> Vec<Post> {
        self.posts().into_iter().filter(|post| post.answer == Answer::Status(200)).collect()
    }

    /// Waits for this many accepted posts, and gives all of them.
    #[track_caller]
    pub fn wait_for(&self, count: usize) -> Vec<Post> {
        wait_until("the posts are accepted", || self.accepted().len() >= count);
        self.accepted()
    }
}

fn serve(client: impl Read + Write, log: &Mutex<Log>) -> io::Result<()> {
    let mut client = BufReader::new(client);
    loop {
        let mut post = Post { head: String::new(), body: String::new(), answer: Answer::Never };
        while !post.head.ends_with("\r\n\r\n") {
            if client.read_line(&mut post.head)? == 0 {
                return Ok(());
            }
        }
        let length = post.header("content-length").map_or(0, |length| length.parse().unwrap());
        if client.by_ref().take(length).read_to_string(&mut post.body)? as u64 != length {
            return Ok(());
        }
        let answer = {
            let mut log = log.lock().unwrap();
            let answer = (log.answer)(log.posts.len(), &post);
            log.posts.push(Post { answer: answer.clone(), ..post });
            answer
        };
        let (head, body) = match answer {
            Answer::Status(status) => (format!("{status} -"), String::new()),
            Answer::Body(status, body) => (format!("{status} -"), body),
            Answer::Redirect(url) => (format!("307 -\r\nlocation: {url}"), String::new()),
            Answer::Never => continue,
        };
        let reply = format!("HTTP/1.1 {head}\r\ncontent-length: {}\r\n\r\n{body}", body.len());
        client.get_mut().write_all(reply.as_bytes())?;
        client.get_mut().flush()?;
    }
}
