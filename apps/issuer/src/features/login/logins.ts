import type { PasskeyChallenge } from '@keymesh/api';
import { AuditTrail, networkOf, type SessionDetails, SessionStore } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import { Registry } from 'prom-client';
import { outcomeCounter } from '../../base/metrics.js';
import { PasswordCheck } from '../accounts/password-check.js';
import { isExposed } from '../accounts/user-record.js';
import { Users } from '../accounts/users.js';
import { type ChallengeKey, Challenges } from '../factors/challenges.js';
import type { Added } from '../factors/enrolment.js';
import { FactorCheck } from '../factors/factor-check.js';
import { FactorStore } from '../factors/factor-store.js';
import type { Assertion, Proof } from '../factors/proofs.schemas.js';
import { PasskeyRefused, WebAuthn } from '../factors/webauthn.js';
import { type Completed, type HalfLogin, SecondStep } from './second-step.js';

const OUTCOMES = ['succeeded', 'challenged', 'failed', 'throttled', 'unavailable'] as const;
type Outcome = (typeof OUTCOMES)[number];
const FAILURES: Partial<Record<string, Outcome>> = {
  second_factor_required: 'challenged',
  invalid_credentials: 'failed',
  too_many_requests: 'throttled',
};

/** Where a login comes from. At the hosted pages it names the browser, to which its challenges are then tied. */
export type LoginOrigin = Pick<SessionDetails, 'address' | 'agent' | 'audience' | 'cookie'> & {
  readonly browser?: string;
};

/** The checks of a login, for the API and the hosted pages alike. The caller starts its own kind of session. */
@Injectable()
export class Logins {
  private readonly count: (outcome: Outcome) => void;

  constructor(
    private readonly passwords: PasswordCheck,
    private readonly secondStep: SecondStep,
    private readonly check: FactorCheck,
    private readonly challenges: Challenges,
    private readonly webAuthn: WebAuthn,
    private readonly factors: FactorStore,
    private readonly users: Users,
    private readonly sessions: SessionStore,
    private readonly trail: AuditTrail,
    metrics: Registry,
  ) {
    this.count = outcomeCounter(metrics, 'keymesh_logins_total', 'Password logins.', OUTCOMES);
  }

  /** Calls `start` if the password is enough, and throws `SecondStepNeeded` if it is right but not enough. */
  async withPassword<Session>(
    { username, password }: { readonly username: string; readonly password: string },
    { browser, ...origin }: LoginOrigin,
    start: (login: Completed) => Promise<Session>,
  ): Promise<Session> {
    const details = { ...origin, methods: ['pwd'] };
    const session = await this.passwords
      .checkThen(username, password, origin.address, async ({ enrolled, role, ...user }) => {
        if (await this.secondStep.isNeeded({ enrolled, role }))
          throw await this.secondStep.challenge({ user, details }, browser);
        return start({ user, details });
      })
      .catch((error: unknown) => {
        this.count((error instanceof KeymeshError && FAILURES[error.code]) || 'unavailable');
        throw error;
      });
    this.count('succeeded');
    return session;
  }

  /** A right proof spends `challenges`. */
  checkFactor(
    { user, details, passkeyChallenge }: HalfLogin,
    proof: Proof,
    address: string,
    challenges: readonly ChallengeKey<unknown>[],
  ): Promise<Added> {
    return this.check.check(proof, {
      owner: { ...user, challenges },
      address,
      ceremony: passkeyChallenge ? { challenge: passkeyChallenge, audience: details.audience } : undefined,
    });
  }

  async beginWithPasskey(browser?: string): Promise<PasskeyChallenge> {
    this.webAuthn.party();
    const challenge = await this.challenges.issueAnonymous(browser);
    return { challenge, passkey_options: this.webAuthn.requestOptions(challenge) };
  }

  /** With a passkey alone, which says who the user is. */
  async withPasskey(
    challenge: string,
    passkey: Assertion,
    { browser, ...origin }: LoginOrigin,
  ): Promise<Completed> {
    const { address, audience } = origin;
    await this.challenges.spendAnonymous(challenge, browser);
    // Before the account is looked up, so that these refusals say nothing about it.
    const ceremony = { challenge, audience };
    this.webAuthn.expectationsOf(passkey.response.clientDataJSON, ceremony);

    const version = await this.sessions.version(undefined);
    const { userHandle } = passkey.response;
    const account = userHandle ? await this.factors.ownerOf(userHandle) : undefined;
    if (!account || account.disabled) {
      const detail = { reason: account ? 'disabled' : 'unknown_passkey' };
      const target = account?.username;
      await this.trail.recordOrLog({ event: 'login.failed', share: 'attempt', address, target, detail });
      throw new PasskeyRefused();
    }
    const { username } = account;
    if (isExposed(account)) await this.users.repair(username);
    const owner = { username, uid: account.id, stamp: account.stamp, version };
    const { methods, stamp } = await this.check.check({ passkey }, { owner, address, ceremony, alone: true });
    return { user: { ...owner, stamp, network: networkOf(address) }, details: { ...origin, methods } };
  }
}
