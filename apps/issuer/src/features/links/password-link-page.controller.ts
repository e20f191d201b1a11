import { networkOf, SessionStore } from '@keymesh/issuer/engine';
import { Controller, Get, Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { Config } from '../../base/config.js';
import { donePath } from '../account-pages/account-page.controller.js';
import type { Account } from '../accounts/user-record.js';
import { BrowserLogin } from '../login-pages/browser-login.js';
import { Mailer } from '../mail/mailer.js';
import { alert, button, hidden, newPasswordField } from '../pages/controls.js';
import { textIn } from '../pages/form-fields.js';
import { HostedPage } from '../pages/hosted-page.js';
import { html } from '../pages/html.js';
import { type Problem, problemOf } from '../pages/page-error.js';
import { Pages } from '../pages/pages.js';
import { FORGOT_PATH } from './forgot-page.controller.js';
import { linkIn, refuseLink } from './link-form.js';
import { isDeadLink, Links, type PresentedLink, PURPOSES } from './links.js';
import { PasswordLinks } from './password-links.js';

/** The pages that an invitation and a reset lead to. */
@Controller()
@HostedPage()
export class PasswordLinkPageController {
  constructor(
    private readonly config: Config,
    private readonly pages: Pages,
    private readonly links: Links,
    private readonly passwordLinks: PasswordLinks,
    private readonly mailer: Mailer,
    private readonly sessions: SessionStore,
    private readonly login: BrowserLogin,
  ) {}

  @Get(PURPOSES.invite.path)
  showInvitation(@Res() reply: FastifyReply): Promise<void> {
    return this.show(reply, linkIn(reply.request, 'invite'));
  }

  @Post(PURPOSES.invite.path)
  acceptInvitation(@Res() reply: FastifyReply): Promise<void> {
    return this.submit(reply, linkIn(reply.request, 'invite'));
  }

  @Get(PURPOSES.reset.path)
  showReset(@Res() reply: FastifyReply): Promise<void> {
    return this.show(reply, linkIn(reply.request, 'reset'));
  }

  @Post(PURPOSES.reset.path)
  reset(@Res() reply: FastifyReply): Promise<void> {
    return this.submit(reply, linkIn(reply.request, 'reset'));
  }

  private async show(reply: FastifyReply, link: PresentedLink): Promise<void> {
    this.send(reply, link, await this.open(link));
  }

  private async submit(reply: FastifyReply, link: PresentedLink): Promise<void> {
    const { request } = reply;
    let account = await this.open(link);
    try {
      account = await this.passwordLinks.setPassword(account, link, textIn(request.body, 'password'));
    } catch (error) {
      if (isDeadLink(error)) this.refuse(error, link);
      this.send(reply, link, account, problemOf(error));
      return;
    }
    const { username, id: uid, stamp } = account;
    const version = await this.sessions.version(undefined);
    const user = { username, uid, stamp, version, network: networkOf(link.address) };
    const returnTo = link.purpose === 'reset' ? donePath('password') : undefined;
    // The link stands for the password alone, so the second step follows as at any login.
    await this.login.finish(user, { methods: ['pwd'] }, request, reply, returnTo);
  }

  private async open(link: PresentedLink): Promise<Account> {
    return (await this.links.open(link).catch((error: unknown) => this.refuse(error, link))).account;
  }

  private refuse(error: unknown, { purpose }: PresentedLink): never {
    const canAsk = purpose === 'reset' && this.mailer.isOn;
    const wayOn = canAsk
      ? { label: 'Get a new link', path: FORGOT_PATH }
      : { label: 'Log in', path: '/login' };
    return refuseLink(error, purpose, wayOn);
  }

  private send(reply: FastifyReply, link: PresentedLink, account: Account, problem?: Problem): void {
    const { purpose, token, proof } = link;
    const { username, email, factors } = account;
    const isInvitation = purpose === 'invite';
    const form = this.pages.form(reply, PURPOSES[purpose].path, [
      hidden({ token, proof: proof || undefined }),
      // A password manager saves the password under this name.
      html`<input autocomplete="username" value="${username}" hidden />`,
      newPasswordField(this.config.passwordMinLength, {
        name: 'password',
        label: isInvitation ? 'Password' : 'New password',
        autofocus: true,
      }),
      button(isInvitation ? 'Set password' : 'Change password'),
    ]);
    // Whoever made the account chose its address, and its user should know whose mailbox can reset the password.
    const details = isInvitation
      ? email &&
        html`Password resets go to <strong>${email}</strong>. If that is not your address, do not go on.`
      : ['This ends its sessions and API keys.', factors && ' You still need your second factor to log in.'];
    const intro = html`<p>
      Choose ${isInvitation ? 'a' : 'a new'} password for the account <strong><bdi>${username}</bdi></strong
      >. ${details}
    </p>`;
    this.pages.send(reply, {
      title: isInvitation ? 'Accept your invitation' : 'Reset your password',
      status: problem?.status,
      body: [intro, alert(problem?.message), form],
    });
  }
}
