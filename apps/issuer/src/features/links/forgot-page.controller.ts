import { Body, Controller, Get, Post, Query, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { addressOf } from '../../http/request-origin.js';
import { loginFields, loginPath, loginRequestIn } from '../login-pages/browser-login.js';
import { LoginChoices, type LoginRequest } from '../login-pages/login-choices.js';
import { Mailer } from '../mail/mailer.js';
import { alert, button, field, hidden, notice } from '../pages/controls.js';
import { textIn } from '../pages/form-fields.js';
import { HostedPage } from '../pages/hosted-page.js';
import { type Content, html } from '../pages/html.js';
import { type Problem, problemOf, refused } from '../pages/page-error.js';
import { Pages } from '../pages/pages.js';
import { Site } from '../pages/site.js';
import { ForgottenPasswords } from './forgotten-passwords.js';

export const FORGOT_PATH = '/forgot-password';
const TITLE = 'Forgot your password?';

@Controller(FORGOT_PATH)
@HostedPage()
export class ForgotPageController {
  constructor(
    private readonly site: Site,
    private readonly pages: Pages,
    private readonly mailer: Mailer,
    private readonly forgotten: ForgottenPasswords,
    choices: LoginChoices,
  ) {
    choices.add(
      'link',
      (login) => html`<a href="${site.path(FORGOT_PATH, loginFields(login))}">${TITLE}</a>`,
    );
  }

  @Get()
  show(@Query() query: unknown, @Res() reply: FastifyReply): void {
    this.sendForm(reply, loginRequestIn(query));
  }

  @Post()
  async ask(@Body() form: unknown, @Res() reply: FastifyReply): Promise<void> {
    const login = loginRequestIn(form);
    const typed = textIn(form, 'username').trim();
    if (!this.mailer.isOn) {
      this.sendForm(reply, login);
      return;
    }
    try {
      if (!typed) throw refused('Enter your username or e-mail address.');
      await this.forgotten.ask(typed, addressOf(reply.request));
    } catch (error) {
      this.sendForm(reply, { ...login, hint: typed }, problemOf(error));
      return;
    }
    this.pages.send(reply, {
      title: 'Check your mail',
      body: [
        notice('If that account has a password and a confirmed address, a link is on its way there.'),
        html`<p>
          It works for an hour. If none comes, look in your spam folder, or ask your administrator.
        </p>`,
        this.backLink(login),
      ],
    });
  }

  private sendForm(reply: FastifyReply, login: LoginRequest, problem?: Problem): void {
    const body = this.mailer.isOn
      ? [
          html`<p>We will mail you a link, with which you choose a new one.</p>`,
          alert(problem?.message),
          this.form(reply, login),
        ]
      : html`<p>
          This site sends no mail. Ask your administrator for a link, with which you choose a new one.
        </p>`;
    this.pages.send(reply, { title: TITLE, status: problem?.status, body: [body, this.backLink(login)] });
  }

  private form(reply: FastifyReply, { hint, ...login }: LoginRequest): Content {
    return this.pages.form(reply, FORGOT_PATH, [
      hidden(loginFields(login)),
      field({
        name: 'username',
        label: 'Username or e-mail address',
        value: hint,
        autocomplete: 'username',
        autofocus: true,
      }),
      button('Send the link'),
    ]);
  }

  private backLink(login: LoginRequest): Content {
    return html`<div class="links"><a href="${this.site.path(loginPath(login))}">Back to login</a></div>`;
  }
}
