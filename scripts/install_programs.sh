#!/usr/bin/env bash
# `make programs`: installs what tests/programs.py looks for, as far as this user can.
set -euo pipefail
cd "$(dirname "$0")/.."

has() { command -v "$1" >/dev/null; }

missing=()
has chromium || missing+=(chromium)
has redis-server || missing+=(redis-server)
compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null || has initdb || missing+=(postgresql)
if ((${#missing[@]} && EUID == 0)) && has apt-get; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${missing[@]}"
fi

# Debian 12 has only version 1 of Compose, which cannot print a file as JSON.
if [[ ! -x .tools/compose/bin/docker-compose ]] && has micromamba; then
    micromamba create --yes --quiet --prefix "$PWD/.tools/compose" --override-channels --channel conda-forge 'docker-compose>=2'
fi
