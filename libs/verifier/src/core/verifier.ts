import type { RegistryHealth } from '@keymesh/registry';
import { Authenticator } from './authenticator.js';
import type { Fallback } from './fallback.js';
import { FleetPolicy } from './fleet-policy.js';
import { Gate } from './gate.js';
import { createTokenReader, orApiKey, type TokenExtractor, type TokenReader } from './http.js';
import type { ApiKeysOption } from './key-issuers.js';
import { type PrometheusClient, reportMetrics } from './metrics.js';
import { badOption, checkHook, type TokenOptions } from './options.js';
import { type Access, PolicyAccess } from './policy-access.js';
import type { Principal } from './principal.js';
import { Grants, type Policy, readRule, type Rule } from './rule.js';
import type { StrategyFactory } from './signature.js';

/** `User` is what `resolveUser` gives, and `OwnClaims` are the app's own claims. */
export interface VerifierOptions<User = unknown, OwnClaims = unknown> extends TokenOptions {
  /** Which roles have which operations: `'fleet'` for the policy that the issuers keep, or this service's own. */
  readonly policy?: Policy | 'fleet';
  /** Finds the token in a request. By default, `Authorization: Bearer`. */
  readonly jwtFromRequest?: TokenExtractor;
  /**
   * Loads the app's own user, once a request, after the token and role checks. `subject` is the app's id where
   * `realm` is one name, and otherwise `sub`. The result is `request.user`. Null or undefined is a 401.
   */
  resolveUser?(
    subject: string,
    principal: Principal<OwnClaims>,
    // eslint-disable-next-line @typescript-eslint/no-explicit-any -- the request's type is the platform's
    call: { readonly request: any },
  ): User | null | undefined | PromiseLike<User | null | undefined>;
  /** Takes Keymesh's API keys too, as `Authorization: Bearer` or `X-API-Key`. It says who exchanges them. */
  readonly apiKeys?: ApiKeysOption;
  /** Names a caller who has no Keymesh token or key, as by an older login. Its answer cannot be revoked. */
  readonly fallback?: Fallback;
  /** The `prom-client` module, or `{ Counter, Gauge, register }`. */
  readonly metrics?: PrometheusClient;
}

const OPTION_NAMES: Record<keyof VerifierOptions, true> = {
  redis: true,
  source: true,
  prefix: true,
  audience: true,
  realm: true,
  clockSkew: true,
  maxStaleness: true,
  cacheSize: true,
  logger: true,
  clock: true,
  policy: true,
  jwtFromRequest: true,
  resolveUser: true,
  apiKeys: true,
  fallback: true,
  metrics: true,
};

/** What the adapters and the guard work with. */
export interface Parts {
  readonly gate: Gate;
  readonly grants: Grants;
  readonly access: Access;
  readonly readToken: TokenReader;
}

function followPolicy({ source }: Authenticator, { logger = console }: VerifierOptions): FleetPolicy {
  if (source.followPolicy) return new FleetPolicy(source.followPolicy(), logger);
  throw badOption('policy', "cannot be 'fleet' with a source that has no followPolicy()");
}

export function createParts(options: VerifierOptions, authenticator: Authenticator): Parts {
  if (options.jwtFromRequest) checkHook('jwtFromRequest', options.jwtFromRequest);
  const readToken = createTokenReader(options.jwtFromRequest);
  const grants = new Grants(options.policy);
  const policy = options.policy === 'fleet' ? followPolicy(authenticator, options) : undefined;
  const gate = new Gate(authenticator, options, policy);
  return {
    gate,
    grants,
    access: new PolicyAccess(gate, grants),
    readToken: options.apiKeys ? orApiKey(readToken) : readToken,
  };
}

const PARTS = Symbol('Keymesh parts');

/** Checks tokens against a copy of the registry in memory. */
export interface Verifier {
  /** Gives the token's claims, or rejects with a `KeymeshError`. It calls neither `resolveUser` nor `fallback`. */
  verify<OwnClaims = unknown>(token: string, rule?: Rule): Promise<Principal<OwnClaims>>;
  /** Asks the policy about a principal, as for a record that a handler has loaded. */
  readonly access: Access;
  /** For a readiness probe. */
  health(): RegistryHealth;
  /** Ends the connection to Redis, and every timer. */
  close(): Promise<void>;
}

export class BaseVerifier implements Verifier {
  private readonly [PARTS]: Parts;
  private readonly stopMetrics: (() => void) | undefined;

  constructor(options: VerifierOptions, createStrategy?: StrategyFactory) {
    this[PARTS] = createParts(options, new Authenticator(options, createStrategy));
    this.stopMetrics = options.metrics ? reportMetrics(options.metrics, this[PARTS].gate) : undefined;
  }

  get access(): Access {
    return this[PARTS].access;
  }

  async verify<OwnClaims = unknown>(token: string, rule: Rule = {}): Promise<Principal<OwnClaims>> {
    const { gate, grants } = this[PARTS];
    return (await gate.verify(token, readRule(rule, grants))) as Principal<OwnClaims>;
  }

  health(): RegistryHealth {
    return this[PARTS].gate.authenticator.source.health();
  }

  async close(): Promise<void> {
    this.stopMetrics?.();
    this[PARTS].gate.policy?.close();
    await this[PARTS].gate.authenticator.close();
  }
}

export function partsOf(verifier: Verifier): Parts {
  const parts = (verifier as unknown as Partial<Record<symbol, Parts>> | undefined)?.[PARTS];
  if (!parts) throw new Error('This needs a verifier: what `await createVerifier(…)` gives.');
  return parts;
}

/** Loads the registry. If Redis is down it resolves after 2 s, not ready, and keeps trying. */
export async function createVerifier<User = unknown, OwnClaims = unknown>(
  options: VerifierOptions<User, OwnClaims>,
): Promise<Verifier> {
  // A misspelt `realm` or `audience` would switch its check off.
  const unknown = Object.keys(options).find((name) => !Object.hasOwn(OPTION_NAMES, name));
  if (unknown !== undefined) throw badOption(unknown, "is not one of the verifier's");
  const verifier = new BaseVerifier(options);
  await partsOf(verifier).gate.authenticator.open();
  return verifier;
}
