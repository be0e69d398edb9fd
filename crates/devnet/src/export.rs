//! Writing a plan as files for a container engine.

mod alerts;
mod compose;
mod files;
mod kubernetes;
mod member;
mod monitoring;
mod panels;

use crate::{MAX_NODES, Plan};
use files::{Access, Folder};
use member::Member;
use nimble_chain::{ChainSpec, SpecError};
use nimble_rpc::{Api, Namespace};
use serde_json::Value;
use std::{
    net::{Ipv4Addr, SocketAddrV4},
    path::{Path, PathBuf},
};

const GENESIS_FILE: &str = "genesis.json";
const METRICS_PORT: u16 = 6060;

/// What will run the containers.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Engine {
    /// Docker Compose.
    Compose,
    /// Kubernetes.
    Kubernetes {
        /// The namespace of every object. Without one, `kubectl` uses its current one.
        namespace: Option<String>,
        /// The size of each node's volume.
        volume_gib: u32,
    },
}

/// How a plan runs in containers, one for each node.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Export {
    /// The network.
    pub plan: Plan,
    /// What will run it.
    pub engine: Engine,
    /// An image built from the project's Dockerfile.
    pub image: String,
    /// Where RPC can be reached. Compose publishes node i there, with i added to the port. Each pod listens there.
    pub http: SocketAddrV4,
    /// The namespaces served over HTTP and WebSocket.
    pub api: Vec<Namespace>,
    /// Those that are served beside them.
    pub more_apis: Vec<Api>,
    /// The origins whose pages may call the nodes.
    pub cors_domains: Vec<String>,
    /// Every node's RLPx port.
    pub p2p_port: u16,
    /// Whether to replace the genesis and manifests of an earlier export. Its keys are used again, never replaced.
    pub replace: bool,
}

/// What an export wrote.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Exported {
    /// The genesis, the manifests, the alert rules and the dashboard, relative to the directory.
    pub files: Vec<&'static str>,
    /// How many nodes kept the key that was there. The others have new ones.
    pub kept_keys: usize,
}

