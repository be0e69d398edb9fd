#!/usr/bin/env bash
# Prints the running node's enode URL. hive puts the container's address into it.
set -euo pipefail

curl --silent --show-error --fail --noproxy '*' --max-time 30 \
    --header 'Content-Type: application/json' \
    --data '{"jsonrpc": "2.0", "id": 1, "method": "admin_nodeInfo", "params": []}' \
    "http://127.0.0.1:${NIMBLE_HTTP_PORT:-8545}" |
    jq --exit-status --raw-output .result.enode
