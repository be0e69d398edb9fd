//! The flags and commands of Geth v1.11.6 to v1.17 that are not here, and what to do about each.

use Verdict::{Ignored, Refused};

#[derive(Clone, Copy)]
pub(super) enum Verdict {
    /// The node does its job without it.
    Ignored,
    /// Something would go missing, or be another than was meant.
    Refused,
}

/// Names with spaces between them. One that ends in `=` takes a value, and one with `*` stands for all that start so.
/// The first that matches counts.
const FLAGS: &[(Verdict, &str, &str)] = &[
    // Accounts
    (
        Refused,
        "unlock= signer= usb",
        "a node signs nothing, so sign in the client, as `nimble pay --keystore FILE` does",
    ),
    (
        Ignored,
        "keystore= password= lightkdf allow-insecure-unlock nousb pcscdpath= rpc.enabledeprecatedpersonal",
        "a node holds no accounts; see `nimble account`",
    ),
    // Networks
    (Refused, "dev dev.*=", "run `nimble devnet --dev`, which has --block-time and --gas-limit"),
    (
        Refused,
        "mainnet sepolia holesky hoodi goerli rinkeby ropsten kiln testnet",
        "no public network is built in; run `nimble init` with the genesis file of your own",
    ),
    (Refused, "override.*=", "schedule the fork in the genesis file, and run `nimble init` again"),
    (
        Ignored,
        "beacon.nofilter authrpc.*= engine.*= beacon.*= blsync.*= miner.newpayload-timeout=",
        "there is no Engine API, as proof of work needs no consensus client",
    ),
    // Sync and storage
    (Ignored, "syncmode= snap.v2", "sync is always full"),
    (
        Ignored,
        "light.nopruning light.nosyncserve ulc.onlyannounce light.*= ulc.*=",
        "there is no light protocol, and sync is always full",
    ),
    (Refused, "eth.requiredblocks= whitelist= synctarget=", "to pin a chain, `nimble import` it and name your peers"),
    (Refused, "exitwhensynced", "poll eth_syncing, and then stop the node with SIGTERM"),
    (
        Ignored,
        "cache.noprefetch cache.preimages cache= cache.*= memorylimit= gogc=",
        "caches have fixed sizes, and the system caches the database",
    ),
    (Ignored, "fdlimit=", "set the limit with `ulimit -n`"),
    (
        Ignored,
        "db.engine= state.scheme= state.size-tracking snapshot nocompaction bloomfilter.size= bintrie.*=",
        "there is one database layout, on MDBX",
    ),
    (Ignored, "datadir.ancient= datadir.era=", "all blocks are kept in --datadir"),
    (Ignored, "datadir.minfreedisk=", "the node does not watch the free space, so alert on it"),
    (
        Ignored,
        "txlookuplimit= history.transactions= history.chain= history.logs.disable history.logs*= history.trienode*=",
        "all blocks, transactions and logs are kept; --history.state limits the state",
    ),
    (Refused, "remotedb=", "the database is read only from --datadir; `nimble backup` copies that of a running node"),
    // Peers
    (Ignored, "nat=", "there is no NAT traversal; give --p2p.addr, forward --port, and list peers in --p2p.static"),
    (
        Ignored,
        "v5disc discv4 discv5 discovery.v4 discovery.v5 discovery.*=",
        "discovery is discv5, on --port, from --bootnodes; list Geth peers in --p2p.static",
    ),
    (Ignored, "maxpendpeers=", "the limit on handshakes is fixed; see --maxpeers"),
    (Ignored, "identity=", "the node's name is fixed"),
    // The pool and mining
    (Ignored, "txpool.pricelimit=", "--miner.gasprice sets the least tip that is mined"),
    (
        Ignored,
        "txpool.nolocals txpool.*=",
        "the pool's rules are the network's; see `poolCapacity` in the genesis file",
    ),
    (Ignored, "blobpool.*= miner.maxblobs= crypto.kzg=", "blob transactions are refused"),
    (Ignored, "gpo.*=", "the suggested tip is 1 gwei, and more while the base fee moves"),
    (Refused, "miner.notify.full miner.notify=", "have outside miners poll eth_getWork"),
    (Ignored, "miner.pending.feeRecipient=", "--miner.etherbase gets the rewards"),
    (Ignored, "miner.recommit= miner.noverify", "the miner renews its work by itself, and verifies each seal"),
    (
        Ignored,
        "ethash.cacheslockmmap ethash.dagslockmmap ethash.cache*= ethash.dags*=",
        "of Ethash's storage only --ethash.dagdir can be set",
    ),
    // RPC
    (Ignored, "rpc.txfeecap=", "a transaction's fee has no cap, so check it in the client"),
    (
        Ignored,
        "rpc.gascap= rpc.evmtimeout= rpc.logquerylimit= rpc.rangelimit= rpc.txsync.*= rpc.batch-*= rpc.http-body-limit=",
        "the limits are fixed; docs/rpc.md lists them",
    ),
    (Refused, "http.rpcprefix= ws.rpcprefix=", "put a reverse proxy in front for a path of your own"),
    (Refused, "graphql", "use JSON-RPC, with --http"),
    (Ignored, "graphql.*=", "there is no GraphQL"),
    (Refused, "exec= preload= jspath= header=", CONSOLE),
    (
        Refused,
        "rpc rpcaddr= rpcport= rpcapi= rpccorsdomain= rpcvhosts=",
        "as in later Geth, give --http and --http.addr, .port, .api, .corsdomain or .vhosts",
    ),
    (Refused, "wsaddr= wsport= wsapi= wsorigins=", "as in later Geth, give --ws.addr, .port, .api or .origins"),
    (
        Refused,
        "etherbase= minerthreads= gasprice= targetgaslimit= extradata= miner.gastarget=",
        "as in later Geth, give --miner.etherbase, .threads, .gasprice, .gaslimit or .extradata",
    ),
    // Logs and metrics
    (Refused, "log.file=", "the log goes to standard error, so redirect that"),
    (
        Ignored,
        "log.json log.debug log.rotate log.compress log.*= vmodule= debug.logslowblock=",
        "the log is text on standard error, at the level of --verbosity",
    ),
    (
        Ignored,
        "metrics.expensive metrics.influxdb metrics.influxdbv2 metrics.influxdb.*= ethstats= rpc.telemetry rpc.telemetry.*=",
        "nothing is pushed; --metrics serves Prometheus",
    ),
    (Ignored, "pprof pprof.*= trace= go-execution-trace=", "there is no Go runtime to profile; see --metrics"),
    (Refused, "vmtrace= vmtrace.*=", "trace with debug_traceBlockByNumber, under --http.api debug"),
    (Ignored, "vmdebug vmwitnessstats stateless-self-validation", "to look into the EVM, use debug_traceTransaction"),
];

