//! Starts and stops the listeners.

use crate::{
    Api, Backend, DevnetControl, MoreApis, Namespace, RpcConfig, ServerError, admin, cheats,
    context::Context,
    debug, devnet, discover, eth,
    limits::SHUTDOWN_TIMEOUT,
    miner,
    module::Module,
    net, nimble, ots, payments, trace,
    transport::{self, Shared, web},
    txpool, web3,
};
use jsonrpsee::Methods;
use nimble_chain::Chain;
use std::{collections::BTreeMap, net::SocketAddr, sync::Arc};
use tokio_util::{
    sync::{CancellationToken, DropGuard},
    task::TaskTracker,
};

const DEVNET: Api = Api::Basic(Namespace::Devnet);

/// A running server. Dropping it stops it too, without waiting.
#[derive(Debug)]
pub struct RpcServer {
    http_addr: Option<SocketAddr>,
    ws_addr: Option<SocketAddr>,
    stop: DropGuard,
    tasks: TaskTracker,
}

impl RpcServer {
    /// Starts every endpoint in `config`, or none. Without `devnet`, that namespace is not served.
    pub async fn start(
        config: RpcConfig,
        chain: Arc<Chain>,
        backend: Arc<dyn Backend>,
        devnet: Option<Arc<dyn DevnetControl>>,
    ) -> Result<Self, ServerError> {
        Self::start_with(config, MoreApis::default(), chain, backend, devnet).await
    }

    /// The same, with more namespaces.
    pub async fn start_with(
        config: RpcConfig,
        more: MoreApis,
        chain: Arc<Chain>,
        backend: Arc<dyn Backend>,
        devnet: Option<Arc<dyn DevnetControl>>,
    ) -> Result<Self, ServerError> {
        let (stop, tasks) = (CancellationToken::new(), TaskTracker::new());
        let context = Arc::new(Context::new(&config, chain, backend, devnet.as_deref(), stop.clone(), tasks.token()));
        let mut server = Self { http_addr: None, ws_addr: None, stop: stop.clone().drop_guard(), tasks: tasks.clone() };
        match server.listen(config, more, Shared { context, stop, tasks }, devnet).await {
            Ok(()) => Ok(server),
            Err(error) => {
                server.shutdown().await;
                Err(error)
            }
        }
    }

    async fn listen(
        &mut self,
        config: RpcConfig,
        more: MoreApis,
        shared: Shared,
        devnet: Option<Arc<dyn DevnetControl>>,
    ) -> Result<(), ServerError> {
        let namespaces = Namespaces::new(&shared.context, devnet);
        let mut ws = config.ws.map(|ws| (namespaces.select(&ws.api, &more.ws), ws)).map(|(methods, ws)| (ws, methods));
        if let Some(http) = config.http {
            let sharing = ws.take_if(|(ws, _)| ws.addr == http.addr);
            let (is_shared, methods) = (sharing.is_some(), namespaces.select(&http.api, &more.http));
            self.http_addr = Some(web::serve(http.addr, Some((http, methods)), sharing, &shared).await?);
            self.ws_addr = self.http_addr.filter(|_| is_shared);
        }
        if let Some(ws) = ws {
            self.ws_addr = Some(web::serve(ws.0.addr, None, Some(ws), &shared).await?);
        }
        if let Some(path) = config.ipc {
            #[cfg(unix)]
            transport::ipc::serve(path, namespaces.select(&Namespace::ALL, &Api::EXPLORER), &shared).await?;
            #[cfg(not(unix))]
            tracing::warn!(path = %path.display(), "IPC is not served on this system");
        }
        Ok(())
    }

    /// Where HTTP is served.
    pub fn http_addr(&self) -> Option<SocketAddr> {
        self.http_addr
    }

    /// Where WebSocket is served.
    pub fn ws_addr(&self) -> Option<SocketAddr> {
        self.ws_addr
    }

    /// Closes every connection, and returns once the ports are free and the chain and backend are let go.
    pub async fn shutdown(self) {
        drop(self.stop);
        self.tasks.close();
        if tokio::time::timeout(SHUTDOWN_TIMEOUT, self.tasks.wait()).await.is_err() {
            tracing::warn!("Some RPC calls were still running at shutdown");
        }
    }
}

/// Every method, by namespace.
struct Namespaces {
    context: Arc<Context>,
    methods: BTreeMap<Api, Methods>,
}

impl Namespaces {
    fn new(context: &Arc<Context>, devnet: Option<Arc<dyn DevnetControl>>) -> Self {
        let build = |register: fn(&mut Module)| {
            let mut module = Module::new(context.clone());
            register(&mut module);
            module.finish()
        };
        let mut promises = Module::new(context.clone());
        promises.merge(nimble::methods(context.clone()));
        promises.merge(payments::methods(context.clone()));
        let basic = [
            (Namespace::Admin, build(admin::register)),
            (Namespace::Debug, build(debug::register)),
            (Namespace::Eth, build(eth::register)),
            (Namespace::Miner, build(miner::register)),
            (Namespace::Net, build(net::register)),
            (Namespace::Nimble, promises.finish()),
            (Namespace::Txpool, build(txpool::register)),
            (Namespace::Web3, build(web3::register)),
        ];
        let mut methods = BTreeMap::from(basic.map(|(namespace, methods)| (Api::Basic(namespace), methods)));
        methods.extend([(Api::Ots, build(ots::register)), (Api::Trace, build(trace::register))]);
        methods.extend(devnet.map(|control| (DEVNET, devnet::methods(control))));
        Self { context: context.clone(), methods }
    }

    /// The methods of one endpoint.
    fn select(&self, basic: &[Namespace], more: &[Api]) -> Methods {
        let mut api: Vec<_> = basic.iter().copied().map(Api::Basic).chain(more.iter().copied()).collect();
        let is_devnet = api.contains(&DEVNET) && self.methods.contains_key(&DEVNET);
        if is_devnet {
            api.extend(Api::EXPLORER);
        }
        let mut module = Module::new(self.context.clone());
        let mut versions = BTreeMap::from([("rpc".to_owned(), "1.0")]);
        let mut described = Vec::new();
        for (namespace, methods) in self.methods.iter().filter(|(namespace, _)| api.contains(namespace)) {
            module.merge(methods.clone());
            if matches!(namespace, Api::Basic(Namespace::Devnet | Namespace::Nimble)) {
                described.extend(methods.method_names());
            }
            versions.insert(namespace.to_string(), "1.0");
        }
        if self.context.cheats.is_some() && is_devnet {
            cheats::register(&mut module);
            versions.extend(cheats::NAMESPACES.map(|name| (name.to_owned(), "1.0")));
        }
        module.quick("rpc_modules", move |_, ()| Ok(versions.clone()));
        discover::register(&mut module, described);
        module.finish()
    }
}