/// Why an export failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ExportError {
    /// The network has no nodes, or too many.
    #[error("a devnet has 1 to {MAX_NODES} nodes, not {0}")]
    Size(usize),
    /// A port is 0, or the published ones run past 65535.
    #[error("port {0} does not give each node a fixed port from 1 to 65535")]
    Ports(u16),
    /// RPC and RLPx have the same port.
    #[error("port {0} cannot serve both RPC and peers")]
    SharedPort(u16),
    /// The plan makes no valid genesis.
    #[error(transparent)]
    Spec(#[from] SpecError),
    /// The image's name is empty, or has a character that no name has.
    #[error("{0:?} is not an image name: expected printable ASCII without spaces")]
    Image(String),
    /// Kubernetes would refuse the namespace.
    #[error("{0:?} is not a namespace: expected up to 63 lower-case letters, digits and inner hyphens")]
    Namespace(String),
    /// A file is in the way.
    #[error("{} already exists", .0.display())]
    Exists(PathBuf),
    /// A key of an earlier export cannot be used.
    #[error("node key {}: {cause}", path.display())]
    Key {
        /// Its file.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    /// A file or directory cannot be written.
    #[error("cannot write {}: {cause}", path.display())]
    Write {
        /// Which one.
        path: PathBuf,
        /// Why.
        cause: std::io::Error,
    },
}

/// A file of YAML documents.
struct Manifest {
    name: &'static str,
    access: Access,
    documents: Vec<Value>,
}

impl Export {
    /// The usual ports, with RPC on loopback and only the namespaces that a node serves by default.
    pub fn new(plan: Plan, engine: Engine, image: String) -> Self {
        Self {
            plan,
            engine,
            image,
            http: SocketAddrV4::new(Ipv4Addr::LOCALHOST, 8545),
            api: vec![Namespace::Eth, Namespace::Net, Namespace::Web3, Namespace::Nimble],
            more_apis: Vec::new(),
            cors_domains: Vec::new(),
            p2p_port: 30303,
            replace: false,
        }
    }

    /// Every namespace that is served.
    fn apis(&self) -> impl Iterator<Item = Api> {
        self.api.iter().copied().map(Api::Basic).chain(self.more_apis.iter().copied())
    }

    /// Where every node serves metrics: the usual port, or the next that it does not use otherwise.
    fn metrics_port(&self) -> u16 {
        (METRICS_PORT..).find(|port| ![self.http.port(), self.p2p_port].contains(port)).unwrap_or(METRICS_PORT)
    }

    /// An older form of the plan, if that is the genesis of an earlier export. Its volumes would refuse another.
    fn older_plan(&self, dir: &Path) -> Option<Plan> {
        let found = ChainSpec::from_json(&nimble_chain::read_text(&dir.join(GENESIS_FILE)).ok()?).ok()?;
        self.plan.older().find(|older| older.spec().is_ok_and(|spec| spec.genesis_hash() == found.genesis_hash()))
    }

    /// Writes the genesis, the node keys and the manifests into a directory. A refused export writes nothing.
    pub fn write(&self, dir: &Path) -> Result<Exported, ExportError> {
        self.check()?;
        let genesis = format!("{:#}\n", self.older_plan(dir).as_ref().unwrap_or(&self.plan).genesis());
        ChainSpec::from_json(&genesis)?;
        let folder = Folder { dir, replace: self.replace };
        let found = (0..self.plan.nodes).map(|index| folder.read_key(index)).collect::<Result<Vec<_>, _>>()?;
        let members: Vec<_> = found.iter().enumerate().map(|(index, key)| Member::new(index, *key)).collect();
        let manifests = match &self.engine {
            Engine::Compose => compose::manifests(self, &members),
            Engine::Kubernetes { namespace, volume_gib } => {
                kubernetes::manifests(self, &members, &genesis, namespace.as_deref(), *volume_gib)
            }
        };
        let watching = monitoring::portable_files(&self.plan);
        let names = manifests.iter().map(|file| file.name).chain(watching.iter().map(|(name, _)| *name));
        let files: Vec<_> = [GENESIS_FILE].into_iter().chain(names).collect();
        files.iter().try_for_each(|name| folder.check_free(name))?;

        for member in members.iter().filter(|member| found[member.index].is_none()) {
            folder.write_key(member)?;
        }
        folder.write(GENESIS_FILE, &genesis, Access::Everyone)?;
        manifests.iter().try_for_each(|manifest| folder.write_yaml(manifest))?;
        watching.iter().try_for_each(|(name, text)| folder.write(name, text, Access::Everyone))?;
        Ok(Exported { files, kept_keys: found.iter().flatten().count() })
    }

    fn check(&self) -> Result<(), ExportError> {
        let (nodes, port) = (self.plan.nodes, self.http.port());
        if !(1..=MAX_NODES).contains(&nodes) {
            return Err(ExportError::Size(nodes));
        }
        if port == 0 || self.p2p_port == 0 {
            return Err(ExportError::Ports(0));
        }
        if port == self.p2p_port {
            return Err(ExportError::SharedPort(port));
        }
        if self.image.is_empty() || !self.image.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(ExportError::Image(self.image.clone()));
        }
        match &self.engine {
            Engine::Compose if port.checked_add(nodes as u16 - 1).is_none() => Err(ExportError::Ports(port)),
            Engine::Kubernetes { namespace: Some(name), .. } if !kubernetes::is_label(name) => {
                Err(ExportError::Namespace(name.clone()))
            }
            _ => Ok(()),
        }
    }
}

/// Both engines expand variables in a command, and Compose does so everywhere. Both read `$$` as a dollar sign.
fn literal(text: &str) -> String {
    text.replace('$', "$$")
}

#[cfg(test)]
mod tests;
