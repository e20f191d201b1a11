import { KeymeshError, StepUpError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { addressOf } from '../../http/request-origin.js';
import { type Login, Reauthentication } from '../accounts/reauthentication.js';
import { passwordHashOf } from '../accounts/user-record.js';
import { type BrowserSession, BrowserSessions } from '../browser-sessions/browser-sessions.js';
import type { ProvenUser } from '../factors/factor-changes.js';
import { loginPath } from '../login-pages/browser-login.js';
import { field, hidden } from '../pages/controls.js';
import { textIn } from '../pages/form-fields.js';
import { html, type Html } from '../pages/html.js';
import { PageError, PageRedirect, refused, type WayOn } from '../pages/page-error.js';

export const TO_ACCOUNT: WayOn = { label: 'Back to your account', path: '/account' };

export const hasPassword = ({ account }: BrowserSession): boolean => passwordHashOf(account) !== null;

const loginOf = ({ username, uid, methods, authTime }: BrowserSession): Login => ({
  sub: username,
  uid,
  amr: methods,
  auth_time: authTime,
});

/** Who is at a page of their own account, and the proof that a change to their credentials needs. */
@Injectable()
export class OwnAccount {
  constructor(
    private readonly sessions: BrowserSessions,
    private readonly reauthentication: Reauthentication,
  ) {}

  /** Sends anyone else to the login page, and from there to `backTo`. */
  async session(request: FastifyRequest, backTo?: string): Promise<BrowserSession> {
    const session = await this.sessions.current(request);
    if (!session) throw new PageRedirect(loginPath({ returnTo: backTo }));
    const shownFor = textIn(request.body, 'account');
    if (shownFor && shownFor !== session.uid) {
      const message =
        'You have logged in to another account since that page was opened. Nothing was changed.';
      throw new PageError(409, 'That was another account', message, TO_ACCOUNT);
    }
    return session;
  }

  /** For a form that needs `prove`. It has the user log in again first if that would be needed. */
  assertRecent(session: BrowserSession, backTo: string): void {
    try {
      this.reauthentication.assertRecentLogin(loginOf(session), session.account);
    } catch (error) {
      throw error instanceof StepUpError ? logInAgain(backTo) : error;
    }
  }

  /** Goes inside the form. */
  proofFields(session: BrowserSession): Html {
    const password = field({
      name: 'password',
      label: 'Current password',
      type: 'password',
      autocomplete: 'current-password',
    });
    // The username tells a password manager which password this is.
    return html`${hidden({ account: session.uid })}
    ${hasPassword(session) && [html`<input autocomplete="username" value="${session.username}" hidden />`, password]}`;
  }

  /** Demands the password and a recent second factor, as the API does, or a recent login if there is no password. */
  async prove(session: BrowserSession, request: FastifyRequest): Promise<ProvenUser & { uid: string }> {
    const { username, uid, account, id: sessionId } = session;
    const caller = { username, uid, sessionId, address: addressOf(request) };
    const password = textIn(request.body, 'password');
    try {
      this.reauthentication.assertRecentLogin(loginOf(session), account);
      if (!hasPassword(session)) return { ...caller, stamp: account.stamp };
      if (!password) throw refused('Enter your current password.');
      return {
        ...caller,
        ...(await this.reauthentication.check(loginOf(session), password, caller.address)),
      };
    } catch (error) {
      if (error instanceof StepUpError) throw logInAgain(TO_ACCOUNT.path);
      const isWrong = error instanceof KeymeshError && error.code === 'invalid_credentials';
      throw isWrong ? refused('That is not your current password.') : error;
    }
  }
}

function logInAgain(returnTo: string): PageRedirect {
  return new PageRedirect(loginPath({ returnTo, fresh: true }));
}
