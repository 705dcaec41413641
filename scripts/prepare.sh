#!/bin/sh
# npm's "prepare" step: builds the package when it is packed or installed elsewhere (from a git URL, say).
# npm also runs it for `npm install` and `npx` inside the checkout, which should not wait for Rust.
set -eu
cd "$(dirname "$0")/.."

case "${npm_command:-}" in
pack | publish) ;;
*) [ "$(cd "${npm_config_local_prefix:-.}" && pwd -P)" != "$(pwd -P)" ] || exit 0 ;;
esac
unset EDGEWARDEN_DIST
exec sh scripts/run.sh scripts/build.ts
