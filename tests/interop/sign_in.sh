#!/usr/bin/env bash
# Usage: sign_in.sh NAME PASSWORD URL...
# Puts body.xml at the first URL with curl's Digest, then gets each URL.
set -euo pipefail
digest=(curl -gfsS --digest -u "$1:$2" -o answer)
"${digest[@]}" -T body.xml "$3"
for url in "${@:3}"; do
  "${digest[@]}" -w '%{http_code} %{content_type}\n' "$url"
done
