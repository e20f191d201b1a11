import { KeymeshError } from '@keymesh/token';
import type { Policy, Principal } from '@keymesh/verifier';
import {
  ANY_AUDIENCE,
  BaseVerifier,
  openVerifier,
  partsOf,
  SIGNATURE_ONLY,
  type SignatureCheck,
  type StrategyFactory,
  type TokenOptions,
} from '@keymesh/verifier/engine';
import { Logger } from '@nestjs/common';
import { PassportStrategy } from '@nestjs/passport';
import passport from 'passport';
import { Strategy } from 'passport-jwt';
import { HttpRefusal } from '../transports/http.js';

class KeymeshStrategy extends PassportStrategy(Strategy, 'keymesh') {
  constructor(
    options: object,
    private readonly onValid: (check: SignatureCheck) => void,
  ) {
    super(options as never);
  }

  /** Passport's default table of strategies is shared by every app in the process. */
  getPassportInstance(): unknown {
    return new passport.Passport();
  }

  validate(check: SignatureCheck): boolean {
    this.onValid(check);
    return true;
  }
}

const nestStrategy: StrategyFactory = (options, onValid) => new KeymeshStrategy(options, onValid);

export interface PassportOptions {
  algorithms: 'ES256'[];
  ignoreExpiration: boolean;
  jsonWebTokenOptions: { ignoreNotBefore: boolean };
  secretOrKeyProvider: (
    request: unknown,
    token: string,
    done: (error: unknown, key?: Buffer) => void,
  ) => void;
}

/** Give `redis` or `source`. A duration is `90s`, `10m` or a number of seconds. */
export interface VerifierOptions extends TokenOptions {
  /** `'fleet'`, or a map of each role to its operations. */
  readonly policy?: Policy | 'fleet';
}

/** The verifier of a Nest app. Inject it, or construct it and call `open` and `close`. */
export class TokenVerifier extends BaseVerifier {
  constructor(options: VerifierOptions) {
    // The module reports the metrics itself, with those of its microservices.
    super({ ...options, logger: options.logger ?? new Logger('Keymesh'), metrics: undefined }, nestStrategy);
  }

  /** Loads the registry. If Redis is down it resolves after 2 s, not ready, and keeps trying. */
  open(): Promise<void> {
    return openVerifier(this);
  }

  /** Makes every check but that of the audience, which is then the caller's to make. */
  verifyForAnyAudience(token: string): Promise<Principal> {
    const { gate } = partsOf(this);
    return gate.verify(token, {}, { ...gate.authenticator.self, audience: ANY_AUDIENCE });
  }

  /** Spread these into the options of your own `passport-jwt` strategy, in place of its secret. */
  passportOptions(): PassportOptions {
    // The strategy is given a key only for a token that has passed every check.
    const keyIfValid = async (token: string): Promise<unknown> =>
      partsOf(this).gate.authenticator.keyOf(await this.verify(token)).publicKey;
    return {
      ...structuredClone(SIGNATURE_ONLY),
      // passport-jwt calls this as a method of the request's strategy.
      secretOrKeyProvider(this: { error?(error: unknown): void } | undefined, _request, token, done) {
        keyIfValid(token).then(
          (key) => done(null, key as Buffer),
          (error: unknown) => {
            // Through `done` an outage would become a 401, and clients would throw good logins away.
            const isOutage = error instanceof KeymeshError && error.code === 'unavailable';
            if (isOutage && this?.error) this.error(new HttpRefusal(error));
            else done(error);
          },
        );
      },
    };
  }

  /** @internal */
  onModuleInit(): Promise<void> {
    return this.open();
  }

  /**
   * The last hook: requests that are draining still need the mirror.
   * @internal
   */
  onApplicationShutdown(): Promise<void> {
    return this.close();
  }
}
