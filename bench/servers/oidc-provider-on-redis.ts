import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { text } from 'node:stream/consumers';
import { Redis } from 'ioredis';
import Provider from 'oidc-provider';
import { callbackOf } from '../data/browsers.js';

const { KEYMESH_PORT: port = '', REDIS_URL = '', APPS = '', CLIENT_SECRET } = process.env;
const DAY = 86_400;
const RESOURCE = 'urn:example:inventory';
const LOGIN_FORM =
  '<form method="post"><input name="username"><input name="password"><button>Log in</button></form>';

// Commands of one turn of the event loop share a write to the socket.
const redis = new Redis(REDIS_URL, { enableAutoPipelining: true });

interface Payload {
  readonly uid?: string;
  readonly grantId?: string;
}

/** One round trip for each call but `findByUid`, with what it takes to revoke a grant's tokens. */
class RedisAdapter {
  constructor(private readonly model: string) {}

  async upsert(id: string, payload: Payload, seconds: number): Promise<void> {
    const { uid, grantId } = payload;
    const key = `${this.model}:${id}`;
    await Promise.all([
      redis.set(key, JSON.stringify(payload), 'EX', seconds),
      this.model === 'Session' && redis.set(`uid:${uid ?? ''}`, id, 'EX', seconds),
      grantId && redis.rpush(`issued:${grantId}`, key),
      grantId && redis.expire(`issued:${grantId}`, DAY),
    ]);
  }

  async find(id: string): Promise<object | undefined> {
    const [json, consumed] = await redis.mget(`${this.model}:${id}`, `consumed:${id}`);
    return json ? { ...(JSON.parse(json) as object), ...(consumed && { consumed: true }) } : undefined;
  }

  async findByUid(uid: string): Promise<object | undefined> {
    const id = await redis.get(`uid:${uid}`);
    return id ? this.find(id) : undefined;
  }

  async consume(id: string): Promise<void> {
    await redis.set(`consumed:${id}`, 1, 'EX', DAY);
  }

  async destroy(id: string): Promise<void> {
    await redis.del(`${this.model}:${id}`);
  }

  async revokeByGrantId(grantId: string): Promise<void> {
    await redis.del(`issued:${grantId}`, ...(await redis.lrange(`issued:${grantId}`, 0, -1)));
  }
}

interface Context {
  readonly oidc: {
    readonly client: { readonly clientId: string };
    readonly session: { readonly accountId: string; grantIdFor(clientId: string): string | undefined };
  };
}

/** The apps are the operator's own, so they get a grant with no consent screen. */
async function loadExistingGrant({ oidc: { client, session } }: Context): Promise<unknown> {
  const id = session.grantIdFor(client.clientId);
  if (id) return provider.Grant.find(id);
  const grant = new provider.Grant({ accountId: session.accountId, clientId: client.clientId });
  grant.addOIDCScope('openid');
  await grant.save();
  return grant;
}

// Clients are in the configuration and accounts are made up, so neither costs it a read.
const provider: Provider = new Provider(`http://127.0.0.1:${port}`, {
  adapter: RedisAdapter,
  clients: APPS.split(',').map((app) => ({
    client_id: app,
    client_secret: CLIENT_SECRET,
    grant_types: ['authorization_code', 'refresh_token'],
    redirect_uris: [callbackOf(app)],
    id_token_signed_response_alg: 'ES256',
  })),
  findAccount: (_: Context, sub: string) => ({ accountId: sub, claims: () => ({ sub }) }),
  loadExistingGrant,
  issueRefreshToken: () => true,
  pkce: { required: () => true },
  jwks: { keys: [generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ format: 'jwk' })] },
  cookies: { keys: [randomBytes(32).toString('base64url')] },
  ttl: { AccessToken: 600, IdToken: 600, Interaction: 600, Grant: DAY, RefreshToken: DAY, Session: DAY },
  features: {
    devInteractions: { enabled: false },
    resourceIndicators: {
      enabled: true,
      defaultResource: () => RESOURCE,
      useGrantedResource: () => true,
      getResourceServerInfo: () => ({
        scope: '',
        audience: 'inventory',
        accessTokenFormat: 'jwt',
        jwt: { sign: { alg: 'ES256' } },
      }),
    },
  },
});

/** Takes anyone's word, since the login is not what is measured. */
async function logIn(request: IncomingMessage, response: ServerResponse): Promise<void> {
  if (request.method === 'GET') return void response.end(LOGIN_FORM);
  const accountId = new URLSearchParams(await text(request)).get('username');
  await provider.interactionFinished(request, response, { login: { accountId } });
}

const serve = provider.callback();
// A CPU profile is written only on an orderly exit.
process.on('SIGTERM', () => process.exit());
createServer((request, response) => {
  void (request.url?.startsWith('/interaction/') ? logIn : serve)(request, response);
}).listen(Number(port), '127.0.0.1');
