# shellcheck shell=bash
# Sourced by run and lint, from this folder. Each function installs something unless it is there and current.

export NIMBLE_HIVE_CACHE=${NIMBLE_HIVE_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/nimble-hive}

# Puts a Python environment with requirements.txt first on the PATH.
use_python() {
    local venv
    venv=$NIMBLE_HIVE_CACHE/venv-$({ python3 --version && cat requirements.txt; } | cksum | cut -d' ' -f1)
    if [[ ! -f $venv/complete ]]; then
        echo "Installing Python packages into $venv" >&2
        python3 -m venv --clear "$venv"
        "$venv/bin/pip" install --quiet --disable-pip-version-check --requirement requirements.txt
        touch "$venv/complete"
    fi
    PATH=$venv/bin:$PATH
}

npm_ci() {
    if ! cmp -s "$1/package-lock.json" "$1/node_modules/installed-lock.json"; then
        echo "Installing npm packages into $PWD/$1/node_modules" >&2
        (cd "$1" && npm ci --ignore-scripts --no-audit --no-fund --loglevel error >&2)
        # npm makes no folder if every package is for another platform.
        mkdir -p "$1/node_modules"
        cp "$1/package-lock.json" "$1/node_modules/installed-lock.json"
    fi
}

install_npm_packages() {
    npm_ci wallets
    npm_ci tokens
}

install_hardhat() {
    npm_ci hardhat/v2
    npm_ci hardhat/node22
    # Under an older Node, npm leaves out Hardhat 3's native code.
    PATH=$PWD/hardhat/node22/node_modules/.bin:$PATH npm_ci hardhat/v3
}

# The client's scripts need jq and curl, as in its Dockerfile.
install_client_tools() {
    if command -v jq >/dev/null && command -v curl >/dev/null; then
        return
    elif ((EUID == 0)) && command -v apt-get >/dev/null; then
        apt-get update -qq >&2 && apt-get install -y -qq jq curl >&2
    else
        echo "Please install jq and curl" >&2
        return 1
    fi
}
