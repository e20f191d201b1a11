import type { ApiKeyItem, ApiKeyToken, CreatedApiKey, NewSubjectApiKey, Page } from '@keymesh/api';
import { KeymeshError } from '@keymesh/token';
import { ApiKeys, type CheckedApiKey } from '@keymesh/token/sessions';
import { parseJson, RealmClient, type RemoteRealmOptions, subjectPath } from './realm-client.js';

const keysPath = (subject: string): string => `${subjectPath(subject)}/api-keys`;

/** `ApiKeys` over HTTP, for an app that should not write to Redis. Make one and keep it. */
export class RemoteApiKeys extends ApiKeys {
  readonly #client: RealmClient;

  constructor(options: RemoteRealmOptions) {
    super(options.realm, undefined);
    this.#client = new RealmClient('RemoteApiKeys', options);
  }

  /** A second call would leave a live key that its owner never saw. */
  protected createChecked({ subject, role, claims, ...terms }: CheckedApiKey): Promise<CreatedApiKey> {
    const body: NewSubjectApiKey = { ...terms, role: role || undefined, claims: parseJson(claims) };
    return this.#client.call({ method: 'POST', path: keysPath(subject), body, once: true });
  }

  protected async listChecked(subject: string): Promise<ApiKeyItem[]> {
    return [...(await this.#client.call<Page<ApiKeyItem>>({ method: 'GET', path: keysPath(subject) })).items];
  }

  protected async revokeChecked(subject: string, id: string): Promise<boolean> {
    try {
      await this.#client.call({ method: 'DELETE', path: `${keysPath(subject)}/${id}` });
      return true;
    } catch (error) {
      // A server that lacks the route says not_found too, and has revoked nothing.
      if (error instanceof KeymeshError && error.code === 'not_found' && error.message.includes('no API key'))
        return false;
      throw error;
    }
  }

  protected exchangeChecked(key: string): Promise<ApiKeyToken> {
    return this.#client.callPublic({ method: 'POST', path: 'api-keys/exchange', body: { key } });
  }
}
