import { Controller, Get, Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { BrowserSessions } from '../browser-sessions/browser-sessions.js';
import { HostedPage } from '../pages/hosted-page.js';
import { html } from '../pages/html.js';
import { Pages } from '../pages/pages.js';
import { Site } from '../pages/site.js';
import { LogoutPage } from './logout-page.js';

@Controller('logout')
@HostedPage()
export class LogoutPageController {
  constructor(
    private readonly site: Site,
    private readonly pages: Pages,
    private readonly page: LogoutPage,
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
    this.page.ask(reply, session, { path: '/logout' });
  }

  @Post()
  async logOut(@Res() reply: FastifyReply): Promise<void> {
    await this.sessions.end(reply.request, reply);
    this.pages.redirect(reply, '/logout');
  }
}
