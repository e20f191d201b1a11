import { randomBytes } from 'node:crypto';
import { createRemoteJWKSet, jwtVerify } from 'jose';
import pLimit from 'p-limit';
import { callbackOf, type Discovery, firstSignIn, signInTo } from '../data/browsers.js';
import { addUsers, someUsernames } from '../data/users.js';
import { startIssuer } from '../lab/issuer.js';
import type { Lab, Server } from '../lab/lab.js';
import { nodeRuntime, type Runtime } from '../lab/machine.js';
import { serverPath } from '../lab/paths.js';
import { DurableRedis } from '../lab/redis.js';
import { type Contender, contender, race } from '../load/rounds.js';
import * as workloads from '../load/workloads.js';
import { longRounds } from '../plan.js';
import type { Figures } from '../report/figures.js';

const BROWSERS = 5000;
const [FIRST_APP, SECOND_APP] = ['wiki', 'tracker'];
/** The logins only set the scene. */
const CHEAP_HASH = { memoryCost: 1024, timeCost: 2, parallelism: 1 };

interface Provider {
  readonly server: Server;
  readonly redis: DurableRedis;
  /** Registers the app if need be, and gives its secret. */
  secretOf(app: string): Promise<string>;
}

async function startKeymesh(lab: Lab, node: Runtime, users: number): Promise<Provider> {
  const redis = await DurableRedis.start(lab);
  const env = { KEYMESH_ARGON2_MEMORY: String(CHEAP_HASH.memoryCost) };
  const server = await startIssuer(lab, redis, { node, env });
  await addUsers(server, users, CHEAP_HASH);
  async function secretOf(app: string): Promise<string> {
    const client = {
      client_id: app,
      role: 'service',
      audiences: ['inventory'],
      redirect_uris: [callbackOf(app)],
    };
    const token = await server.adminToken();
    return (await server.post<{ client_secret: string }>('/api/v1/clients', client, token)).client_secret;
  }
  return { server, redis, secretOf };
}

async function startPeer(lab: Lab, node: Runtime): Promise<Provider> {
  const redis = await DurableRedis.start(lab);
  const secret = randomBytes(32).toString('base64url');
  const env = { REDIS_URL: redis.url, APPS: `${FIRST_APP},${SECOND_APP}`, CLIENT_SECRET: secret };
  const server = await lab.serve(
    'oidc-provider',
    serverPath('oidc-provider-on-redis'),
    { node, env },
    '/jwks',
  );
  return { server, redis, secretOf: () => Promise.resolve(secret) };
}

/** Both contenders must be doing the same work: two ES256 JWTs, and a refresh token. */
async function expectTokens(provider: Discovery, tokens: Record<string, string>): Promise<void> {
  const keys = createRemoteJWKSet(new URL(provider.jwks_uri));
  const { access_token = '', id_token = '', refresh_token } = tokens;
  await jwtVerify(access_token, keys, { algorithms: ['ES256'], audience: 'inventory' });
  await jwtVerify(id_token, keys, { algorithms: ['ES256'], audience: FIRST_APP, issuer: provider.issuer });
  if (!refresh_token) throw new Error(`${provider.issuer} gave no refresh token.`);
}

/** Logs each user in at the first app. The contender then signs their browsers in to the second. */
async function prepare(provider: Provider, usernames: readonly string[]): Promise<Contender> {
  const { server, redis } = provider;
  const secrets = [await provider.secretOf(FIRST_APP), await provider.secretOf(SECOND_APP)] as const;
  const answer = await fetch(`${server.url}/.well-known/openid-configuration`);
  const discovery = (await answer.json()) as Discovery;
  const first = signInTo(discovery, FIRST_APP, secrets[0]);
  const cookies = await pLimit(4).map(usernames, async (username, index) => {
    const browser = await firstSignIn(first, username);
    if (index === 0) await expectTokens(discovery, browser.tokens);
    return browser.cookies;
  });
  await redis.compact();
  return contender(server, workloads.signIns(signInTo(discovery, SECOND_APP, secrets[1]), cookies), redis);
}

/** A sign-in to a second app, from the redirect to its tokens. It goes by the clock, so that Redis's share counts too. */
export async function signIn(lab: Lab, figures: Figures, major: number): Promise<void> {
  const node = nodeRuntime(major);
  const usernames = someUsernames(lab.plan.size(BROWSERS));
  const { ours, theirs } = await race(longRounds(lab.plan), {
    theirs: await prepare(await startPeer(lab, node), usernames),
    ours: await prepare(await startKeymesh(lab, node, usernames.length), usernames),
  });
  figures.rate(`${node.name}, Keymesh sign-ins`, ours);
  figures.rate(`${node.name}, oidc-provider sign-ins`, theirs);
  figures.ratio(`${node.name}, sign-ins ÷ oidc-provider`, ours, theirs, { atLeast: 1.5 });
}
