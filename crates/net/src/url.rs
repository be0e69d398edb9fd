//! `enode://` URLs and `enr:` records.

use crate::NodeId;
use discv5::Enr;
use enr::EnrPublicKey;
use secp256k1::{PublicKey, SECP256K1, SecretKey};
use std::{
    fmt, io,
    net::{IpAddr, Ipv6Addr, SocketAddr},
    str::FromStr,
};

/// The identity that goes with a secret key.
pub fn node_id(key: &SecretKey) -> NodeId {
    id_of(&key.public_key(SECP256K1))
}

pub(crate) fn id_of(key: &PublicKey) -> NodeId {
    NodeId::from_slice(&key.serialize_uncompressed()[1..])
}

pub(crate) fn key_of(id: &NodeId) -> Option<PublicKey> {
    PublicKey::from_slice(&[&[4], id.as_slice()].concat()).ok()
}

/// Who a node is and where to reach it: `enode://KEY@HOST:PORT[?discport=PORT]` or `enr:RECORD`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NodeUrl {
    id: NodeId,
    /// An IP address without brackets, or a DNS name.
    host: String,
    /// 0 for a node that only serves discovery.
    pub(crate) tcp: u16,
    pub(crate) udp: u16,
    pub(crate) record: Option<Box<Enr>>,
}

/// Why text is not a [`NodeUrl`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum UrlError {
    /// It has neither scheme.
    #[error("a node URL starts with enode:// or enr:")]
    Scheme,
    /// The key is malformed or not on the curve.
    #[error("the node id is not a secp256k1 public key of 128 hex digits")]
    Key,
    /// The address is missing.
    #[error("the node URL has no address; expected enode://KEY@HOST:PORT")]
    NoAddress,
    /// The host is malformed.
    #[error("{0:?} is not an IP address or a DNS name")]
    Host(String),
    /// A port is malformed.
    #[error("{0:?} is not a port number")]
    Port(String),
    /// The record is malformed or its signature is wrong.
    #[error("invalid node record: {0}")]
    Record(String),
}

impl NodeUrl {
    /// The `enode://` URL of a node at an address.
    pub fn new(id: NodeId, address: SocketAddr) -> Self {
        Self { id, host: address.ip().to_string(), tcp: address.port(), udp: address.port(), record: None }
    }

    /// The node's public key.
    pub fn id(&self) -> NodeId {
        self.id
    }

    pub(crate) fn from_record(record: Enr) -> Result<Self, UrlError> {
        let key = PublicKey::from_slice(&record.public_key().encode()).map_err(|_| UrlError::Key)?;
        let (ip, tcp, udp) = match (record.ip4(), record.ip6()) {
            (Some(ip), _) => (IpAddr::from(ip), record.tcp4(), record.udp4()),
            (_, Some(ip)) => (ip.into(), record.tcp6().or(record.tcp4()), record.udp6().or(record.udp4())),
            _ => return Err(UrlError::Record("it names no IP address".into())),
        };
        let (tcp, udp) = (tcp.unwrap_or(0), udp.unwrap_or(0));
        Ok(Self { id: id_of(&key), host: ip.to_string(), tcp, udp, record: Some(Box::new(record)) })
    }

    /// Looks the host up afresh, since a name may move.
    pub(crate) async fn resolve(&self, port: u16) -> io::Result<Vec<SocketAddr>> {
        Ok(tokio::net::lookup_host((self.host.as_str(), port)).await?.collect())
    }

    fn parse_enode(text: &str) -> Result<Self, UrlError> {
        let (key, rest) = text.split_once('@').ok_or(UrlError::NoAddress)?;
        let id = key.parse().ok().filter(|id| key_of(id).is_some()).ok_or(UrlError::Key)?;
        let (address, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (host, tcp) = address.trim_end_matches('/').rsplit_once(':').ok_or(UrlError::NoAddress)?;
        let port = |text: &str| text.parse::<u16>().map_err(|_| UrlError::Port(text.into()));
        let tcp = port(tcp)?;
        let udp = query.split('&').find_map(|pair| pair.strip_prefix("discport=")).map_or(Ok(tcp), port)?;
        let is_name = !host.is_empty() && host.bytes().all(|c| c.is_ascii_alphanumeric() || b".-_".contains(&c));
        let host = match host.strip_prefix('[').and_then(|h| h.strip_suffix(']')?.parse::<Ipv6Addr>().ok()) {
            Some(ip) => ip.to_string(),
            None if is_name => host.to_ascii_lowercase(),
            None => return Err(UrlError::Host(host.into())),
        };
        Ok(Self { id, host, tcp, udp, record: None })
    }
}

impl FromStr for NodeUrl {
    type Err = UrlError;

    fn from_str(text: &str) -> Result<Self, UrlError> {
        let (scheme, rest) = text.trim().split_once(':').ok_or(UrlError::Scheme)?;
        match (scheme.to_ascii_lowercase().as_str(), rest.strip_prefix("//")) {
            ("enode", Some(rest)) => Self::parse_enode(rest),
            ("enr", _) => Self::from_record(format!("enr:{rest}").parse().map_err(UrlError::Record)?),
            _ => Err(UrlError::Scheme),
        }
    }
}

impl fmt::Display for NodeUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { id, host, tcp, udp, record } = self;
        match record {
            Some(record) => return f.write_str(&record.to_base64()),
            None if host.contains(':') => write!(f, "enode://{id:x}@[{host}]:{tcp}")?,
            None => write!(f, "enode://{id:x}@{host}:{tcp}")?,
        }
        if udp == tcp { Ok(()) } else { write!(f, "?discport={udp}") }
    }
}
