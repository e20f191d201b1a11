import { type ErrorCode, KeymeshError } from '@keymesh/token';
import { givenUp } from '../../storage/failures.js';
import type { RefreshRefusal } from './sessions.scripts.js';

const REFUSALS: Record<RefreshRefusal, [ErrorCode, string]> = {
  unknown: ['invalid_token', 'The refresh token is not valid, or its session has ended.'],
  expired: ['expired_token', 'The session has expired.'],
  revoked: ['revoked_token', 'The session was revoked.'],
  reused: [
    'revoked_token',
    'The refresh token was used before, so it may be stolen, and its session was ended.',
  ],
};

export class RefreshRefused extends KeymeshError {
  constructor(
    readonly outcome: RefreshRefusal,
    message = `${REFUSALS[outcome][1]} Log in again.`,
  ) {
    super(REFUSALS[outcome][0], message);
  }
}

/** A reuse that has not ended the session. */
export function spent(): RefreshRefused {
  return new RefreshRefused(
    'reused',
    'The refresh token was used before. Use the newest one, or log in again.',
  );
}

/** Not `unavailable`, which would have the caller present the same token again. */
export function superseded(): KeymeshError {
  return new KeymeshError('conflict', 'The session was refreshed meanwhile. Use its newest refresh token.');
}

/** Throws the refusals that mean the same for every source. */
export function unlessRefused<Refusal extends string>(refusal: Refusal): Refusal {
  if (refusal === 'overdue') throw givenUp();
  if (refusal === 'spent') throw spent();
  if (refusal === 'superseded') throw superseded();
  if (refusal === 'broken') {
    throw new RefreshRefused('unknown', 'The session, or its account, has no valid seal. Log in again.');
  }
  if (refusal in REFUSALS) throw new RefreshRefused(refusal as RefreshRefusal);
  return refusal;
}
