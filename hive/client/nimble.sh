#!/usr/bin/env bash
# hive's entry point: loads genesis.json, chain.rlp and blocks/, then becomes a node set up by the HIVE_* variables.
#
# Outside a container, these say where things are. Arguments are passed on to `nimble node`.
#   NIMBLE_BIN    the binary (nimble)
#   NIMBLE_ROOT   the folder of hive's files, which also gets the data directory (/)
#   NIMBLE_ADDR   the address to listen on (127.0.0.1)
#   NIMBLE_HTTP_PORT, NIMBLE_WS_PORT, NIMBLE_P2P_PORT (8545, 8546, 30303)
set -euo pipefail
shopt -s nullglob

nimble=${NIMBLE_BIN:-nimble}
root=${NIMBLE_ROOT:-}
addr=${NIMBLE_ADDR:-127.0.0.1}
apis=admin,debug,eth,miner,net,nimble,txpool,web3

refuse() {
    echo "nimble does not support $1" >&2
    exit 1
}
[[ -z ${HIVE_CLIQUE_PERIOD:-} ]] || refuse "Clique"
[[ ${HIVE_NODETYPE:-full} =~ ^(full|archive)$ ]] || refuse "HIVE_NODETYPE=$HIVE_NODETYPE"

jq -f "$(dirname "$0")/mapper.jq" "$root/genesis.json" >"$root/nimble-genesis.json"
"$nimble" init --datadir "$root/data" "$root/nimble-genesis.json"

chain=(--datadir "$root/data")
# hive's merged chains start with blocks that have a difficulty but were never mined.
if [[ -n ${HIVE_SKIP_POW:-}${HIVE_TERMINAL_TOTAL_DIFFICULTY:-} ]]; then
    chain+=(--fakepow)
fi

files=()
for file in "$root/chain.rlp" "$root"/blocks/*.rlp; do
    if [[ -f $file ]]; then files+=("$file"); fi
done
if ((${#files[@]})); then
    # Many tests hold invalid blocks, and expect a node on the last valid one.
    "$nimble" import "${chain[@]}" "${files[@]}" || echo "Some blocks were refused; starting anyway" >&2
fi

flags=(
    --p2p.addr "$addr" --port "${NIMBLE_P2P_PORT:-30303}" --ipcdisable
    --http --http.addr "$addr" --http.port "${NIMBLE_HTTP_PORT:-8545}" --http.api "$apis"
    --ws --ws.addr "$addr" --ws.port "${NIMBLE_WS_PORT:-8546}" --ws.api "$apis"
    --networkid "${HIVE_NETWORK_ID:-1337}" --verbosity "${HIVE_LOGLEVEL:-3}"
)
[[ -z ${HIVE_BOOTNODE:-} ]] || flags+=(--bootnodes "$HIVE_BOOTNODE")
[[ -z ${HIVE_MINER:-} ]] || flags+=(--mine --miner.etherbase "$HIVE_MINER")
[[ -z ${HIVE_MINER_EXTRA:-} ]] || flags+=(--miner.extradata "$HIVE_MINER_EXTRA")
[[ -z ${HIVE_TARGET_GAS_LIMIT:-} ]] || flags+=(--miner.gaslimit "$HIVE_TARGET_GAS_LIMIT")
[[ -z ${HIVE_ALLOW_UNPROTECTED_TX:-} ]] || flags+=(--rpc.allow-unprotected-txs)
exec "$nimble" node "${chain[@]}" "${flags[@]}" "$@"
