import { Body, Controller, Get, Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { Config } from '../../base/config.js';
import { assertPassword } from '../accounts/account-rules.js';
import { Users } from '../accounts/users.js';
import type { BrowserSession } from '../browser-sessions/browser-sessions.js';
import type { ProvenUser } from '../factors/factor-changes.js';
import { button, newPasswordField } from '../pages/controls.js';
import { textIn } from '../pages/form-fields.js';
import { HostedPage } from '../pages/hosted-page.js';
import { PageError } from '../pages/page-error.js';
import { Pages } from '../pages/pages.js';
import { donePath } from './account-page.controller.js';
import { type ChangeForm, ChangeForms } from './change-forms.js';
import { hasPassword, OwnAccount, TO_ACCOUNT } from './own-account.js';

const PATH = '/account/password';

@Controller(PATH)
@HostedPage()
export class PasswordPageController {
  private readonly form: ChangeForm;

  constructor(
    private readonly config: Config,
    private readonly pages: Pages,
    private readonly own: OwnAccount,
    private readonly forms: ChangeForms,
    private readonly users: Users,
  ) {
    const newPassword = newPasswordField(config.passwordMinLength, {
      name: 'new_password',
      label: 'New password',
    });
    const controls = [newPassword, button('Change password')];
    this.form = {
      path: PATH,
      title: 'Change your password',
      text: 'This ends your other sessions.',
      controls,
    };
  }

  @Get()
  async show(@Res() reply: FastifyReply): Promise<void> {
    await this.forms.show(reply, this.form, await this.sessionWithPassword(reply));
  }

  @Post()
  async change(@Body() form: unknown, @Res() reply: FastifyReply): Promise<void> {
    const change = async ({ username, stamp, sessionId, address }: ProvenUser): Promise<void> => {
      const password = textIn(form, 'new_password');
      assertPassword(this.config, password, 'The new password');
      await this.users.changePassword(
        username,
        password,
        { stamp, keptSession: sessionId },
        { actor: username, address },
      );
      this.pages.redirect(reply, donePath('password'));
    };
    await this.forms.submit(reply, this.form, change, await this.sessionWithPassword(reply));
  }

  /** Someone who comes in through their company's provider must not give themselves a way around it. */
  private async sessionWithPassword({ request }: FastifyReply): Promise<BrowserSession> {
    const session = await this.own.session(request, PATH);
    if (hasPassword(session)) return session;
    throw new PageError(
      403,
      'Your account has no password',
      'Only an administrator can give it one.',
      TO_ACCOUNT,
    );
  }
}
