import {
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  type KeyPairKeyObjectResult,
  randomUUID,
  sign,
} from 'node:crypto';
import type { PublicJwk, RegistrySource } from '@keymesh/registry';
import { type Claims, decodeUnverified, MAX_CLOCK_SKEW, narrowClaims } from '@keymesh/token';
import type { PolicyDocument } from '@keymesh/token/policy';
import { MemorySource } from './memory-source.js';

/** Claims to set in place of the defaults, and any of the app's own. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- with `unknown`, a value typed by an interface would not fit
export type TestClaims = Partial<Omit<Claims, 'role'>> & Readonly<Record<string, any>>;

const encode = (value: object): string => Buffer.from(JSON.stringify(value)).toString('base64url');
const now = (): number => Math.floor(Date.now() / 1000);

/** By way of PEM: on Node 20, exporting a freshly generated KeyObject as a JWK can deadlock with the collector. */
function newKeyPair(): KeyPairKeyObjectResult {
  const made = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey;
  const privateKey = createPrivateKey(made.export({ type: 'pkcs8', format: 'pem' }));
  return { privateKey, publicKey: createPublicKey(privateKey) };
}

/** Signs real tokens for the real verifier, with no Redis and no issuer. Its key is made afresh, in memory. */
export class TestIssuer {
  private readonly iss = randomUUID();
  private readonly keys = newKeyPair();
  private readonly registry = new MemorySource({
    iss: this.iss,
    publicKey: this.keys.publicKey,
    jwk: this.keys.publicKey.export({ format: 'jwk' }) as PublicJwk,
    expiresAt: Number.MAX_SAFE_INTEGER,
    instance: 'test',
  });

  private readonly adminRole: string;

  /** `policy` is what a service with `policy: 'fleet'` enforces. As at the server, no role of it can include `adminRole`. */
  constructor({
    policy,
    adminRole = 'global_admin',
  }: { readonly policy?: PolicyDocument; readonly adminRole?: string } = {}) {
    this.adminRole = adminRole;
    if (policy) this.setPolicy(policy);
  }

  /** For the `source` option of a module or verifier that the test makes itself. */
  get source(): RegistrySource {
    return this.registry;
  }

  /** Valid for ten minutes, for the user `test-user`, unless the claims say otherwise. A `scope` makes it narrow. */
  token(role: string, claims: TestClaims = {}): string {
    const ids = { iss: this.iss, jti: randomUUID(), sid: randomUUID() };
    const narrow = claims.scope ? narrowClaims([claims.scope].flat(), claims.aud) : undefined;
    const payload = { sub: 'test-user', role, iat: now(), exp: now() + 600, ...ids, ...claims, ...narrow };
    const signed = `${encode({ alg: 'ES256', typ: 'JWT' })}.${encode(payload)}`;
    const signature = sign('sha256', Buffer.from(signed), {
      key: this.keys.privateKey,
      dsaEncoding: 'ieee-p1363',
    });
    return `${signed}.${signature.toString('base64url')}`;
  }

  /** As after a login with a second factor a moment ago, so that it meets any `@StepUp`. */
  steppedUpToken(role: string, claims: TestClaims = {}): string {
    return this.token(role, { amr: ['pwd', 'otp', 'mfa'], auth_time: now(), ...claims });
  }

  expiredToken(role: string, claims: TestClaims = {}): string {
    const exp = now() - MAX_CLOCK_SKEW - 1;
    return this.token(role, { iat: exp - 600, ...claims, exp });
  }

  revokedToken(role: string, claims: TestClaims = {}): string {
    const token = this.token(role, claims);
    this.revoke(token);
    return token;
  }

  /** Refuses the token from now on, and closes its sockets and subscriptions. */
  revoke(token: string): void {
    const { jti, sid } = decodeUnverified(token);
    const id = jti ?? sid;
    if (id === undefined) throw new Error('A token needs a jti or a sid to be revoked.');
    this.registry.revoke(id);
  }

  /** Replaces the fleet's policy at once, for tokens that are out too. Throws for a mistake in it. */
  setPolicy(policy: PolicyDocument): void {
    this.registry.policy.set(policy, this.adminRole);
  }

  /** False stands for a long outage of Redis: tokens are answered with 503. */
  setAvailable(available: boolean): void {
    this.registry.available = available;
  }
}
