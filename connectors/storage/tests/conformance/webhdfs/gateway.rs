//! A server in front of the real cluster, to inject faults and to withhold operations.
//!
//! Like HttpFS, it redirects a write to itself and talks to the DataNodes on our behalf.

use std::sync::{Arc, Mutex};

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

use crate::hdfs::cluster::WEB;

pub struct Call {
    /// The path and query.
    pub target: String,
    pub body: Vec<u8>,
}

impl Call {
    pub fn operation(&self) -> &str {
        self.target.split_once("?op=").unwrap().1.split('&').next().unwrap()
    }
}

pub enum Action {
    Pass,
    /// Answers with a status and a Java exception's class and message.
    Throw(u16, &'static str, String),
    /// Passes the call on, and flips a bit of the reply.
    DamageReply,
    /// Passes the call on, and closes the connection.
    LoseReply,
}

pub struct Gateway {
    pub address: String,
    operations: Arc<Mutex<Vec<String>>>,
}

impl Gateway {
    pub async fn start(rule: impl Fn(&mut Call) -> Action + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let operations = Arc::<Mutex<Vec<String>>>::default();
        let seen = operations.clone();
        let rule = Arc::new(move |call: &mut Call| {
            seen.lock().unwrap().push(call.operation().to_owned());
            rule(call)
        });
        tokio::spawn(async move {
            loop {
                let (socket, rule) = (listener.accept().await.unwrap().0, rule.clone());
                tokio::spawn(async move { serve(socket, &*rule).await });
            }
        });
        Self { address, operations }
    }

    pub fn url(&self) -> String {
        format!("webhdfs://{}", self.address)
    }

    pub fn count(&self, operation: &str) -> usize {
        self.operations.lock().unwrap().iter().filter(|seen| *seen == operation).count()
    }
}

async fn serve(socket: TcpStream, rule: &impl Fn(&mut Call) -> Action) {
    let own_address = socket.local_addr().unwrap();
    let mut socket = BufReader::new(socket);
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        if socket.read_line(&mut head).await.unwrap() == 0 {
            return;
        }
    }
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
    let mut body = vec![0; length.map_or(0, |length| length.parse().unwrap())];
    socket.read_exact(&mut body).await.unwrap();
    let words: Vec<_> = head.split(' ').collect();
    let mut call = Call { target: words[1].to_owned(), body };

    let mut headers = String::new();
    let (status, reply) = if matches!(call.operation(), "CREATE" | "APPEND")
        && !call.target.ends_with("&data=true")
    {
        headers = format!("location: http://{own_address}{}&data=true\r\n", call.target);
        (307, Vec::new())
    } else {
        match rule(&mut call) {
            Action::Pass => pass(words[0], call).await,
            Action::Throw(status, class, message) => {
                let exception = serde_json::json!({ "exception": class, "message": message });
                (status, serde_json::json!({ "RemoteException": exception }).to_string().into())
            }
            Action::DamageReply => {
                let (status, mut reply) = pass(words[0], call).await;
                reply[0] ^= 1;
                (status, reply)
            }
            Action::LoseReply => return drop(pass(words[0], call).await),
        }
    };
    let length = reply.len();
    let head = format!(
        "HTTP/1.1 {status} -\r\n{headers}connection: close\r\ncontent-length: {length}\r\n\r\n"
    );
    socket.write_all(&[head.as_bytes(), &reply].concat()).await.unwrap();
}

async fn pass(method: &str, call: Call) -> (u16, Vec<u8>) {
    let client = reqwest::Client::builder().no_proxy().tls_certs_only([]);
    let client = client.redirect(reqwest::redirect::Policy::none()).build().unwrap();
    let request = |url: &str| client.request(method.parse().unwrap(), url);
    let mut reply =
        request(&format!("http://{}{}", WEB.address(), call.target.replace("&data=true", "")))
            .send()
            .await
            .unwrap();
    if reply.status().is_redirection() {
        let location = reply.headers()["location"].to_str().unwrap();
        reply = request(location)
            .header("content-type", "application/octet-stream")
            .body(call.body)
            .send()
            .await
            .unwrap();
    }
    (reply.status().as_u16(), reply.bytes().await.unwrap().into())
}
