import { Body, Controller, Get, Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { Config } from '../../base/config.js';
import { addressOf } from '../../http/request-origin.js';
import { type Enroller, Enrolment } from '../factors/enrolment.js';
import { alert } from '../pages/controls.js';
import { HostedPage } from '../pages/hosted-page.js';
import { type Content, html } from '../pages/html.js';
import type { Problem } from '../pages/page-error.js';
import { Pages } from '../pages/pages.js';
import { STEP_PATHS } from './browser-login.js';
import { newPasskeyIn, otpIn } from './factor-fields.js';
import { FactorForms } from './factor-forms.js';
import { type Step, Steps } from './steps.js';

const APP = { label: 'Use an app instead', path: STEP_PATHS.enrolment };
const PASSKEY = { label: 'Use a passkey instead', path: `${STEP_PATHS.enrolment}/passkey` };

function enrollerOf({ reply, login, fields }: Step): Enroller {
  const { username, version } = login.user;
  return { id: fields.step, username, version, challenges: [login.key], address: addressOf(reply.request) };
}

/** For a login whose role needs a second factor, and whose account has none. */
@Controller(STEP_PATHS.enrolment)
@HostedPage()
export class EnrolPageController {
  constructor(
    private readonly config: Config,
    private readonly pages: Pages,
    private readonly steps: Steps,
    private readonly enrolment: Enrolment,
    private readonly factorForms: FactorForms,
  ) {}

  @Get()
  open(@Res() reply: FastifyReply): Promise<void> {
    const hasApps = this.config.factors.available.includes('totp');
    return this.steps.resume('enrolment', reply, (step) =>
      hasApps ? this.showApp(step) : this.showPasskey(step),
    );
  }

  @Post()
  addApp(@Body() form: unknown, @Res() reply: FastifyReply): Promise<void> {
    return this.steps.resume('enrolment', reply, (step) =>
      this.steps.finish(
        step,
        () => this.enrolment.confirmTotp(enrollerOf(step), otpIn(form)),
        (problem) => this.showApp(step, problem),
      ),
    );
  }

  @Get('passkey')
  openPasskey(@Res() reply: FastifyReply): Promise<void> {
    return this.steps.resume('enrolment', reply, (step) => this.showPasskey(step));
  }

  @Post('passkey')
  addPasskey(@Body() form: unknown, @Res() reply: FastifyReply): Promise<void> {
    return this.steps.resume('enrolment', reply, (step) =>
      this.steps.finish(
        step,
        () => {
          const { passkey, name } = newPasskeyIn(form);
          return this.enrolment.addPasskey(enrollerOf(step), passkey, name);
        },
        (problem) => this.showPasskey(step, problem),
      ),
    );
  }

  /** The key stays the same, since a phone may reload the page while its user is in the app. */
  private async showApp(step: Step, problem?: Problem): Promise<void> {
    const enroller = enrollerOf(step);
    const pending = await this.enrolment.pendingTotp(enroller);
    const totp = pending ?? (await this.enrolment.beginTotp(enroller, step.login.user.stamp));
    const form = await this.factorForms.newTotp({ ...step, path: APP.path }, totp);
    const hasPasskeys = this.config.factors.available.includes('passkey');
    const renewed = {
      status: 400,
      message: 'There were too many wrong codes, so here is a new key. Scan it again.',
    };
    this.send(
      step,
      [form, this.steps.links(step, hasPasskeys && PASSKEY)],
      problem && !pending ? renewed : problem,
    );
  }

  private async showPasskey(step: Step, problem?: Problem): Promise<void> {
    const enroller = enrollerOf(step);
    const options =
      (await this.enrolment.pendingPasskey(enroller)) ??
      (await this.enrolment.beginPasskey(enroller, step.login.user.stamp));
    const form = this.factorForms.newPasskey({ ...step, path: PASSKEY.path }, options);
    const hasApps = this.config.factors.available.includes('totp');
    this.send(step, [form, this.steps.links(step, hasApps && APP)], problem, true);
  }

  private send(
    { reply, login }: Step,
    ways: Content,
    problem: Problem | undefined,
    usesPasskeys = false,
  ): void {
    const why = html`<p class="muted">The account <bdi>${login.user.username}</bdi> needs one to log in.</p>`;
    this.pages.send(reply, {
      title: 'Add a second factor',
      status: problem?.status,
      leavesSite: true,
      usesPasskeys,
      body: [why, alert(problem?.message), ways],
    });
  }
}
