import { Controller, Get, Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { BrowserSessions } from '../browser-sessions/browser-sessions.js';
import { button } from '../pages/controls.js';
import { HostedPage } from '../pages/hosted-page.js';
import { html } from '../pages/html.js';
import { Pages } from '../pages/pages.js';
import { Site } from '../pages/site.js';

@Controller('logout')
@HostedPage()
export class LogoutPageController {
  constructor(
    private readonly site: Site,
    private readonly pages: Pages,
    private readonly sessions: BrowserSessions,
  ) {}

  /** Only asks, since any site can link here. */
  @Get()
  async show(@Res() reply: FastifyReply): Promise<void> {
    const session = await this.sessions.current(reply.request);
    if (!session) {
      const link = html`<a class="button primary" href="${this.site.path('/login')}">Log in</a>`;
      this.pages.send(reply, { title: 'You are logged out', body: link });
      return;
    }
    this.pages.send(reply, {
      title: 'Log out?',
      body: html`<p>
          You are logged in as <strong><bdi>${session.username}</bdi></strong
          >. This also ends the sessions that apps got from this login.
        </p>
        ${this.pages.form(reply, '/logout', button('Log out'))}
        <div class="links"><a href="${this.site.path('/account')}">Stay logged in</a></div>`,
    });
  }

  @Post()
  async logOut(@Res() reply: FastifyReply): Promise<void> {
    await this.sessions.end(reply.request, reply);
    this.pages.redirect(reply, '/logout');
  }
}
