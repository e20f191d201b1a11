import { KeymeshError } from '@keymesh/token';
import { checkChange } from '@keymesh/token/sessions';
import type { Config } from '../../base/config.js';
import { passwordRefusal } from '../../base/password-policy.js';
import { newUsernameProblem } from '../../base/username.js';
import { DetailedError } from '../../http/error-answer.js';
import type { NewUser, UserChange } from './users.schemas.js';

// What a schema cannot check: it depends on the settings, or holds only for what is new.

/** Refuses a password that may not be set, with a `reason` for programs. */
export function assertPassword(config: Config, password: string, field = 'password'): void {
  const problem = passwordRefusal(password, config.passwordMinLength);
  if (!problem) return;
  const { message, ...fields } = problem;
  throw new DetailedError('invalid_request', `${field} ${message}.`, fields);
}

export function assertNewUsername(username: string): void {
  const problem = newUsernameProblem(username);
  if (problem) throw new KeymeshError('invalid_request', `username ${problem}.`);
}

/** The JSON text to store. An account's claims are held to the rules of a realm's. */
export function checkedClaims(claims: unknown): string | undefined {
  return checkChange('The user', { claims }, undefined).claims;
}

export function assertAllowed(config: Config, { password, claims }: UserChange): void {
  checkedClaims(claims);
  if (typeof password === 'string') assertPassword(config, password);
}

export function assertNewUser(config: Config, user: NewUser): void {
  assertNewUsername(user.username);
  assertAllowed(config, user);
}
