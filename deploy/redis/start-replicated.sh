#!/bin/sh
# start-replicated.sh [the first primary's address, for a replica]
#
# Sentinel records each server's role in its configuration file, so that file lives with the data and is
# written only once. Otherwise a restart after a failover would copy the old primary's stale data over the new.
set -eu
umask 077
[ -e /data/node.conf ] || echo "${1:+replicaof $1 6379}" >/data/node.conf

# A primary that no replica follows refuses writes, which a failover would lose.
exec redis-server /data/node.conf \
  --include /etc/keymesh/redis.conf \
  --include /run/keymesh/redis/replication.conf \
  --min-replicas-to-write 1 --min-replicas-max-lag 3 --repl-diskless-sync-delay 0
