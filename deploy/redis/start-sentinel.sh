#!/bin/sh
# start-sentinel.sh <the first primary's address>
#
# Sentinel keeps what it learns in its configuration file, so that file is written only once.
set -eu
umask 077
if [ ! -e /data/sentinel.conf ]; then
  cat - /run/keymesh/sentinel/credentials.conf >/data/sentinel.new <<CONF
port 26379
aclfile /run/keymesh/sentinel/users.acl
sentinel monitor keymesh $1 6379 2
sentinel down-after-milliseconds keymesh 2000
sentinel failover-timeout keymesh 5000
CONF
  mv /data/sentinel.new /data/sentinel.conf
fi
exec redis-server /data/sentinel.conf --sentinel
