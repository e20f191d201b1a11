import { Body, Controller, Get, Param, Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { addressOf } from '../../http/request-origin.js';
import type { BrowserSession } from '../browser-sessions/browser-sessions.js';
import { ChallengeGone } from '../factors/challenges.js';
import { type Added, type Enroller, Enrolment } from '../factors/enrolment.js';
import { FactorChanges, type ProvenUser } from '../factors/factor-changes.js';
import { factorsOf } from '../factors/factor-record.js';
import { factorProblemOf, newPasskeyIn, otpIn } from '../login-pages/factor-fields.js';
import { FactorForms } from '../login-pages/factor-forms.js';
import { alert, button } from '../pages/controls.js';
import { HostedPage } from '../pages/hosted-page.js';
import { html } from '../pages/html.js';
import { PageError, type Problem } from '../pages/page-error.js';
import { Pages } from '../pages/pages.js';
import { donePath } from './account-page.controller.js';
import { type ChangeForm, ChangeForms } from './change-forms.js';
import { OwnAccount, TO_ACCOUNT } from './own-account.js';

const ENDS_SESSIONS = 'This ends your other sessions.';

const ADD_APP: ChangeForm = {
  path: '/account/app',
  title: 'Add an authenticator app',
  text: `It replaces any earlier app and your recovery codes. ${ENDS_SESSIONS}`,
  controls: button('Continue'),
};
const ADD_PASSKEY: ChangeForm = {
  path: '/account/passkeys',
  title: 'Add a passkey',
  text: ENDS_SESSIONS,
  controls: button('Continue'),
};
const REMOVE_APP: ChangeForm = {
  path: '/account/app/remove',
  title: 'Remove your authenticator app',
  text: `Its codes stop working. ${ENDS_SESSIONS}`,
  controls: button('Remove app', 'danger'),
};
const RENEW_CODES: ChangeForm = {
  path: '/account/recovery-codes',
  title: 'Replace your recovery codes',
  text: `Those that you have stop working. ${ENDS_SESSIONS}`,
  controls: button('Replace codes'),
};

/** The second page of adding a factor, which only the session that gave its proof on the first can open. */
const setUpPath = ({ path }: ChangeForm): string => `${path}/set-up`;

function enrollerOf({ username, sessionId, address }: Omit<ProvenUser, 'stamp'>): Enroller {
  return { id: `browser ${username} ${sessionId}`, username, sessionId, address };
}

function setUpOver(): PageError {
  const message = 'It was finished already, or took too long or too many tries.';
  return new PageError(400, 'That step is over', message, TO_ACCOUNT);
}

/** Adds and removes one's own second factors. */
@Controller('account')
@HostedPage()
export class FactorPagesController {
  constructor(
    private readonly pages: Pages,
    private readonly own: OwnAccount,
    private readonly forms: ChangeForms,
    private readonly factorForms: FactorForms,
    private readonly enrolment: Enrolment,
    private readonly changes: FactorChanges,
  ) {}

  @Get('app')
  askToAddApp(@Res() reply: FastifyReply): Promise<void> {
    return this.forms.show(reply, ADD_APP);
  }

  @Post('app')
  beginApp(@Res() reply: FastifyReply): Promise<void> {
    return this.forms.submit(reply, ADD_APP, async (user) => {
      await this.enrolment.beginTotp(enrollerOf(user), user.stamp);
      this.pages.redirect(reply, setUpPath(ADD_APP));
    });
  }

  @Get('app/set-up')
  async openApp(@Res() reply: FastifyReply): Promise<void> {
    await this.showApp(reply, await this.enrollerAt(reply));
  }

  @Post('app/set-up')
  async addApp(@Body() form: unknown, @Res() reply: FastifyReply): Promise<void> {
    const enroller = await this.enrollerAt(reply);
    const problem = await this.tryAdding(reply, () => this.enrolment.confirmTotp(enroller, otpIn(form)));
    if (problem) await this.showApp(reply, enroller, problem);
  }

  @Get('app/remove')
  askToRemoveApp(@Res() reply: FastifyReply): Promise<void> {
    return this.forms.show(reply, REMOVE_APP);
  }

  @Post('app/remove')
  removeApp(@Res() reply: FastifyReply): Promise<void> {
    return this.forms.submit(reply, REMOVE_APP, async (user) => {
      await this.changes.removeTotp(user);
      this.pages.redirect(reply, donePath('removed'));
    });
  }

  @Get('passkeys')
  askToAddPasskey(@Res() reply: FastifyReply): Promise<void> {
    return this.forms.show(reply, ADD_PASSKEY);
  }

  @Post('passkeys')
  beginPasskey(@Res() reply: FastifyReply): Promise<void> {
    return this.forms.submit(reply, ADD_PASSKEY, async (user) => {
      await this.enrolment.beginPasskey(enrollerOf(user), user.stamp);
      this.pages.redirect(reply, setUpPath(ADD_PASSKEY));
    });
  }

  @Get('passkeys/set-up')
  async openPasskey(@Res() reply: FastifyReply): Promise<void> {
    await this.showPasskey(reply, await this.enrollerAt(reply));
  }

  @Post('passkeys/set-up')
  async addPasskey(@Body() form: unknown, @Res() reply: FastifyReply): Promise<void> {
    const enroller = await this.enrollerAt(reply);
    const problem = await this.tryAdding(reply, () => {
      const { passkey, name } = newPasskeyIn(form);
      return this.enrolment.addPasskey(enroller, passkey, name);
    });
    if (problem) await this.showPasskey(reply, enroller, problem);
  }

  @Get('passkeys/:id/remove')
  async askToRemovePasskey(@Param('id') id: string, @Res() reply: FastifyReply): Promise<void> {
    const session = await this.own.session(reply.request);
    await this.forms.show(reply, this.removalOf(id, session), session);
  }

  @Post('passkeys/:id/remove')
  async removePasskey(@Param('id') id: string, @Res() reply: FastifyReply): Promise<void> {
    const session = await this.own.session(reply.request);
    const remove = async (user: ProvenUser): Promise<void> => {
      await this.changes.removePasskey(user, id);
      this.pages.redirect(reply, donePath('removed'));
    };
    await this.forms.submit(reply, this.removalOf(id, session), remove, session);
  }

  @Get('recovery-codes')
  askToRenewCodes(@Res() reply: FastifyReply): Promise<void> {
    return this.forms.show(reply, RENEW_CODES);
  }

  @Post('recovery-codes')
  renewCodes(@Res() reply: FastifyReply): Promise<void> {
    return this.forms.submit(reply, RENEW_CODES, async (user) => {
      this.factorForms.showRecoveryCodes(reply, await this.changes.renewRecoveryCodes(user), TO_ACCOUNT.path);
    });
  }

  private async enrollerAt({ request }: FastifyReply): Promise<Enroller> {
    const { username, id } = await this.own.session(request);
    return enrollerOf({ username, sessionId: id, address: addressOf(request) });
  }

  /** Answers the request, unless there is a problem to show. */
  private async tryAdding(reply: FastifyReply, add: () => Promise<Added>): Promise<Problem | undefined> {
    try {
      const { recoveryCodes } = await add();
      if (recoveryCodes) this.factorForms.showRecoveryCodes(reply, recoveryCodes, donePath('added'));
      else this.pages.redirect(reply, donePath('added'));
      return undefined;
    } catch (error) {
      if (error instanceof ChallengeGone) throw setUpOver();
      return factorProblemOf(error);
    }
  }

  private async showApp(reply: FastifyReply, enroller: Enroller, problem?: Problem): Promise<void> {
    const totp = await this.enrolment.pendingTotp(enroller);
    if (!totp) throw setUpOver();
    const form = await this.factorForms.newTotp({ reply, path: setUpPath(ADD_APP) }, totp);
    const body = [alert(problem?.message), form, this.forms.cancelLink];
    this.pages.send(reply, { title: ADD_APP.title, status: problem?.status, body });
  }

  private async showPasskey(reply: FastifyReply, enroller: Enroller, problem?: Problem): Promise<void> {
    const options = await this.enrolment.pendingPasskey(enroller);
    if (!options) throw setUpOver();
    const form = this.factorForms.newPasskey({ reply, path: setUpPath(ADD_PASSKEY) }, options);
    const body = [alert(problem?.message), form, this.forms.cancelLink];
    this.pages.send(reply, { title: ADD_PASSKEY.title, status: problem?.status, usesPasskeys: true, body });
  }

  private removalOf(id: string, { account }: BrowserSession): ChangeForm {
    const passkey = factorsOf(account).passkeys.find((held) => held.id === id);
    if (!passkey)
      throw new PageError(404, 'No such passkey', 'It may have been removed already.', TO_ACCOUNT);
    return {
      path: `/account/passkeys/${passkey.id}/remove`,
      title: 'Remove a passkey',
      text: html`<strong><bdi>${passkey.name}</bdi></strong> stops working. ${ENDS_SESSIONS}`,
      controls: button('Remove passkey', 'danger'),
    };
  }
}
