//! A loopback HTTP relay in front of a real server, which injects the faults that a test scripts.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

pub struct Request {
    /// The request line and the headers.
    pub head: String,
    pub body: Vec<u8>,
    /// How many requests came before this one.
    pub number: usize,
}

impl Request {
    pub fn is(&self, method: &str, containing: &str) -> bool {
        self.head.starts_with(method) && self.head.contains(containing)
    }
}

pub enum Action {
    Forward,
    /// The server does the work, and the client hears nothing of it.
    LoseReply,
    /// Replaces some text in the server's reply.
    Edit(&'static str, &'static str),
    /// A status, header lines and a body, without asking the server.
    Answer(u16, &'static str, String),
}

impl Action {
    pub fn error(status: u16, code: &str) -> Self {
        Self::Answer(status, "", format!("<Error><Code>{code}</Code><Message>m</Message></Error>"))
    }
}

pub struct Relay {
    /// Stands in for the server's URL.
    pub url: String,
    link: Arc<Link>,
}

type Script = dyn Fn(&mut Request) -> Action + Send + Sync;

impl Relay {
    pub fn new(
        server: &str,
        script: impl Fn(&mut Request) -> Action + Send + Sync + 'static,
    ) -> Self {
        let upstream = server.trim_start_matches("http://").split('/').next().unwrap().to_owned();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = server.replace(&upstream, &listener.local_addr().unwrap().to_string());
        let (heads, replies) = Default::default();
        let link = Arc::new(Link { upstream, heads, replies, script: Box::new(script) });
        let relay = Self { url, link: link.clone() };
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let link = link.clone();
                std::thread::spawn(move || link.serve(client));
            }
        });
        relay
    }

    /// The heads of the requests so far.
    pub fn seen(&self) -> Vec<String> {
        self.link.heads.lock().unwrap().clone()
    }

    /// How each of the server's replies began.
    pub fn replies(&self) -> Vec<String> {
        self.link.replies.lock().unwrap().clone()
    }
}

struct Link {
    upstream: String,
    heads: Mutex<Vec<String>>,
    replies: Mutex<Vec<String>>,
    script: Box<Script>,
}

impl Link {
    fn serve(&self, mut client: TcpStream) -> io::Result<()> {
        let mut request = self.receive(&client)?;
        let reply = match (self.script)(&mut request) {
            Action::Forward => self.forward(&request)?,
            Action::LoseReply => return self.forward(&request).map(drop),
            Action::Edit(old, new) => {
                String::from_utf8_lossy(&self.forward(&request)?).replace(old, new).into_bytes()
            }
            Action::Answer(status, headers, body) => {
                let framing = format!("content-length: {}\r\nconnection: close", body.len());
                format!("HTTP/1.1 {status} -\r\n{headers}{framing}\r\n\r\n{body}").into_bytes()
            }
        };
        client.write_all(&reply)
    }

    fn receive(&self, client: &TcpStream) -> io::Result<Request> {
        let (mut reader, mut head) = (BufReader::new(client), String::new());
        while !head.ends_with("\r\n\r\n") {
            if reader.read_line(&mut head)? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
        }
        head.truncate(head.len() - 2);
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
        let mut body = vec![0; length.map_or(0, |length| length.parse().unwrap())];
        reader.read_exact(&mut body)?;
        let mut heads = self.heads.lock().unwrap();
        heads.push(head.clone());
        Ok(Request { head, body, number: heads.len() - 1 })
    }

    fn forward(&self, request: &Request) -> io::Result<Vec<u8>> {
        let mut server = TcpStream::connect(&self.upstream)?;
        server.write_all(format!("{}connection: close\r\n\r\n", request.head).as_bytes())?;
        server.write_all(&request.body)?;
        let mut reply = Vec::new();
        server.read_to_end(&mut reply)?;
        let start = String::from_utf8_lossy(&reply[..reply.len().min(4096)]);
        self.replies.lock().unwrap().push(start.into_owned());
        Ok(reply)
    }
}
