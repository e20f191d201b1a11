import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import type { BrowserSession } from '../browser-sessions/browser-sessions.js';
import { ChallengeGone } from '../factors/challenges.js';
import type { ProvenUser } from '../factors/factor-changes.js';
import { alert } from '../pages/controls.js';
import { type Content, html, type Html } from '../pages/html.js';
import { type Problem, problemOf, refused } from '../pages/page-error.js';
import { Pages } from '../pages/pages.js';
import { Site } from '../pages/site.js';
import { OwnAccount, TO_ACCOUNT } from './own-account.js';

/** A page with one form, which changes a credential. */
export interface ChangeForm {
  readonly path: string;
  readonly title: string;
  /** What will happen. */
  readonly text: Content;
  /** What follows the proof's fields, the button too. */
  readonly controls: Content;
  /** The change sends the browser to another site. */
  readonly leavesSite?: boolean;
}

/** Shows such a form, and makes its change once the user has proved who they are. */
@Injectable()
export class ChangeForms {
  constructor(
    private readonly site: Site,
    private readonly pages: Pages,
    private readonly own: OwnAccount,
  ) {}

  /** `known` is what `OwnAccount.session` gave, for a caller that has asked it already. */
  async show(reply: FastifyReply, form: ChangeForm, known?: BrowserSession): Promise<void> {
    this.send(reply, form, await this.recentSession(reply, form, known));
  }

  /** `change` answers the request. If it or the proof is refused, the form is shown again. */
  async submit(
    reply: FastifyReply,
    form: ChangeForm,
    change: (user: ProvenUser) => Promise<void>,
    known?: BrowserSession,
  ): Promise<void> {
    const session = await this.recentSession(reply, form, known);
    try {
      await change(await this.own.prove(session, reply.request));
    } catch (error) {
      const raced = error instanceof ChallengeGone && refused('Your account changed meanwhile. Try again.');
      this.send(reply, form, session, raced || problemOf(error));
    }
  }

  get cancelLink(): Html {
    return html`<div class="links"><a href="${this.site.path(TO_ACCOUNT.path)}">Cancel</a></div>`;
  }

  private async recentSession(
    { request }: FastifyReply,
    { path }: ChangeForm,
    known: BrowserSession | undefined,
  ): Promise<BrowserSession> {
    const session = known ?? (await this.own.session(request, path));
    this.own.assertRecent(session, path);
    return session;
  }

  private send(
    reply: FastifyReply,
    { path, title, text, controls, leavesSite }: ChangeForm,
    session: BrowserSession,
    problem?: Problem,
  ): void {
    const form = this.pages.form(reply, path, [this.own.proofFields(session), controls]);
    const body = [html`<p>${text}</p>`, alert(problem?.message), form, this.cancelLink];
    this.pages.send(reply, { title, status: problem?.status, body, leavesSite });
  }
}
