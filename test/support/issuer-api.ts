import { randomBytes } from 'node:crypto';
import { bodyOf, request, type RequestOptions } from './http.js';

export interface Credentials {
  username: string;
  password: string;
}

export const ADMIN: Credentials = { username: 'admin', password: 'plum orbit lantern 4417' };

const unique = (prefix: string) => `${prefix}-${randomBytes(5).toString('hex')}`;

/** The calls that tests make to set things up. Each throws unless it succeeds. */
export class IssuerApi {
  private cachedAdminToken: string | undefined;

  /** `url` is asked before every call, so that it can name an issuer that is running. */
  constructor(
    private readonly url: () => string,
    readonly admin: Credentials = ADMIN,
  ) {}

  /** `at` picks the issuer. */
  login(
    { username, password }: Credentials,
    { audience, at }: { audience?: string; at?: { url: string } } = {},
  ): Promise<{ token: string; refresh_token: string; expires_in: number }> {
    const json = { username, password, audience };
    return bodyOf(request(`${at?.url ?? this.url()}/api/v1/login`, { json }), 200);
  }

  /** From a new login each time. */
  async adminToken() {
    return (await this.login(this.admin, { audience: 'keymesh' })).token;
  }

  /** Any request as the admin, who logs in again if the last token has stopped working. Does not throw. */
  async asAdmin(path: string, options: RequestOptions = {}) {
    const send = async () =>
      request(this.url() + path, { ...options, token: (this.cachedAdminToken ??= await this.adminToken()) });
    const answer = await send();
    if (answer.status !== 401) return answer;
    this.cachedAdminToken = undefined;
    return send();
  }

  async createUser(fields: Partial<Credentials> & { role?: string; claims?: object } = {}) {
    const user = { username: unique('user'), password: unique('secret'), role: 'local_client', ...fields };
    await bodyOf(this.asAdmin('/api/v1/users', { json: user }), 201);
    return user;
  }

  /** A new user's token. */
  async tokenFor(role: string) {
    return (await this.login(await this.createUser({ role }))).token;
  }

  createClient(fields: Record<string, unknown> = {}): Promise<{ client_id: string; client_secret: string }> {
    const json = { client_id: unique('client'), role: 'service', audiences: ['inventory'], ...fields };
    return bodyOf(this.asAdmin('/api/v1/clients', { json }), 201);
  }

  async clientToken(
    client: { client_id: string; client_secret: string },
    audience?: string,
  ): Promise<string> {
    const { client_id, client_secret } = client;
    const form = {
      grant_type: 'client_credentials',
      client_id,
      client_secret,
      ...(audience && { audience }),
    };
    return (await bodyOf(request(`${this.url()}/oauth/token`, { form }), 200)).access_token;
  }
}
