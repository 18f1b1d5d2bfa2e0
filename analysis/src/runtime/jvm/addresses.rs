//! Addresses of hosts and sockets.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use heapdom_graph::NodeId;
use heapdom_parsers::Heap;

const MAX_HOST_NAME: usize = 255;

/// `class` is the object's class or one of its superclasses. A host's name, if it has one, stands before a slash.
pub(super) fn read(heap: &Heap, node: NodeId, class: &str) -> Option<String> {
    let with_name = |host, address: String| match text(heap, holder(heap, host), "hostName") {
        Some(name) => format!("{name}/{address}"),
        None => address,
    };
    match class {
        "java.net.InetAddress" => Some(with_name(node, ip_address(heap, node)?.to_string())),
        "java.net.InetSocketAddress" => {
            let socket = holder(heap, node);
            let port = u16::try_from(heap.value(socket, "port")?.integer()?).ok()?;
            Some(match heap.follow(socket, "addr") {
                Some(host) => with_name(host, SocketAddr::new(ip_address(heap, host)?, port).to_string()),
                None => format!("{}:{port}", text(heap, socket, "hostname")?),
            })
        }
        _ => None,
    }
}

/// Since JDK 7 the fields are in an object of their own.
fn holder(heap: &Heap, node: NodeId) -> NodeId {
    heap.follow(node, "holder").unwrap_or(node)
}

fn text(heap: &Heap, node: NodeId, field: &str) -> Option<String> {
    Some(heap.text(heap.follow(node, field)?, MAX_HOST_NAME)?.content)
}

fn ip_address(heap: &Heap, host: NodeId) -> Option<IpAddr> {
    let Some(array) = heap.follow(heap.follow(host, "holder6").unwrap_or(host), "ipaddress") else {
        return Some(Ipv4Addr::from(heap.value(holder(heap, host), "address")?.integer()? as u32).into());
    };
    // Old Android has the bytes of either kind of address there.
    let bytes = heap.array(array)?.bytes;
    <[u8; 16]>::try_from(bytes).map(IpAddr::from).or_else(|_| <[u8; 4]>::try_from(bytes).map(IpAddr::from)).ok()
}
