import { setTimeout as sleep } from 'node:timers/promises';
import { RemoteApiKeys, RemoteOneTimeTokens, RemoteSessions } from '@keymesh/client';
import { TokenVerifier } from '@keymesh/guard';
import { TestIssuer } from '@keymesh/guard/testing';
import {
  ApiKeys,
  IssuerStatus,
  type KeymeshIssuerOptions,
  OneTimeTokens,
  type Sessions,
} from '@keymesh/issuer';
import { TestSessions } from '@keymesh/issuer/testing';
import { shardsUnder } from '../../../libs/issuer/src/storage/shards.js';
import {
  firstOwnerOf,
  joinCluster,
  migrateSlot,
  startRedisCluster,
} from '../../faults/topologies/cluster.js';
import { PREFIX } from '../../faults/topologies/server.js';
import { type Cluster, eventually, onCleanup, startCluster, type TestRoot } from '../../support/index.js';
import { QUICK } from '../issuer/scene.js';
import { SHOP, startShop } from './shop-app.js';

export interface Rig {
  sessions: Sessions;
  oneTimeTokens: OneTimeTokens;
  apiKeys: ApiKeys;
  verifier: TokenVerifier;
}
type Options = Partial<Omit<KeymeshIssuerOptions, 'redis'>>;

/** What every remote class takes, for a new client that has the realm. */
export async function remoteOptions(
  cluster: Cluster,
  realm = SHOP.realm,
  roles: readonly string[] = SHOP.roles,
  sharded?: boolean,
) {
  const client = await cluster.createClient({
    audiences: ['keymesh'],
    realm: { name: realm, roles: [...roles], sharded },
  });
  return {
    issuers: [cluster.issuer.url],
    realm,
    clientId: client.client_id,
    clientSecret: client.client_secret,
  };
}

/** A server on three primaries. Until the file ends, a fourth takes one shard after another from them. */
async function startOnGrowingCluster(root?: TestRoot) {
  const config = ['cluster-node-timeout 60000'];
  const { nodes, owner, urlsOf } = await startRedisCluster({ config });
  const redis = {
    ...urlsOf(nodes),
    host: '127.0.0.1',
    port: owner.port,
    client: owner.client,
    stop: async () => {},
  };
  const [cluster, fourth] = await Promise.all([
    startCluster({ env: QUICK, root, redis }),
    joinCluster(nodes, config),
  ]);
  let isGrowing = true;
  async function grow() {
    for (const { slot } of shardsUnder(PREFIX)) {
      if (!isGrowing) return;
      await migrateSlot(slot, firstOwnerOf(slot, nodes), fourth, () => Promise.resolve());
      await sleep(250);
    }
  }
  const growing = grow();
  onCleanup(() => ((isGrowing = false), growing));
  return cluster;
}

function onRedis(cluster: () => Cluster, root?: TestRoot, sharded?: boolean) {
  let graceless: Cluster['issuer'] | undefined;
  async function embedded(options: Options) {
    const { realm = SHOP.realm } = options;
    const roles = 'roles' in options ? (options.roles ?? ['user']) : SHOP.roles;
    const trust = root && { trust: root.trust, identity: await root.realm(realm, [...roles]) };
    const shop = await startShop({ redis: cluster().redis.url, ...trust, sharded, ...options });
    await eventually(() => shop.app.get(IssuerStatus).health().ready);
    return { ...shop, oneTimeTokens: shop.app.get(OneTimeTokens), apiKeys: shop.app.get(ApiKeys) };
  }
  return {
    embedded,
    async remote({
      refreshGrace,
      rotateRefreshTokens,
      onRefreshReuse,
      maxSessions,
      realm,
      ...options
    }: Options) {
      const roles = 'roles' in options ? (options.roles ?? ['user']) : SHOP.roles;
      const { url } =
        refreshGrace === 0
          ? (graceless ??= await cluster().addIssuer({ KEYMESH_REFRESH_GRACE: '0' }))
          : cluster().issuer;
      const remote = { ...(await remoteOptions(cluster(), realm, roles, sharded)), issuers: [url] };
      return {
        sessions: new RemoteSessions({ ...remote, rotateRefreshTokens, onRefreshReuse, maxSessions }),
        oneTimeTokens: new RemoteOneTimeTokens(remote),
        apiKeys: new RemoteApiKeys(remote),
        verifier: (await embedded({ sharded: false })).verifier,
      };
    },
  };
}

/** The implementations that the contract suites hold to the same behaviour. With `root`, they enforce seals. */
export function implementations(
  cluster: () => Cluster,
  root?: TestRoot,
): Record<string, (options: Options) => Rig | Promise<Rig>> {
  let growing: Cluster | undefined;
  const sharded = onRedis(() => growing!, root, true);
  const onCluster = (name: keyof typeof sharded) => async (options: Options) => {
    growing ??= await startOnGrowingCluster(root);
    return sharded[name](options);
  };
  return {
    ...onRedis(cluster, root),
    ...(!('isOnOtherServer' in globalThis) && {
      'remote, sharded': onCluster('remote'),
      'embedded, sharded': onCluster('embedded'),
    }),
    'in memory'(options) {
      const issuer = new TestIssuer();
      const sessions = new TestSessions(issuer, { ...SHOP, ...options });
      const { oneTimeTokens, apiKeys } = sessions;
      return { sessions, oneTimeTokens, apiKeys, verifier: new TokenVerifier({ source: issuer.source }) };
    },
  };
}
