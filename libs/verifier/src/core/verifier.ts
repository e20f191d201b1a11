import type { RegistryHealth } from '@keymesh/registry';
import { type Decision, DecisionWatch } from '../reports/decisions.js';
import { Reporter } from '../reports/reporter.js';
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
  /** Is told of each decision, after it is made. Nothing waits for it, and its failure changes nothing. */
  readonly onDecision?: (decision: Decision) => unknown;
  /** With false, the issuers are not told of this service's routes, policy version and refusals. */
  readonly reports?: boolean;
  /** The `prom-client` module, or `{ Counter, Gauge, register }`. */
  readonly metrics?: PrometheusClient;
}

const OPTION_NAMES: Record<keyof VerifierOptions, true> = {
  redis: true,
  source: true,
  prefix: true,
  trust: true,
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
  onDecision: true,
  reports: true,
  metrics: true,
};

/** A misspelt `realm` or `audience` would switch its check off. */
export function unknownOptions(options: object): string[] {
  return Object.keys(options).filter((name) => !Object.hasOwn(OPTION_NAMES, name));
}

/** What the adapters and the guard work with. */
export interface Parts {
  readonly gate: Gate;
  readonly grants: Grants;
  readonly access: Access;
  readonly readToken: TokenReader;
  readonly reporter: Reporter | undefined;
}

function followPolicy({ source }: Authenticator, { logger = console }: VerifierOptions): FleetPolicy {
  if (source.followPolicy) return new FleetPolicy(source.followPolicy(), logger);
  throw badOption('policy', "cannot be 'fleet' with a source that has no followPolicy()");
}

const serviceNameOf = ({ audience, realm }: VerifierOptions): string =>
  audience ?? (realm === undefined ? 'unnamed' : [realm].flat().join());

const hasOwnPolicy = ({ policy }: VerifierOptions): boolean => typeof policy === 'object';

function createReporter(options: VerifierOptions, { source }: Authenticator): Reporter | undefined {
  const { reports = true } = options;
  if (typeof reports !== 'boolean') throw badOption('reports', 'must be true or false');
  if (!reports || !source.reports) return undefined;
  return new Reporter(source.reports, {
    name: serviceNameOf(options),
    trust: source.trust && [...source.trust.roots].map(([root, { leastEpoch }]) => ({ root, leastEpoch })),
    policy: () =>
      options.policy === 'fleet'
        ? { policy: 'fleet', policyVersion: source.followPolicy?.().current?.version }
        : { policy: hasOwnPolicy(options) ? 'own' : 'none' },
  });
}

function createWatch(
  options: VerifierOptions,
  policy?: FleetPolicy,
  reporter?: Reporter,
): DecisionWatch | undefined {
  const { onDecision, logger = console } = options;
  checkHook('onDecision', onDecision);
  if (!onDecision && !reporter) return undefined;
  return new DecisionWatch({
    service: serviceNameOf(options),
    hasOwnPolicy: hasOwnPolicy(options),
    policyVersion: () => policy?.current?.version,
    reporter,
    onDecision,
    logger,
  });
}

export function createParts(
  options: VerifierOptions,
  authenticator: Authenticator,
  reporter?: Reporter,
): Parts {
  if (options.jwtFromRequest) checkHook('jwtFromRequest', options.jwtFromRequest);
  const readToken = createTokenReader(options.jwtFromRequest);
  const grants = new Grants(options.policy);
  const policy = options.policy === 'fleet' ? followPolicy(authenticator, options) : undefined;
  const gate = new Gate(authenticator, options, policy, createWatch(options, policy, reporter));
  return {
    gate,
    grants,
    access: new PolicyAccess(gate, grants),
    readToken: options.apiKeys ? orApiKey(readToken) : readToken,
    reporter,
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
    const authenticator = new Authenticator(options, createStrategy);
    this[PARTS] = createParts(options, authenticator, createReporter(options, authenticator));
    this.stopMetrics = options.metrics ? reportMetrics(options.metrics, this[PARTS].gate) : undefined;
  }

  get access(): Access {
    return this[PARTS].access;
  }

  async verify<OwnClaims = unknown>(token: string, rule: Rule = {}): Promise<Principal<OwnClaims>> {
    const { gate, grants } = this[PARTS];
    const checked = readRule(rule, grants);
    if (checked.operation !== undefined) gate.watch?.addOperation(checked.operation, grants);
    return (await gate.verify(token, checked)) as Principal<OwnClaims>;
  }

  health(): RegistryHealth {
    return this[PARTS].gate.authenticator.source.health();
  }

  async close(): Promise<void> {
    this.stopMetrics?.();
    this[PARTS].gate.policy?.close();
    await this[PARTS].reporter?.stop();
    await this[PARTS].gate.authenticator.close();
  }
}

export function partsOf(verifier: Verifier): Parts {
  const parts = (verifier as unknown as Partial<Record<symbol, Parts>> | undefined)?.[PARTS];
  if (!parts) throw new Error('This needs a verifier: what `await createVerifier(…)` gives.');
  return parts;
}

export async function openVerifier(verifier: Verifier): Promise<void> {
  const { gate, reporter } = partsOf(verifier);
  await gate.authenticator.open();
  reporter?.start();
}

/** Loads the registry. If Redis is down it resolves after 2 s, not ready, and keeps trying. */
export async function createVerifier<User = unknown, OwnClaims = unknown>(
  options: VerifierOptions<User, OwnClaims>,
): Promise<Verifier> {
  const [unknown] = unknownOptions(options);
  if (unknown !== undefined) throw badOption(unknown, "is not one of the verifier's");
  const verifier = new BaseVerifier(options);
  await openVerifier(verifier);
  return verifier;
}
