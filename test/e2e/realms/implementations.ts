import { RemoteApiKeys, RemoteOneTimeTokens, RemoteSessions } from '@keymesh/client';
import { TokenVerifier } from '@keymesh/guard';
import { TestIssuer } from '@keymesh/guard/testing';
import { ApiKeys, type KeymeshIssuerOptions, OneTimeTokens, type Sessions } from '@keymesh/issuer';
import { TestSessions } from '@keymesh/issuer/testing';
import type { Cluster, TestRoot } from '../../support/index.js';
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
) {
  const client = await cluster.createClient({
    audiences: ['keymesh'],
    realm: { name: realm, roles: [...roles] },
  });
  return {
    issuers: [cluster.issuer.url],
    realm,
    clientId: client.client_id,
    clientSecret: client.client_secret,
  };
}

/** The three implementations that the contract suites hold to the same behaviour. With `root`, they enforce seals. */
export function implementations(
  cluster: () => Cluster,
  root?: TestRoot,
): Record<string, (options: Options) => Rig | Promise<Rig>> {
  let graceless: Cluster['issuer'] | undefined;
  async function embedded(options: Options) {
    const { realm = SHOP.realm } = options;
    const roles = 'roles' in options ? (options.roles ?? ['user']) : SHOP.roles;
    const trust = root && { trust: root.trust, identity: await root.realm(realm, [...roles]) };
    const shop = await startShop({ redis: cluster().redis.url, ...trust, ...options });
    return { ...shop, oneTimeTokens: shop.app.get(OneTimeTokens), apiKeys: shop.app.get(ApiKeys) };
  }
  return {
    embedded,
    async remote({ refreshGrace, rotateRefreshTokens, onRefreshReuse, maxSessions, realm, ...options }) {
      const roles = 'roles' in options ? (options.roles ?? ['user']) : SHOP.roles;
      const { url } =
        refreshGrace === 0
          ? (graceless ??= await cluster().addIssuer({ KEYMESH_REFRESH_GRACE: '0' }))
          : cluster().issuer;
      const remote = { ...(await remoteOptions(cluster(), realm, roles)), issuers: [url] };
      return {
        sessions: new RemoteSessions({ ...remote, rotateRefreshTokens, onRefreshReuse, maxSessions }),
        oneTimeTokens: new RemoteOneTimeTokens(remote),
        apiKeys: new RemoteApiKeys(remote),
        verifier: (await embedded({})).verifier,
      };
    },
    'in memory'(options) {
      const issuer = new TestIssuer();
      const sessions = new TestSessions(issuer, { ...SHOP, ...options });
      const { oneTimeTokens, apiKeys } = sessions;
      return { sessions, oneTimeTokens, apiKeys, verifier: new TokenVerifier({ source: issuer.source }) };
    },
  };
}
