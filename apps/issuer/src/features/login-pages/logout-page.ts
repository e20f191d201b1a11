import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import type { BrowserSession } from '../browser-sessions/browser-sessions.js';
import { button, hidden } from '../pages/controls.js';
import { html } from '../pages/html.js';
import { Pages } from '../pages/pages.js';
import { Site } from '../pages/site.js';

/** Where the answer goes, and what it carries unseen. */
interface LogoutForm {
  readonly path: string;
  readonly fields?: Readonly<Record<string, string>>;
  /** The logout sends the browser to another site. */
  readonly leavesSite?: boolean;
}

/** Asks a person whether they mean to log out. */
@Injectable()
export class LogoutPage {
  constructor(
    private readonly site: Site,
    private readonly pages: Pages,
  ) {}

  ask(reply: FastifyReply, session: BrowserSession, { path, fields = {}, leavesSite }: LogoutForm): void {
    this.pages.send(reply, {
      title: 'Log out?',
      leavesSite,
      body: [
        html`<p>
          You are logged in as <strong><bdi>${session.username}</bdi></strong
          >. This also ends the sessions that apps got from this login.
        </p>`,
        this.pages.form(reply, path, [hidden(fields), button('Log out')]),
        html`<div class="links"><a href="${this.site.path('/account')}">Stay logged in</a></div>`,
      ],
    });
  }
}
