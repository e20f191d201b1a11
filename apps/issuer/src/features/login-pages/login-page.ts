import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { Config } from '../../base/config.js';
import { BrowserSessions } from '../browser-sessions/browser-sessions.js';
import { alert, button, field, hidden, notice } from '../pages/controls.js';
import { html } from '../pages/html.js';
import type { Problem } from '../pages/page-error.js';
import { Pages } from '../pages/pages.js';
import { Site } from '../pages/site.js';
import { destinationOf, loginFields, loginPath } from './browser-login.js';
import { FactorForms } from './factor-forms.js';
import { LoginChoices, type LoginRequest } from './login-choices.js';

/** Shows the login page, to which every step that cannot go on leads back. */
@Injectable()
export class LoginPage {
  constructor(
    private readonly config: Config,
    private readonly site: Site,
    private readonly pages: Pages,
    private readonly choices: LoginChoices,
    private readonly factorForms: FactorForms,
    private readonly sessions: BrowserSessions,
  ) {}

  async show(
    reply: FastifyReply,
    login: LoginRequest,
    { problem, reason }: { problem?: Problem; reason?: string } = {},
  ): Promise<void> {
    const { hint } = login;
    const fields = loginFields({ ...login, hint: undefined });
    const page = { ...login, reply };
    const [buttons, links] = await Promise.all([
      this.choices.render('button', page),
      this.choices.render('link', page),
    ]);
    const form = this.pages.form(reply, '/login', [
      hidden(fields),
      field({ name: 'username', label: 'Username', value: hint, autocomplete: 'username', autofocus: !hint }),
      field({
        name: 'password',
        label: 'Password',
        type: 'password',
        autocomplete: 'current-password',
        autofocus: Boolean(hint),
      }),
      button('Log in'),
    ]);
    const usesPasskeys = this.config.factors.relyingParty !== undefined;
    const passkey =
      usesPasskeys &&
      this.factorForms.passkey(
        { reply, path: '/login/passkey', fields },
        'get',
        '/login/passkey/options',
        button('Use a passkey', 'secondary'),
      );
    this.pages.send(reply, {
      title: 'Log in',
      status: problem?.status,
      leavesSite: true,
      usesPasskeys,
      body: [
        alert(problem?.message),
        notice(reason),
        form,
        buttons.length > 0 && html`<p class="or">or</p>`,
        buttons,
        passkey,
        links.length > 0 && html`<div class="links">${links}</div>`,
      ],
    });
  }

  /** For a step that has expired, or was finished already: in another tab, or before the Back button was pressed. */
  async showStepOver(reply: FastifyReply, returnTo: string | undefined): Promise<void> {
    const session = await this.sessions.current(reply.request);
    if (!session) {
      const message = 'That login took too long, or was begun in another browser. Log in again.';
      return this.show(reply, { returnTo }, { problem: { status: 400, message } });
    }
    const again = this.site.path(loginPath({ returnTo, fresh: true }));
    this.pages.send(reply, {
      title: 'That step is over',
      status: 400,
      body: html`<p>
          It has expired or was finished already. You are logged in as
          <strong><bdi>${session.username}</bdi></strong
          >.
        </p>
        <a class="button primary" href="${this.site.path(destinationOf(returnTo))}">Continue</a>
        <div class="links"><a href="${again}">Log in again</a></div>`,
    });
  }
}
