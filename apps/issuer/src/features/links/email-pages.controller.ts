import type { MailOutcome } from '@keymesh/api';
import { Body, Controller, Get, Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { canonicalEmail, emailProblem } from '../../base/email.js';
import { addressOf } from '../../http/request-origin.js';
import { AccountSections, type AccountVisit } from '../account-pages/account-sections.js';
import { type ChangeForm, ChangeForms } from '../account-pages/change-forms.js';
import { OwnAccount, TO_ACCOUNT } from '../account-pages/own-account.js';
import type { Account } from '../accounts/user-record.js';
import { loginPath } from '../login-pages/browser-login.js';
import { Mailer } from '../mail/mailer.js';
import { alert, button, field, hidden, notice } from '../pages/controls.js';
import { textIn } from '../pages/form-fields.js';
import { HostedPage } from '../pages/hosted-page.js';
import { type Content, html } from '../pages/html.js';
import { PageError, refused } from '../pages/page-error.js';
import { Pages } from '../pages/pages.js';
import { Site, withQuery } from '../pages/site.js';
import { linkIn, refuseLink } from './link-form.js';
import { Links, type PresentedLink, PURPOSES } from './links.js';
import { OwnEmail } from './own-email.js';

const CHANGE_PATH = '/account/email';
const SEND_PATH = '/account/email/verification';
const VERIFY_PATH = PURPOSES.verify.path;

function changeForm(typed?: string): ChangeForm {
  const hint = 'Leave it empty to have none.';
  return {
    path: CHANGE_PATH,
    title: 'Change your e-mail address',
    text: 'Once you have confirmed an address, whoever reads it can reset your password.',
    controls: [
      field({
        name: 'email',
        label: 'New address',
        type: 'email',
        value: typed,
        autocomplete: 'email',
        optional: true,
        hint,
      }),
      button('Change address'),
    ],
  };
}

/** The pages at which a person changes and confirms their own address. */
@Controller()
@HostedPage()
export class EmailPagesController {
  constructor(
    private readonly site: Site,
    private readonly pages: Pages,
    private readonly own: OwnAccount,
    private readonly forms: ChangeForms,
    private readonly links: Links,
    private readonly ownEmail: OwnEmail,
    private readonly mailer: Mailer,
    sections: AccountSections,
  ) {
    sections.add((visit) => this.section(visit));
  }

  @Get(CHANGE_PATH)
  showChange(@Res() reply: FastifyReply): Promise<void> {
    return this.forms.show(reply, changeForm());
  }

  @Post(CHANGE_PATH)
  change(@Body() form: unknown, @Res() reply: FastifyReply): Promise<void> {
    const typed = textIn(form, 'email');
    return this.forms.submit(reply, changeForm(typed), async (user) => {
      const email = canonicalEmail(typed);
      const problem = email && emailProblem(email);
      if (problem) throw refused(`The address ${problem}.`);
      const { account, ...outcome } = await this.ownEmail.change(user, email || null);
      this.sendOutcome(reply, account, outcome);
    });
  }

  @Post(SEND_PATH)
  async sendLink(@Res() reply: FastifyReply): Promise<void> {
    const { account } = await this.own.session(reply.request);
    this.sendOutcome(reply, account, await this.ownEmail.askToVerify(account, addressOf(reply.request)));
  }

  @Get(VERIFY_PATH)
  async showVerification(@Res() reply: FastifyReply): Promise<void> {
    const link = linkIn(reply.request, 'verify');
    const { username, email } = await this.openAsOwner(reply, link);
    this.pages.send(reply, {
      title: 'Confirm your address',
      body: [
        html`<p>
          Confirm <strong>${email}</strong> as the address of <strong><bdi>${username}</bdi></strong
          >.
        </p>`,
        this.pages.form(reply, VERIFY_PATH, [
          hidden({ token: link.token, proof: link.proof }),
          button('Confirm address'),
        ]),
      ],
    });
  }

  @Post(VERIFY_PATH)
  async verify(@Res() reply: FastifyReply): Promise<void> {
    const link = linkIn(reply.request, 'verify');
    const account = await this.openAsOwner(reply, link);
    await this.ownEmail
      .verify(account, link)
      .catch((error: unknown) => refuseLink(error, 'verify', TO_ACCOUNT));
    this.sendDone(
      reply,
      'Your address is confirmed',
      notice(`${account.email ?? ''} is confirmed as yours.`),
    );
  }

  private async openAsOwner({ request }: FastifyReply, link: PresentedLink): Promise<Account> {
    const { account } = await this.links
      .open(link)
      .catch((error: unknown) => refuseLink(error, 'verify', TO_ACCOUNT));
    const returnTo = withQuery(VERIFY_PATH, { token: link.token, proof: link.proof });
    if ((await this.own.session(request, returnTo)).uid === account.id) return account;
    throw new PageError(
      403,
      'This link is for another account',
      'Only the account that asked for it can confirm the address. If you did not ask for it, ignore the mail.',
      { label: 'Log in to that account', path: loginPath({ returnTo, fresh: true }) },
    );
  }

  private sendOutcome(reply: FastifyReply, { email }: Account, { mailed, mail_error }: MailOutcome): void {
    if (mailed) {
      this.sendDone(
        reply,
        'Check your mail',
        notice(`A link that confirms ${email ?? ''} is on its way there.`),
      );
    } else if (mail_error) {
      const message = `Your address is ${email ?? ''}, but the link that confirms it was not sent. ${mail_error}`;
      this.sendDone(reply, 'The mail did not go out', alert(message));
    } else {
      this.pages.redirect(reply, TO_ACCOUNT.path);
    }
  }

  private sendDone(reply: FastifyReply, title: string, message: Content): void {
    const back = html`<a class="button primary" href="${this.site.path(TO_ACCOUNT.path)}"
      >${TO_ACCOUNT.label}</a
    >`;
    this.pages.send(reply, { title, body: [message, back] });
  }

  private section({ reply, session }: AccountVisit): Content {
    const { email, emailVerified } = session.account;
    const send =
      this.mailer.isOn &&
      this.pages.form(reply, SEND_PATH, [
        hidden({ account: session.uid }),
        button('Send a link to confirm it', 'secondary'),
      ]);
    const state = emailVerified
      ? 'Confirmed'
      : 'Not confirmed, so "Forgot your password?" sends no link to it';
    return html`<section>
      <h2>E-mail address</h2>
      ${email ? html`<div>${email}<small>${state}</small></div>` : html`<p class="muted">You have none.</p>`}
      <div class="actions">
        <a class="button secondary" href="${this.site.path(CHANGE_PATH)}"
          >${email ? 'Change address' : 'Add an address'}</a
        >
        ${email && !emailVerified && send}
      </div>
    </section>`;
  }
}
