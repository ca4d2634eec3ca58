//! A loopback port that leads to the database, and can be pulled out.

use std::io;
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread::spawn;

pub struct Cable {
    /// Stands in for the database's.
    pub url: String,
    /// The open connections; `None` while it is pulled out.
    links: Arc<Mutex<Option<Vec<TcpStream>>>>,
}

impl Cable {
    pub fn to(database_url: &str) -> Self {
        let server = database_url.split(['@', '/']).nth(3).unwrap().to_owned();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = database_url.replace(&server, &listener.local_addr().unwrap().to_string());
        let cable = Self { url, links: Arc::new(Mutex::new(Some(Vec::new()))) };
        let links = cable.links.clone();
        spawn(move || {
            for client in listener.incoming().flatten() {
                if let Some(links) = &mut *links.lock().unwrap() {
                    links.extend(connect(client, &server));
                }
            }
        });
        cable
    }

    pub fn pull(&self) {
        for client in self.links.lock().unwrap().take().unwrap() {
            let _ = client.shutdown(Shutdown::Both);
        }
    }

    pub fn plug_in(&self) {
        *self.links.lock().unwrap() = Some(Vec::new());
    }
}

fn connect(client: TcpStream, server: &str) -> io::Result<TcpStream> {
    let server = TcpStream::connect(server)?;
    for (from, to) in [(&client, &server), (&server, &client)] {
        let (mut from, mut to) = (from.try_clone()?, to.try_clone()?);
        to.set_nodelay(true)?;
        spawn(move || {
            let _ = io::copy(&mut from, &mut to);
            to.shutdown(Shutdown::Both)
        });
    }
    Ok(client)
}
