// Neither Envoy nor Kubernetes runs here. These tests ask a real issuer what the files would have them ask.
import { parse, parseAllDocuments } from 'yaml';
import {
  eventually,
  publishForeignKey,
  startCluster,
  startProxy,
  startRedis,
  testWithin,
} from '../../support/index.js';
import { isSurelyPublic, mayBeAdmin, ODD_PATHS, PLAIN_PATHS } from './odd-paths.js';
import { readRecipe, visit } from './proxies.js';
import { RECIPES } from './recipes.js';

async function startIssuer() {
  const redis = await startRedis();
  const link = await startProxy(redis);
  const { issuer } = await startCluster({
    redis,
    env: { KEYMESH_REDIS_URL: link.url, KEYMESH_MAX_STALENESS: '8s' },
  });
  const foreign = await publishForeignKey(redis.client);
  const exchanged = foreign.sign({ uid: '7', act: { sub: 'service:orders' } });
  return { issuer, link, token: foreign.sign(), exchanged };
}

let scene: Awaited<ReturnType<typeof startIssuer>>;
beforeAll(async () => {
  scene = await startIssuer();
});

describe('the recipe for Envoy, read as its documentation says', () => {
  const { route_config, http_filters } = parse(readRecipe(RECIPES.envoy)).static_resources.listeners[0]
    .filter_chains[0].filters[0].typed_config;

  function matches({ safe_regex, prefix, case_sensitive = true }: any, path: string) {
    if (safe_regex)
      return new RegExp(`^(?:${safe_regex.regex.replace('(?i)', '')})$`, 'i').test(path.split('?')[0]!);
    return (case_sensitive ? path : path.toLowerCase()).startsWith(prefix);
  }

  async function statusOf(path: string, token?: string): Promise<number> {
    const route = route_config.virtual_hosts[0].routes.find(({ match }: any) => matches(match, path));
    for (const { name, typed_config } of http_filters) {
      if (!typed_config.http_service || route.typed_per_filter_config[name]?.disabled) continue;
      const target = `${typed_config.http_service.path_prefix}${path}`;
      const { status } = await visit(scene.issuer.port, target, { method: 'POST', token });
      if (status !== 200) return status;
    }
    return route.direct_response?.status ?? 200;
  }

  test('passes plain paths, and checks the token and the role', async () => {
    for (const path of PLAIN_PATHS) expect([path, await statusOf(path, scene.token)]).toEqual([path, 200]);
    const statuses = [
      await statusOf('/public/x'),
      await statusOf('/x'),
      await statusOf('/admin/x', scene.token),
    ];
    expect(statuses).toEqual([200, 401, 403]);
  });

  test("copies each of the issuer's identity headers, after it has dropped the visitor's", async () => {
    const { headers } = await visit(scene.issuer.port, '/api/v1/verify/reports', { token: scene.exchanged });
    const names = Object.keys(headers).filter((name) => name.startsWith('x-auth-'));
    expect(names).toHaveLength(4);
    for (const { typed_config } of http_filters.filter((filter: any) => filter.typed_config.http_service)) {
      const { patterns } = typed_config.http_service.authorization_response.allowed_upstream_headers;
      expect(patterns).toEqual(names.map((exact) => ({ exact })));
    }
    const script = http_filters[0].typed_config.default_source_code.inline_string;
    for (const name of names) expect(script).toContain(`${name.slice('x-auth-'.length)} = true`);
  });

  test('lets no spelling of a path get to /admin without the role, or out of /public without a token', async () => {
    const faults = [];
    for (const path of ODD_PATHS.filter((target) => target.startsWith('/'))) {
      if (mayBeAdmin(path) && (await statusOf(path, scene.token)) === 200) faults.push(path);
      if (!isSurelyPublic(path) && (await statusOf(path)) === 200) faults.push(`${path} with no token`);
    }
    expect(faults).toEqual([]);
  });
});

testWithin(6000, 'without Redis, Kubernetes keeps a pod in service while it can check tokens', async () => {
  const { issuer, link, token } = scene;
  // An earlier attempt leaves it cut.
  link.resume();
  await issuer.ready();
  const [deployment] = parseAllDocuments(readRecipe('deploy/kubernetes/issuer.yaml'));
  const [container] = deployment!.toJS().spec.template.spec.containers;
  const statuses = async () => {
    const probes = ['startupProbe', 'livenessProbe', 'readinessProbe'].map(
      (name) => container[name].httpGet.path,
    );
    const answers = await Promise.all(
      [...probes, '/api/v1/verify/reports'].map((path) => issuer.request(path, { token })),
    );
    const [startup, liveness, readiness, verify] = answers.map(({ status }) => status);
    return { startup, liveness, readiness, verify };
  };
  expect(await statuses()).toEqual({ startup: 200, liveness: 200, readiness: 200, verify: 200 });

  link.cut();
  for (const status of [200, 503]) {
    await eventually(async () =>
      expect(await statuses()).toEqual({ startup: 503, liveness: 200, readiness: status, verify: status }),
    );
  }
});
