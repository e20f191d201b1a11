import { KeymeshError } from '../errors.js';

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
    const name = this.nameOf(who.account);
    if (typeof check !== 'function')
      throw new TypeError('LoginThrottle.attempt needs a function that checks the password.');
    const settle = await this.begin(name, who.address);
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
    await this.clear(this.nameOf(account));
  }

  /** Counts the attempt or rejects, and gives the function that closes it. */
  protected abstract begin(
    name: string,
    address: string | undefined,
  ): Promise<(succeeded: boolean) => Promise<void>>;
  protected abstract clear(name: string): Promise<void>;

  /** For an implementation whose errors take another form. */
  protected refuse(error: KeymeshError): never {
    throw error;
  }

  /** It may come straight from a request's body. */
  private nameOf(account: unknown): string {
    if (['string', 'number', 'bigint'].includes(typeof account)) return String(account);
    return this.refuse(
      new KeymeshError('invalid_request', 'account must be a username, e-mail address or id.'),
    );
  }
}
