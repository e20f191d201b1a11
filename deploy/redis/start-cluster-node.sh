#!/bin/sh
# start-cluster-node.sh <its address> <how many replicas a write needs>
#
# By default a Cluster stops altogether when one primary has no successor. Here only that primary's slots do.
set -eu
umask 077
exec redis-server /etc/keymesh/redis.conf \
  --include /run/keymesh/redis/replication.conf \
  --cluster-enabled yes --cluster-node-timeout 2000 --cluster-require-full-coverage no \
  --cluster-announce-ip "$1" \
  --min-replicas-to-write "$2" --min-replicas-max-lag 3 --repl-diskless-sync-delay 0
