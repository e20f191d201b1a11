import type { IssuedOneTimeToken, NewOneTimeToken, PresentedOneTimeToken } from '@keymesh/api';
import { KeymeshError } from '@keymesh/token';
import { type CheckedOneTimeToken, type OneTimeTokenContent, OneTimeTokens } from '@keymesh/token/sessions';
import { parseJson, RealmClient, Refusal, type RemoteRealmOptions, subjectPath } from './realm-client.js';

/** `OneTimeTokens` over HTTP, for an app that should not write to Redis. Make one and keep it. */
export class RemoteOneTimeTokens extends OneTimeTokens {
  readonly #client: RealmClient;

  constructor(options: RemoteRealmOptions) {
    super(options.realm);
    this.#client = new RealmClient('RemoteOneTimeTokens', options);
  }

  /** A call that is made twice leaves at worst a token that nobody holds. */
  protected async issueChecked({ subject, data, ...terms }: CheckedOneTimeToken): Promise<string> {
    const body: NewOneTimeToken = { ...terms, data: parseJson(data) };
    const path = `${subjectPath(subject)}/one-time-tokens`;
    return (await this.#client.call<IssuedOneTimeToken>({ method: 'POST', path, body })).token;
  }

  /** A second `consume` would find the token spent, and blame the visitor for the lost answer. */
  protected async readChecked(purpose: string, token: string, spend: boolean): Promise<OneTimeTokenContent> {
    const body: PresentedOneTimeToken = { purpose, token };
    const path = `one-time-tokens/${spend ? 'consume' : 'peek'}`;
    try {
      return await this.#client.call({ method: 'POST', path, body, once: spend });
    } catch (error) {
      throw error instanceof Refusal && error.reason ? new KeymeshError(error.reason, error.message) : error;
    }
  }

  protected cancelChecked(subject: string, purpose: string | undefined): Promise<void> {
    const query = purpose === undefined ? '' : `?purpose=${encodeURIComponent(purpose)}`;
    return this.#client.call({ method: 'DELETE', path: `${subjectPath(subject)}/one-time-tokens${query}` });
  }
}
