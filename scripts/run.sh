#!/bin/sh
# Installs the npm packages when they are missing or stale, then runs a script on the Node that they bring.
# This part is shell because the system's Node may be too old to run TypeScript.
set -eu
cd "$(dirname "$0")/.."

stamp=node_modules/.installed-lock
node=node_modules/node/bin/node
lock=$(cksum <package-lock.json)

if [ ! -x "$node" ] || [ "$(cat "$stamp" 2>/dev/null)" != "$lock" ]; then
  echo "> Installing the npm packages" >&2
  # An npm command that runs this script hands its own settings down; these flags cancel them.
  if ! printed=$(npm install --no-save --include=dev --include=optional --global=false --dry-run=false --json=false \
    --no-audit --no-fund --loglevel=error 2>&1); then
    printf '%s\nerror: npm install failed.\n' "$printed" >&2
    exit 1
  fi
  if [ ! -x "$node" ]; then
    echo "error: $node is missing. Allow install scripts (npm's ignore-scripts), delete node_modules and try again." >&2
    exit 1
  fi
  echo "$lock" >"$stamp"
fi

export PATH="$PWD/node_modules/.bin:$PATH"
export EDGEWARDEN_PARENT_PID="$PPID"
exec "$node" "$@"
