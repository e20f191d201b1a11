import type { LoginAttempt, LoginAttemptOutcome, OpenLoginAttempt } from '@keymesh/api';
import { LoginThrottle } from '@keymesh/token/sessions';
import { RealmClient, type RemoteRealmOptions } from './realm-client.js';

/** `LoginThrottle` over HTTP, with the limits of the server's settings. Make one and keep it. */
export class RemoteLoginThrottle extends LoginThrottle {
  readonly #client: RealmClient;

  constructor(options: RemoteRealmOptions) {
    super();
    this.#client = new RealmClient('RemoteLoginThrottle', options);
  }

  protected async begin(account: string, address?: string): Promise<(succeeded: boolean) => Promise<void>> {
    const attempt: LoginAttempt = { account, address };
    // If this is repeated, an attempt counts twice, which errs on the safe side.
    const { known_network } = await this.#client.call<OpenLoginAttempt>({
      method: 'POST',
      path: 'login-attempts',
      body: attempt,
    });
    return (succeeded) => {
      const body: LoginAttemptOutcome = { ...attempt, known_network, succeeded };
      // A second refund would go to someone else's attempt.
      return this.#client.call({ method: 'POST', path: 'login-attempts/close', body, once: succeeded });
    };
  }

  protected clear(account: string): Promise<void> {
    return this.#client.call({ method: 'POST', path: 'login-attempts/unlock', body: { account } });
  }
}
