#!/usr/bin/env bash
# A dry run of `deno publish`. It refuses linked files inside the package, so it runs on a copy
# whose links point to a sibling folder.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

mkdir "$work/package"
git ls-files -z --cached --others --exclude-standard | xargs -0 cp --parents -t "$work/package"
if [ -d .std ]; then cp -r .std "$work/std"; fi
cd "$work/package"
sed -i 's#"./.std/\*"#"../std/*"#' deno.json
deno publish --dry-run --allow-dirty --quiet
echo "The package can be published"
