import { type App, describeWith } from '../support/index.js';
import { Fleet, isReady, startFleet } from './harness/fleet.js';
import { type Certificates, makeCertificates } from './topologies/certificates.js';
import { startRedisCluster } from './topologies/cluster.js';
import { sentinelUrls, startSentinel } from './topologies/sentinel.js';
import { startServer, urlsOf } from './topologies/server.js';

const TOPOLOGIES = {
  async 'one server'(tls: Certificates) {
    return urlsOf([await startServer({ tls })], { scheme: 'rediss', rest: `?${tls.query}` });
  },
  async Sentinel(tls: Certificates) {
    return sentinelUrls([await startSentinel(await startServer({ tls }), tls)], tls);
  },
  async Cluster(tls: Certificates) {
    const cluster = await startRedisCluster({ primaries: 2, tls });
    return cluster.urlsOf(cluster.others);
  },
};

describeWith('openssl', 'TLS with client certificates, and ACL users', (openssl) => {
  test.each(Object.entries(TOPOLOGIES))('%s: a login and its logout reach the service', async (_, start) => {
    const tls = makeCertificates(openssl, 'DNS:redis.test');
    const { url, serviceUrl } = await start({ ...tls, query: `${tls.query}&servername=redis.test` });
    const fleet = await startFleet(url, { serviceUrl });

    await expect(fleet.endedLogin()).resolves.toHaveProperty('token');
  });

  test('a server that cannot be trusted, or a wrong password, is named in the log, and nothing is ready', async () => {
    const tls = makeCertificates(openssl, 'DNS:redis.test');
    const { url, serviceUrl } = await TOPOLOGIES['one server'](tls);
    const fleet = new Fleet(url, { serviceUrl });
    const named = (target: string) => `${target}&servername=redis.test`;
    const wrongPassword = named(url).replace(/issuer:[^@]+@/, 'issuer:not-the-password@');
    const unknownCa = named(serviceUrl).replace(/ca=[^&]+&/, '');

    const cases: [App, RegExp][] = [
      [await fleet.startService({}, false), /does not match certificate's altnames/],
      [await fleet.startService({ KEYMESH_REDIS_URL: unknownCa }, false), /self-signed|unable to verify/],
      [await fleet.startIssuer({ KEYMESH_REDIS_URL: wrongPassword }, false), /WRONGPASS/],
    ];
    for (const [app, reason] of cases) {
      await app.process.waitForOutput(reason);
      expect(await isReady(app)).toBe(false);
      expect(app.output).not.toMatch(/not-the-password|ser(\?|%3F)vi/);
    }
  });
});
