import { Body, Controller, Get, Post, Query, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { addressOf } from '../../http/request-origin.js';
import { Logins } from '../login/logins.js';
import { SecondStep } from '../login/second-step.js';
import { alert, button, field, hidden } from '../pages/controls.js';
import { textIn } from '../pages/form-fields.js';
import { HostedPage } from '../pages/hosted-page.js';
import { type Content, html } from '../pages/html.js';
import type { Problem } from '../pages/page-error.js';
import { Pages } from '../pages/pages.js';
import { STEP_PATHS } from './browser-login.js';
import { proofIn } from './factor-fields.js';
import { FactorForms, NO_PASSKEYS, otpField } from './factor-forms.js';
import { type Step, Steps } from './steps.js';

const path = STEP_PATHS.login;

const RECOVERY_FIELD = field({
  name: 'recovery_code',
  label: 'Recovery code',
  hint: 'One of those that you saved. Each works once.',
  autocomplete: 'off',
  autofocus: true,
});

@Controller(path)
@HostedPage()
export class SecondFactorPageController {
  constructor(
    private readonly pages: Pages,
    private readonly steps: Steps,
    private readonly secondStep: SecondStep,
    private readonly logins: Logins,
    private readonly factorForms: FactorForms,
  ) {}

  @Get()
  open(@Query() query: unknown, @Res() reply: FastifyReply): Promise<void> {
    return this.steps.resume('login', reply, (step) =>
      this.show(step, textIn(query, 'use') === 'recovery_code'),
    );
  }

  @Post()
  prove(@Body() form: unknown, @Res() reply: FastifyReply): Promise<void> {
    return this.steps.resume('login', reply, (step) =>
      this.steps.finish(
        step,
        () => this.logins.checkFactor(step.login, proofIn(form), addressOf(reply.request), [step.login.key]),
        (problem) => this.show(step, textIn(form, 'recovery_code') !== '', problem),
      ),
    );
  }

  private async show(step: Step, wantsRecovery: boolean, problem?: Problem): Promise<void> {
    const { reply, login, fields } = step;
    const { methods, passkey_options: options } = await this.secondStep.offerFor(login);
    const hasOtp = methods.includes('otp');
    const hasUsualWay = hasOtp || options !== undefined;
    const isRecovery = wantsRecovery || !hasUsualWay;
    const codeForm = (code: Content): Content =>
      this.pages.form(reply, path, [hidden(fields), code, button('Continue')]);
    const passkeyButton = button('Use a passkey', hasOtp ? 'secondary' : 'primary');

    const ways = isRecovery
      ? [
          codeForm(RECOVERY_FIELD),
          this.steps.links(step, hasUsualWay && { label: 'Use my second factor', path }),
        ]
      : [
          hasOtp ? codeForm(otpField('The six digits in your authenticator app.', true)) : NO_PASSKEYS,
          options && this.factorForms.passkey({ reply, path, fields }, 'get', options, passkeyButton),
          this.steps.links(
            step,
            methods.includes('recovery_code') && {
              label: 'Use a recovery code',
              path,
              query: { use: 'recovery_code' },
            },
          ),
        ];
    this.pages.send(reply, {
      title: 'Confirm that it is you',
      status: problem?.status,
      leavesSite: true,
      usesPasskeys: !isRecovery && options !== undefined,
      body: [
        html`<p class="muted">Logging in as <bdi>${login.user.username}</bdi></p>`,
        alert(problem?.message),
        ways,
      ],
    });
  }
}
