import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { ChallengeGone } from '../factors/challenges.js';
import type { Added } from '../factors/enrolment.js';
import { type HeldLogin, type Purpose, SecondStep, withFactor } from '../login/second-step.js';
import { returnPath, textIn } from '../pages/form-fields.js';
import { html, type Html } from '../pages/html.js';
import type { Problem } from '../pages/page-error.js';
import { Pages } from '../pages/pages.js';
import { type Query, Site } from '../pages/site.js';
import { BrowserLogin, destinationOf, loginPath } from './browser-login.js';
import { factorProblemOf } from './factor-fields.js';
import { FactorForms } from './factor-forms.js';
import { LoginPage } from './login-page.js';

/** A request for a page of a login that waits for its second factor. */
export interface Step {
  readonly reply: FastifyReply;
  readonly login: HeldLogin;
  /** What its forms and links pass on. */
  readonly fields: { readonly step: string; readonly return_to: string | undefined };
}

/** What the pages of the second step and of enrolment have in common. */
@Injectable()
export class Steps {
  constructor(
    private readonly site: Site,
    private readonly pages: Pages,
    private readonly secondStep: SecondStep,
    private readonly browserLogin: BrowserLogin,
    private readonly loginPage: LoginPage,
    private readonly factorForms: FactorForms,
  ) {}

  /** Calls `serve` with the login that the query or form names, or says that it is over. */
  async resume(purpose: Purpose, reply: FastifyReply, serve: (step: Step) => Promise<void>): Promise<void> {
    const { method, body, query } = reply.request;
    const given = method === 'POST' ? body : query;
    const fields = { step: textIn(given, 'step'), return_to: returnPath(textIn(given, 'return_to')) };
    try {
      const login = await this.secondStep.resume(purpose, fields.step, this.pages.browserOf(reply));
      await serve({ reply, login, fields });
    } catch (error) {
      if (!(error instanceof ChallengeGone)) throw error;
      await this.loginPage.showStepOver(reply, fields.return_to);
    }
  }

  /** Logs the user in if `prove` succeeds, and has the step shown again if they can have another try. */
  async finish(
    { reply, login, fields }: Step,
    prove: () => Promise<Added>,
    showAgain: (problem: Problem) => Promise<void>,
  ): Promise<void> {
    let added: Added;
    try {
      added = await prove();
    } catch (error) {
      if (error instanceof ChallengeGone) throw error;
      return showAgain(factorProblemOf(error));
    }
    const starting = this.browserLogin.start(withFactor(login, added), reply);
    if (!added.recoveryCodes) {
      await starting;
      this.pages.redirect(reply, destinationOf(fields.return_to));
      return;
    }
    // The codes are stored by now, and must be seen even if the session cannot start. The login page comes next then.
    const next = await starting.then(
      () => destinationOf(fields.return_to),
      (error: unknown) => {
        if (!(error instanceof KeymeshError)) throw error;
        return loginPath({ returnTo: fields.return_to, fresh: true });
      },
    );
    this.factorForms.showRecoveryCodes(reply, added.recoveryCodes, next);
  }

  /** The foot of a step's page: another way, if there is one, and the way back. */
  links({ fields }: Step, other?: { label: string; path: string; query?: Query } | false): Html {
    const back = this.site.path(loginPath({ returnTo: fields.return_to, fresh: true }));
    return html`<div class="links">
      ${other && html`<a href="${this.site.path(other.path, { ...fields, ...other.query })}">${other.label}</a>`}
      <a href="${back}">Start again</a>
    </div>`;
  }
}
