import type { KeyObject } from 'node:crypto';
import { PassportStrategy } from '@nestjs/passport';
import passport from 'passport';
import { Strategy } from 'passport-jwt';
import { SIGNATURE_ONLY } from './passport-options.js';

/** Stands in for Passport's request, so that every transport can use the one strategy. */
interface Attempt {
  readonly token: string;
  readonly publicKey: KeyObject;
}

/** The only code that checks a signature. */
export class SignatureStrategy extends PassportStrategy(Strategy, 'keymesh') {
  constructor() {
    super({
      ...SIGNATURE_ONLY,
      jwtFromRequest: ({ token }: Attempt) => token,
      // passport-jwt hands a KeyObject on untouched, though its types do not say so. A PEM is parsed each time.
      secretOrKeyProvider: ({ publicKey }: Attempt, _token, done) => done(null, publicKey as never),
    });
  }

  /** Passport's default table of strategies is shared by every app in the process. */
  getPassportInstance(): unknown {
    return new passport.Passport();
  }

  validate(): boolean {
    return true;
  }

  /** Runs the strategy as Passport does: on a delegate that holds this attempt's outcomes. */
  isSignedBy(token: string, publicKey: KeyObject): Promise<boolean> {
    return new Promise((resolve, reject) => {
      const delegate = Object.create(this) as this;
      delegate.success = () => resolve(true);
      delegate.fail = () => resolve(false);
      delegate.error = reject;
      delegate.authenticate({ token, publicKey } satisfies Attempt as never);
    });
  }
}
