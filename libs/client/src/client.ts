import { decodeUnverified, KeymeshError, SERVICE_PREFIX } from '@keymesh/token';
import { call } from './call.js';
import { Deadline } from './deadline.js';
import { IssuerPool } from './issuer-pool.js';
import { type CheckedOptions, checkOptions, type KeymeshClientOptions } from './options.js';
import { ServiceRequest } from './service-request.js';
import { TokenSlot } from './token-slot.js';
import { UserSlots } from './user-slots.js';

/** The standard `fetch`, except that a path is appended to `baseUrl`. */
export type Fetch = (input: string | URL | Request, init?: RequestInit) => Promise<Response>;

function checkUserToken(given: string | undefined, asked: readonly string[] | undefined): string {
  const token = given?.trim().replace(/^Bearer +/i, '');
  if (!token) throw new KeymeshError('missing_token', "A call on behalf of a user needs that user's token.");
  const { sub, scope } = decodeUnverified(token);
  if (sub.startsWith(SERVICE_PREFIX)) {
    throw new KeymeshError('forbidden', "This call is made for a user, and the token is a service's.");
  }
  if (asked && scope?.split(' ').some((operation) => asked.includes(operation)) === false) {
    throw new KeymeshError('forbidden', "The scope of the user's token has none of this call's operations.");
  }
  return token;
}

/**
 * Calls one service with tokens that it obtains, caches and renews. Make one for each service that you call,
 * and keep it. It needs no closing.
 */
export class KeymeshClient {
  // Private names keep the secret and the tokens out of util.inspect, JSON and so out of logs.
  readonly #options: CheckedOptions;
  readonly #own: TokenSlot;
  readonly #users: UserSlots;

  constructor(options: KeymeshClientOptions) {
    this.#options = checkOptions(options);
    const issuers = new IssuerPool(this.#options);
    this.#own = new TokenSlot(() => issuers.obtain(), { renewEarly: true });
    this.#users = new UserSlots((userToken) => issuers.obtain(userToken));
  }

  /** Calls as this service. It is bound, so it can be handed to any library that takes a `fetch`. */
  readonly fetch: Fetch = (input, init) => this.#call(() => this.#own, input, init);

  /**
   * Calls for the user whose token, or Authorization header, is given. Without one the call fails: it never
   * falls back on the service's own rights.
   */
  onBehalfOf(userToken: string | undefined): { readonly fetch: Fetch } {
    return {
      fetch: async (input, init) => {
        const token = checkUserToken(userToken, this.#options.scope);
        return this.#call(() => this.#users.of(token), input, init);
      },
    };
  }

  async #call(slot: () => TokenSlot, ...[input, init]: Parameters<Fetch>): Promise<Response> {
    const request = new ServiceRequest(this.#options, input, init);
    const { timeoutMs, audience } = this.#options;
    return call(request, slot, new Deadline(timeoutMs, audience, request.signal));
  }
}
