import { KeymeshError } from '@keymesh/token';
import { networkOf, parseAddress } from '../base/address.js';
import { digest, wellFormed } from '../base/text.js';
import { rethrowForNest } from './http-error.js';

/** An attempt, with nothing in it that the visitor typed. */
export interface CountedAttempt {
  /** A digest that is the same for every spelling of the account's name. */
  readonly handle: string;
  readonly network: string;
  /** What the account remembers after a success. It is tied to the spelling, in case two users share a handle. */
  readonly knownAs: string;
  readonly address: string | undefined;
}

const ACCENT_OR_INVISIBLE = /[\u0300-\u036f]|[\p{Default_Ignorable_Code_Point}\p{Cc}]/gu;

function nameOf(account: unknown): string {
  if (['string', 'number', 'bigint'].includes(typeof account)) return wellFormed(String(account)).trim();
  // It may come straight from a request's body.
  return rethrowForNest(
    new KeymeshError('invalid_request', 'account must be a username, e-mail address or id.'),
  );
}

/** Databases often ignore case and accents, and each spelling that finds the user must share one counter. */
function handleOfName(name: string): string {
  return digest(name.normalize('NFKD').toLowerCase().toUpperCase().replace(ACCENT_OR_INVISIBLE, ''));
}

/** Limits guesses at your users' passwords, with counters that all instances of your app share. */
export abstract class LoginThrottle {
  /**
   * Runs your check of a password, and gives its result. A falsy result or an error counts as a wrong password.
   * Past a limit, it rejects with `too_many_requests` and does not run the check.
   */
  async attempt<Result>(
    who: { readonly account: string | number | bigint; readonly address: string | undefined },
    check: () => Result | Promise<Result>,
  ): Promise<Result> {
    const name = nameOf(who.account);
    if (typeof check !== 'function')
      throw new TypeError('LoginThrottle.attempt needs a function that checks the password.');
    const network = networkOf(who.address);
    const settle = await this.begin({
      handle: handleOfName(name),
      network,
      knownAs: digest(`${network} ${name}`).slice(0, 11),
      address: parseAddress(who.address)?.toString(),
    });
    let result: Result | undefined;
    try {
      return (result = await check());
    } finally {
      // Its failure replaces the result, so that an outage does not show whether the password was right.
      await settle(Boolean(result));
    }
  }

  /** Clears an account's counters for every address, as after a password reset. */
  async unlock(account: string | number | bigint): Promise<void> {
    await this.clear(handleOfName(nameOf(account)));
  }

  /** Counts the attempt or rejects, and gives the function that closes it. */
  protected abstract begin(attempt: CountedAttempt): Promise<(succeeded: boolean) => Promise<void>>;
  protected abstract clear(handle: string): Promise<void>;
}
