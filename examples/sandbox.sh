#!/bin/sh
# Runs a command that can see the system's programs, the working folder and the network, and nothing else of yours.
#   env-vault run --proxy -- sh sandbox.sh node agent.js
case "$HOME/" in "${PWD%/}"/*) echo "This folder holds your keys. Start from a project's." >&2 && exit 2 ;; esac
exec bwrap --unshare-all --share-net --die-with-parent --new-session \
  --ro-bind /usr /usr --ro-bind /etc /etc --ro-bind-try /run/systemd/resolve /run/systemd/resolve \
  --ro-bind-try /bin /bin --ro-bind-try /sbin /sbin --ro-bind-try /lib /lib --ro-bind-try /lib64 /lib64 \
  --proc /proc --dev /dev --tmpfs /tmp --tmpfs "$HOME" \
  --bind "$PWD" "$PWD" \
  --ro-bind "${ENV_VAULT_PROXY_FILES:?start this with env-vault run --proxy}" "$ENV_VAULT_PROXY_FILES" \
  -- "$@"
