import { KeymeshError } from '@keymesh/token';
import { isPending, type Principal } from '../verifier/principal.js';
import type { TokenVerifier } from '../verifier/token-verifier.js';
import type { Access } from './access-rules.js';

const OUTCOMES = [
  'allowed',
  'anonymous',
  'missing_token',
  'invalid_token',
  'expired_token',
  'revoked_token',
  'forbidden',
  'unavailable',
] as const;

type Outcome = (typeof OUTCOMES)[number];

/** The one decision that every transport asks for: authentication, then the role. */
export class Gate {
  readonly decisions = Object.fromEntries(OUTCOMES.map((outcome) => [outcome, 0])) as Record<Outcome, number>;

  constructor(private readonly verifier: TokenVerifier) {}

  /** Undefined lets in a caller without a token. A refusal is a `KeymeshError`. Synchronous on a cache hit. */
  admit(access: Access, token: string | undefined): Principal | undefined | Promise<Principal> {
    try {
      if (token === undefined) {
        if (access.access !== 'optional') {
          throw new KeymeshError(
            'missing_token',
            'A token is needed. Send it as Authorization: Bearer <token>.',
          );
        }
        this.decisions.anonymous++;
        return undefined;
      }
      const checked = this.verifier.check(token);
      return isPending(checked) ? this.admitNew(access, checked) : this.authorize(access, checked);
    } catch (error) {
      throw this.count(error);
    }
  }

  private async admitNew(access: Access, checked: Promise<Principal>): Promise<Principal> {
    try {
      return this.authorize(access, await checked);
    } catch (error) {
      throw this.count(error);
    }
  }

  private authorize({ roles, operation }: Access, principal: Principal): Principal {
    if (roles && !roles.includes(principal.role)) {
      const need = operation ? `the operation ${operation}` : `the role ${roles.join(' or ')}`;
      throw new KeymeshError(
        'forbidden',
        `This needs ${need}, and the token has the role ${principal.role.slice(0, 64)}.`,
      );
    }
    this.decisions.allowed++;
    return principal;
  }

  private count(error: unknown): unknown {
    if (error instanceof KeymeshError && error.code in this.decisions)
      this.decisions[error.code as Outcome]++;
    return error;
  }
}
