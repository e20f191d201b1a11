import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { addressOf, agentOf } from '../../http/request-origin.js';
import type { CheckedUser } from '../accounts/account-sessions.js';
import { Users } from '../accounts/users.js';
import { BrowserSessions } from '../browser-sessions/browser-sessions.js';
import type { LoginOrigin } from '../login/logins.js';
import { type Completed, SecondStep, SecondStepNeeded } from '../login/second-step.js';
import { returnPath, textIn } from '../pages/form-fields.js';
import { PageError } from '../pages/page-error.js';
import { Pages } from '../pages/pages.js';
import { withQuery } from '../pages/site.js';
import type { LoginRequest } from './login-choices.js';

export const STEP_PATHS = { login: '/login/second-factor', enrolment: '/login/enrol' } as const;

/** What a login carries from page to page. */
export function loginFields({ returnTo, fresh, hint }: LoginRequest): Record<string, string | undefined> {
  return { return_to: returnTo, prompt: fresh ? 'login' : undefined, login_hint: hint };
}

export function loginRequestIn(fields: unknown): LoginRequest {
  return {
    returnTo: returnPath(textIn(fields, 'return_to')),
    fresh: textIn(fields, 'prompt') === 'login',
    hint: textIn(fields, 'login_hint') || undefined,
  };
}

export const loginPath = (login: LoginRequest): string => withQuery('/login', loginFields(login));

/** Where a login ends. */
export const destinationOf = (returnTo: string | undefined): string => returnPath(returnTo) ?? '/account';

/** Takes a browser to the login page, and from any first proof to its session. */
@Injectable()
export class BrowserLogin {
  constructor(
    private readonly pages: Pages,
    private readonly users: Users,
    private readonly secondStep: SecondStep,
    private readonly sessions: BrowserSessions,
  ) {}

  /** The user can take `fresh` out of the address, so check the session's `authTime` when they are back. */
  ask(reply: FastifyReply, login: LoginRequest): void {
    this.pages.redirect(reply, loginPath(login));
  }

  /** For a first proof that is not a password, such as a link or a provider. It never stands for the second factor. */
  async finish(
    user: CheckedUser,
    { methods }: { readonly methods: readonly string[] },
    request: FastifyRequest,
    reply: FastifyReply,
    returnTo?: string,
  ): Promise<void> {
    const changed = (): PageError =>
      new PageError(400, 'Could not log you in', 'Your account is disabled, or has just changed.', {
        label: 'Back to login',
        path: loginPath({ returnTo }),
      });
    const account = await this.users.find(user.username);
    if (account?.stamp !== user.stamp || account.disabled) throw changed();
    const [address, agent] = [addressOf(request), agentOf(request)];
    const login = {
      user,
      details: { address, agent, methods: methods.filter((method) => method !== 'mfa') },
    };

    if (await this.secondStep.isNeeded({ enrolled: account.factors !== undefined, role: account.role })) {
      const step = await this.secondStep.challenge(login, this.pages.browserOf(reply));
      if (!(step instanceof SecondStepNeeded)) throw changed();
      this.goToStep(step, reply, returnTo);
    } else {
      await this.start(login, reply);
      this.pages.redirect(reply, destinationOf(returnTo));
    }
  }

  originOf(reply: FastifyReply): LoginOrigin {
    const { request } = reply;
    return { address: addressOf(request), agent: agentOf(request), browser: this.pages.browserOf(reply) };
  }

  /** The challenge can be in the address, since it is of no use without this browser's cookie. */
  goToStep(
    { purpose, challenge }: SecondStepNeeded,
    reply: FastifyReply,
    returnTo: string | undefined,
  ): void {
    this.pages.redirect(reply, STEP_PATHS[purpose], { step: challenge, return_to: returnTo });
  }

  start({ user, details }: Completed, reply: FastifyReply): Promise<void> {
    return this.sessions.start(user, details, reply.request, reply);
  }
}
