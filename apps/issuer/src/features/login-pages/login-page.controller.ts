import type { PasskeyChallenge } from '@keymesh/api';
import { Body, Controller, Get, HttpCode, Post, Query, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { wrongCredentials } from '../accounts/users.js';
import { BrowserSessions } from '../browser-sessions/browser-sessions.js';
import { ChallengeGone } from '../factors/challenges.js';
import { loginBody } from '../login/login.schemas.js';
import { Logins } from '../login/logins.js';
import { SecondStepNeeded } from '../login/second-step.js';
import { textIn } from '../pages/form-fields.js';
import { HostedPage } from '../pages/hosted-page.js';
import { problemOf } from '../pages/page-error.js';
import { Pages } from '../pages/pages.js';
import { BrowserLogin, destinationOf, loginRequestIn } from './browser-login.js';
import { assertionIn, factorProblemOf } from './factor-fields.js';
import { LoginPage } from './login-page.js';

/** The first step: a password, or a passkey alone. */
@Controller('login')
@HostedPage()
export class LoginPageController {
  constructor(
    private readonly pages: Pages,
    private readonly page: LoginPage,
    private readonly logins: Logins,
    private readonly browserLogin: BrowserLogin,
    private readonly sessions: BrowserSessions,
  ) {}

  @Get()
  async show(@Query() query: unknown, @Res() reply: FastifyReply): Promise<void> {
    const login = loginRequestIn(query);
    const session = await this.sessions.current(reply.request);
    if (session && !login.fresh) this.pages.redirect(reply, destinationOf(login.returnTo));
    else {
      const reason = session && 'To go on, confirm that it is you by logging in again.';
      await this.page.show(reply, { ...login, hint: login.hint ?? session?.username }, { reason });
    }
  }

  @Post()
  async logIn(@Body() form: unknown, @Res() reply: FastifyReply): Promise<void> {
    const login = loginRequestIn(form);
    const typed = { username: textIn(form, 'username'), password: textIn(form, 'password') };
    try {
      const { data: credentials } = loginBody.safeParse(typed);
      if (!credentials) throw wrongCredentials();
      await this.logins.withPassword(credentials, this.browserLogin.originOf(reply), (completed) =>
        this.browserLogin.start(completed, reply),
      );
      this.pages.redirect(reply, destinationOf(login.returnTo));
    } catch (error) {
      if (error instanceof SecondStepNeeded) this.browserLogin.goToStep(error, reply, login.returnTo);
      else await this.page.show(reply, { ...login, hint: typed.username }, { problem: problemOf(error) });
    }
  }

  /** The page's script calls this. */
  @Post('passkey/options')
  @HttpCode(200)
  passkeyOptions(@Res({ passthrough: true }) reply: FastifyReply): Promise<PasskeyChallenge> {
    return this.logins.beginWithPasskey(this.pages.browserOf(reply));
  }

  @Post('passkey')
  async logInWithPasskey(@Body() form: unknown, @Res() reply: FastifyReply): Promise<void> {
    const login = loginRequestIn(form);
    try {
      const origin = this.browserLogin.originOf(reply);
      const completed = await this.logins.withPasskey(textIn(form, 'challenge'), assertionIn(form), origin);
      await this.browserLogin.start(completed, reply);
      this.pages.redirect(reply, destinationOf(login.returnTo));
    } catch (error) {
      if (error instanceof ChallengeGone) await this.page.showStepOver(reply, login.returnTo);
      else await this.page.show(reply, login, { problem: factorProblemOf(error) });
    }
  }
}
