#!/bin/sh
# form-cluster.sh <the first three numbers of the nodes' addresses>
#
# Makes three primaries with a replica each at the first start. At every start, waits until the Cluster is whole.
set -eu
REDISCLI_AUTH=$(cat /run/keymesh/cluster/password)
export REDISCLI_AUTH
hosts="$1.11 $1.12 $1.13 $1.14 $1.15 $1.16"

says() { redis-cli --user operator -h "$1" "$2" "$3" | tr -d '\r' | grep -qxE "$4"; }

if says "$1.11" cluster info cluster_known_nodes:1; then
  # shellcheck disable=SC2046,SC2086
  redis-cli --user operator --cluster create $(printf '%s:6379 ' $hosts) --cluster-replicas 1 --cluster-yes
fi

tries=0
for host in $hosts; do
  until says "$host" cluster info cluster_state:ok &&
    says "$host" info replication 'master_link_status:up|slave0:.*state=online.*'; do
    tries=$((tries + 1))
    [ "$tries" -lt 120 ] || { echo "$host has not joined the Cluster, or has no partner to replicate with." >&2; exit 1; }
    sleep 1
  done
done
echo 'The Cluster is whole.'
