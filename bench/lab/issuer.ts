import { randomBytes } from 'node:crypto';
import type { Lab, NodeOptions, Server } from './lab.js';
import { appPath } from './paths.js';
import type { DurableRedis } from './redis.js';

/** Of the admin and of every user, for this run alone. */
export const PASSWORD = randomBytes(18).toString('base64url');
/** A login stores its user agent, so this one is as long as a browser's. */
export const USER_AGENT =
  'Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36';

export interface Tokens {
  readonly token: string;
  readonly refresh_token: string;
}

export interface Issuer extends Server {
  /** Rejects unless the answer is 2xx. */
  post<Answer>(path: string, body: object, token?: string): Promise<Answer>;
  logIn(username: string): Promise<Tokens>;
  adminToken(): Promise<string>;
}

/** The built issuer. Its only settings are its port, its Redis and the first admin's password. */
export async function startIssuer(lab: Lab, redis: DurableRedis, options: NodeOptions = {}): Promise<Issuer> {
  const env = { KEYMESH_REDIS_URL: redis.url, KEYMESH_ADMIN_PASSWORD: PASSWORD, ...options.env };
  const server = await lab.serve('issuer', appPath('issuer'), { ...options, env });

  async function post<Answer>(path: string, body: object, token?: string): Promise<Answer> {
    const response = await fetch(server.url + path, {
      method: 'POST',
      headers: {
        'content-type': 'application/json',
        'user-agent': USER_AGENT,
        ...(token && { authorization: `Bearer ${token}` }),
      },
      body: JSON.stringify(body),
    });
    const text = await response.text();
    if (!response.ok) throw new Error(`POST ${path} answered ${response.status}: ${text}`);
    return JSON.parse(text || '{}') as Answer;
  }
  const logIn = (username: string, audience?: string): Promise<Tokens> =>
    post('/api/v1/login', { username, password: PASSWORD, audience });

  return { ...server, post, logIn, adminToken: async () => (await logIn('admin', 'keymesh')).token };
}
