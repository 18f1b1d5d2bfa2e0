//! What a debugging port offers, which it tells over HTTP.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};

use serde::Deserialize;
use url::Url;

/// Enough for a browser with hundreds of tabs, each with its icon.
const MAX_ANSWER_BYTES: usize = 4 << 20;
const MAX_HEADERS: usize = 32;

#[derive(Clone, Debug, Deserialize)]
pub(crate) struct Debuggee {
    /// Such as `node`, `page` or `service_worker`.
    #[serde(rename = "type")]
    pub(crate) kind: String,
    pub(crate) id: String,
    pub(crate) title: String,
    pub(crate) url: String,
    #[serde(rename = "webSocketDebuggerUrl")]
    socket: Option<String>,
}

impl Debuggee {
    /// Only the path is taken from the answer. The host in it could name any machine.
    pub(super) fn socket_path(&self) -> Option<String> {
        Some(Url::parse(self.socket.as_ref()?).ok()?.path().to_owned())
    }

    /// For people. The query and the fragment of an address may have a token, and a `data:` address has a whole page.
    pub(crate) fn name(&self) -> String {
        match Url::parse(&self.url) {
            Ok(url) if url.scheme() == "file" => url.path().rsplit('/').next().unwrap_or_default().to_owned(),
            Ok(url) if url.has_host() => {
                format!("{}{}", &url[url::Position::BeforeHost..url::Position::AfterPort], url.path())
            }
            Ok(url) if url.scheme() == "about" => format!("about:{}", url.path()),
            Ok(url) => format!("{}:", url.scheme()),
            Err(_) => String::new(),
        }
    }
}

pub(crate) fn debuggees(mut stream: TcpStream, address: SocketAddr) -> io::Result<Vec<Debuggee>> {
    let other_kind = || io::Error::other("it does not answer as an inspector does");
    stream.write_all(format!("GET /json/list HTTP/1.1\r\nHost: {address}\r\n\r\n").as_bytes())?;
    let mut answer = Vec::new();
    let mut buffer = [0; 4096];
    // An inspector keeps the connection open, so the answer ends where its length says.
    while answer.len() < MAX_ANSWER_BYTES {
        match stream.read(&mut buffer) {
            Err(cause) if cause.kind() == ErrorKind::Interrupted => continue,
            Ok(0) | Err(_) => break,
            Ok(count) => answer.extend(&buffer[..count]),
        }
        let mut headers = [httparse::EMPTY_HEADER; MAX_HEADERS];
        let mut response = httparse::Response::new(&mut headers);
        let httparse::Status::Complete(start) = response.parse(&answer).map_err(|_| other_kind())? else { continue };
        let length = content_length(response.headers).ok_or_else(other_kind)?;
        if let Some(body) = answer[start..].get(..length) {
            return serde_json::from_slice(body).map_err(|_| other_kind());
        }
    }
    Err(other_kind())
}

fn content_length(headers: &[httparse::Header<'_>]) -> Option<usize> {
    let header = headers.iter().find(|header| header.name.eq_ignore_ascii_case("content-length"))?;
    str::from_utf8(header.value).ok()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn debuggee(url: &str, socket: &str) -> Debuggee {
        let (kind, id, title) = Default::default();
        Debuggee { kind, id, title, url: url.to_owned(), socket: Some(socket.to_owned()) }
    }

    #[test]
    fn a_name_has_no_password_query_folder_or_content() {
        let name = |url| debuggee(url, "").name();
        assert_eq!(name("http://ann:secret@localhost:3000/cart?token=secret#secret"), "localhost:3000/cart");
        assert_eq!(name("file:///home/secret/server.js"), "server.js");
        assert_eq!(name("data:text/html,secret"), "data:");
    }

    #[test]
    fn the_host_of_a_socket_is_never_used() {
        let path = debuggee("", "ws://far.example:9229/devtools/page/1F").socket_path();
        assert_eq!(path.unwrap(), "/devtools/page/1F");
    }
}