const CONSOLE: &str = "start `nimble node`, and use Geth's own console on it: `geth attach DATADIR/nimble.ipc`";

/// Names with commas between them.
const COMMANDS: &[(&str, &str)] = &[
    ("attach,console,js", CONSOLE),
    ("dumpconfig", "--config reads Geth's own file, or TOML whose keys are the flags of `nimble node --help`"),
    ("dumpgenesis", "keep the file that `nimble init` read; admin_nodeInfo shows a running node's `config`"),
    ("dump", "read accounts with eth_getProof, or write the blocks out with `nimble export`"),
    ("db,snapshot", "see `nimble verify`, `nimble repair`, `nimble backup` and `nimble node --history.state`"),
    ("removedb", "stop the node, and `nimble init` a new data directory"),
    ("prune-history", "all blocks are kept; `nimble node --history.state` limits the state"),
    ("import-history,export-history,download-era", "`nimble import` and `nimble export` take RLP, not Era files"),
    ("import-preimages,export-preimages,verkle,bintrie", "state is built from blocks, by `nimble import` or a sync"),
    ("makecache,makedag", "`nimble node --mine` makes the dataset, and keeps it in --ethash.dagdir"),
    ("wallet", "convert a presale wallet with Geth, and give the keystore file to `nimble account import`"),
    ("account update", "change the password with Geth or `cast wallet change-password`, which read these files"),
    ("license", "it is MIT or Apache-2.0, at your choice"),
    ("version-check,show-deprecated-flags", "see `nimble --version` and `nimble node --help`"),
];

pub(super) struct Known {
    pub(super) verdict: Verdict,
    pub(super) takes_value: bool,
    pub(super) advice: &'static str,
}

pub(super) fn flag(name: &str) -> Option<Known> {
    let matches = |entry: &&str| {
        let pattern = entry.trim_end_matches('=');
        pattern.strip_suffix('*').map_or(pattern == name, |start| name.starts_with(start))
    };
    FLAGS.iter().find_map(|&(verdict, names, advice)| {
        names.split(' ').find(matches).map(|entry| Known { verdict, takes_value: entry.ends_with('='), advice })
    })
}

pub(super) fn command(name: &str) -> Option<&'static str> {
    COMMANDS.iter().find(|(names, _)| names.split(',').any(|known| known == name)).map(|(_, advice)| *advice)
}
