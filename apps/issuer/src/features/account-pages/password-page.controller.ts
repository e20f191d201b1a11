import { Body, Controller, Get, Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { Config } from '../../base/config.js';
import { assertPassword } from '../accounts/account-rules.js';
import { Users } from '../accounts/users.js';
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
    await this.assertHasPassword(reply);
    await this.forms.show(reply, this.form);
  }

  @Post()
  async change(@Body() form: unknown, @Res() reply: FastifyReply): Promise<void> {
    await this.assertHasPassword(reply);
    await this.forms.submit(reply, this.form, async ({ username, stamp, sessionId, address }) => {
      const password = textIn(form, 'new_password');
      assertPassword(this.config, password, 'The new password');
      await this.users.changePassword(
        username,
        password,
        { stamp, keptSession: sessionId },
        { actor: username, address },
      );
      this.pages.redirect(reply, donePath('password'));
    });
  }

  /** Someone who comes in through their company's provider must not give themselves a way around it. */
  private async assertHasPassword({ request }: FastifyReply): Promise<void> {
    if (hasPassword(await this.own.session(request, PATH))) return;
    throw new PageError(
      403,
      'Your account has no password',
      'Only an administrator can give it one.',
      TO_ACCOUNT,
    );
  }
}
