import { ERROR_STATUS, type ErrorCode, isRealm, ISSUER_AUDIENCE, KeymeshError } from '@keymesh/token';
import type { ErrorAnswer } from '@keymesh/api';
import { networkFailure } from './failures.js';
import { IssuerPool } from './issuer-pool.js';
import { checkOptions, type KeymeshClientOptions } from './options.js';
import { TokenSlot } from './token-slot.js';

/** Also takes `issuers`, `clientId`, `clientSecret` and `timeout`, as `KeymeshClient` does. */
export interface RemoteRealmOptions extends Omit<KeymeshClientOptions, 'audience' | 'baseUrl' | 'scope'> {
  /** The realm that the client was created with. */
  readonly realm: string;
}

export interface RealmRequest {
  readonly method: string;
  /** Under /api/v1. */
  readonly path: string;
  readonly body?: object;
  /** It must not be carried out twice, so it goes to another issuer only if the first was never reached. */
  readonly once?: boolean;
}

/** Failures that come before there is a connection. */
const NEVER_SENT = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT)$/;

/** An issuer's refusal. Where it is about a visitor's token, and not the client's own, `reason` has the code. */
export class Refusal extends KeymeshError {
  constructor(
    code: ErrorCode,
    message: string,
    retryAfter: number | undefined,
    readonly reason: ErrorCode | undefined,
  ) {
    super(code, message, retryAfter);
  }
}

const isErrorCode = (text: string | undefined): text is ErrorCode => Object.hasOwn(ERROR_STATUS, text ?? '');

export const subjectPath = (subject: string): string => `subjects/${encodeURIComponent(subject)}`;

export const parseJson = (json: string | undefined): object | undefined =>
  json ? (JSON.parse(json) as object) : undefined;

/** The server's realm routes, as the client that has the realm calls them. */
export class RealmClient {
  // Private names keep the secret and the token out of util.inspect, JSON and so out of logs.
  readonly #realm: string;
  readonly #token: TokenSlot;
  readonly #timeoutMs: number;
  #issuers: readonly string[];

  /** `owner` is the class to name in an error. */
  constructor(owner: string, { realm, ...options }: RemoteRealmOptions) {
    if (!isRealm(realm)) throw new TypeError(`${owner}: realm must be the name of the realm of this client.`);
    const baseUrl = (options.issuers as readonly string[] | undefined)?.[0] ?? '';
    const checked = checkOptions({ ...options, audience: ISSUER_AUDIENCE, baseUrl });
    const pool = new IssuerPool(checked);
    this.#realm = realm;
    this.#token = new TokenSlot(() => pool.obtain(), { renewEarly: true });
    this.#issuers = checked.issuers;
    this.#timeoutMs = checked.timeoutMs;
  }

  /** As the client. A refusal of the client is a fault in the app's set-up, and no 401 for its user. */
  async call<Answer>(request: RealmRequest): Promise<Answer> {
    for (let renewed = false; ; renewed = true) {
      const token = await this.#token.get();
      try {
        return await this.#send<Answer>(request, token);
      } catch (error) {
        if (!(error instanceof KeymeshError) || !/_token$|^forbidden$/.test(error.code)) throw error;
        if (error.code !== 'forbidden' && !renewed && this.#token.discard(token)) continue;
        throw new KeymeshError('unavailable', `The issuer refuses this app's client. ${error.message}`);
      }
    }
  }

  /** For a route whose body holds the user's own credential. */
  callPublic<Answer>(request: RealmRequest): Promise<Answer> {
    return this.#send(request);
  }

  /** Asks the issuers in turn. One that fails goes to the back of the line. */
  async #send<Answer>({ method, path, body, once }: RealmRequest, token?: string): Promise<Answer> {
    const attemptMs = Math.ceil(this.#timeoutMs / (once ? 1 : this.#issuers.length));
    const problems: string[] = [];
    for (const issuer of this.#issuers) {
      const signal = AbortSignal.timeout(attemptMs);
      let problem: string | undefined;
      try {
        const response = await fetch(`${issuer}/api/v1/${path}`, {
          method,
          headers: {
            ...(body && { 'content-type': 'application/json' }),
            ...(token && { authorization: `Bearer ${token}`, 'keymesh-realm': this.#realm }),
          },
          body: body && JSON.stringify(body),
          // A redirect would carry a token or key along in the body.
          redirect: 'manual',
          signal,
        });
        if (response.status === 204) return undefined as Answer;
        const answer = parseAnswer(await response.text());
        if (response.ok && answer) return answer as Answer;
        const { error, message = '', reason } = (answer ?? {}) as Partial<ErrorAnswer & { reason: string }>;
        if (response.status < 500 && isErrorCode(error)) {
          const retryAfter = Number(response.headers.get('retry-after')) || undefined;
          throw new Refusal(error, message, retryAfter, isErrorCode(reason) ? reason : undefined);
        }
        problem = `HTTP ${response.status}`;
      } catch (error) {
        problem = signal.aborted ? `no answer in ${attemptMs} ms` : networkFailure(error);
        if (problem === undefined || error instanceof KeymeshError) throw error;
      }
      problems.push(problem);
      this.#issuers = [...this.#issuers.filter((other) => other !== issuer), issuer];
      if (once && !NEVER_SENT.test(problem)) {
        throw new KeymeshError('unavailable', `The call may or may not have been carried out (${problem}).`);
      }
    }
    throw new KeymeshError('unavailable', `No issuer carried out the call (${problems.join('; ')}).`, 1);
  }
}

function parseAnswer(text: string): object | undefined {
  try {
    const answer: unknown = JSON.parse(text);
    return typeof answer === 'object' && answer ? answer : undefined;
  } catch {
    return undefined;
  }
}
