//! The address of an inspector or a debugging port on this machine.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::str::FromStr;

use url::{Host, Url};

/// It is on the loopback.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    /// `localhost` stands for two.
    pub(crate) sockets: Vec<SocketAddr>,
    /// The end of a WebSocket's address, which names one debuggee.
    pub(crate) id: Option<String>,
}

impl FromStr for Address {
    type Err = String;

    /// Takes `localhost:9229`, `:9229`, and the `ws://` and `http://` addresses that runtimes print. No name is looked up.
    fn from_str(text: &str) -> Result<Self, String> {
        let whole = match text {
            _ if text.contains("://") => text.to_owned(),
            _ if text.starts_with(':') => format!("ws://localhost{text}"),
            _ => format!("ws://{text}"),
        };
        let url = Url::parse(&whole).ok().filter(|url| ["ws", "http"].contains(&url.scheme()) && text.contains(':'));
        let url = url.ok_or("give the number of a process, or an address such as localhost:9229")?;
        let hosts: Vec<IpAddr> = match url.host() {
            Some(Host::Domain("localhost")) => vec![Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()],
            Some(Host::Ipv4(host)) if host.is_loopback() => vec![host.into()],
            Some(Host::Ipv6(host)) if host.is_loopback() => vec![host.into()],
            _ => {
                return Err(
                    "heapdom connects only to the loopback; forward the port there, as `ssh -L` does".to_owned()
                );
            }
        };
        let port = url.port_or_known_default().unwrap_or_default();
        // Chrome prints the address of the browser itself, which has no heap.
        let names_one = url.scheme() == "ws" && !url.path().starts_with("/devtools/browser/");
        let id = url.path().rsplit('/').next().filter(|id| names_one && !id.is_empty());
        Ok(Self { sockets: hosts.into_iter().map(|host| (host, port).into()).collect(), id: id.map(str::to_owned) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_form_that_a_runtime_prints_is_taken() {
        let read = |text: &str| text.parse().map(|it: Address| (it.sockets[0].to_string(), it.id)).unwrap();
        for text in [":9222", "localhost:9222", "http://127.0.0.1:9222/json", "ws://127.0.0.1:9222/devtools/browser/7"]
        {
            assert_eq!(read(text), ("127.0.0.1:9222".to_owned(), None), "{text}");
        }
        assert_eq!(read("ws://[::1]:9229/0f2c"), ("[::1]:9229".to_owned(), Some("0f2c".to_owned())));
    }

    #[test]
    fn no_other_machine_can_be_named() {
        for text in ["192.0.2.1:9229", "0.0.0.0:9229", "localhost.example:9229", "ws://localhost@shop.example:9229"] {
            assert!(text.parse::<Address>().unwrap_err().contains("only to the loopback"), "{text}");
        }
    }
}
