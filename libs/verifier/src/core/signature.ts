import type { KeyObject } from 'node:crypto';
import { Strategy } from 'passport-jwt';

/** Stands in for Passport's request, so that every transport can use the one strategy. */
export interface SignatureCheck {
  readonly token: string;
  readonly publicKey: KeyObject;
  isValid: boolean;
}

/** Makes a `passport-jwt` strategy with these options, whose verify callback calls `onValid`. */
export type StrategyFactory = (
  options: object,
  onValid: (check: SignatureCheck) => void,
) => { authenticate(check: never): void };

/** Times are left to @keymesh/token, which allows for clock skew and also judges them on a cache hit. */
export const SIGNATURE_ONLY = {
  algorithms: ['ES256' as const],
  ignoreExpiration: true,
  jsonWebTokenOptions: { ignoreNotBefore: true },
};

const plainStrategy: StrategyFactory = (options, onValid) =>
  new Strategy(options as never, (check: SignatureCheck) => onValid(check));

const ignore = (): void => undefined;

/** The only code that checks a signature. */
export function createSignatureCheck(
  createStrategy = plainStrategy,
): (token: string, publicKey: KeyObject) => boolean {
  const options = {
    ...SIGNATURE_ONLY,
    passReqToCallback: true,
    jwtFromRequest: ({ token }: SignatureCheck) => token,
    // A key object is used as it is. A PEM would be parsed for each token.
    secretOrKeyProvider: (
      { publicKey }: SignatureCheck,
      _: string,
      done: (error: null, key: unknown) => void,
    ) => done(null, publicKey),
  };
  const strategy = createStrategy(options, (check) => {
    check.isValid = true;
  });
  // Passport would supply these three. The outcome is read from the check instead.
  Object.assign(strategy, { success: ignore, fail: ignore, error: ignore });

  return (token, publicKey) => {
    const check = { token, publicKey, isValid: false };
    // Given its key at once, passport-jwt finishes before it returns. If it did not, the token would be refused.
    strategy.authenticate(check as never);
    return check.isValid;
  };
}
