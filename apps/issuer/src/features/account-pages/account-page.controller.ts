import { SessionStore } from '@keymesh/issuer/engine';
import { Body, Controller, Get, Post, Query, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { addressOf } from '../../http/request-origin.js';
import { notice } from '../pages/controls.js';
import { textIn } from '../pages/form-fields.js';
import { HostedPage } from '../pages/hosted-page.js';
import { Pages } from '../pages/pages.js';
import { AccountOverview } from './account-overview.js';
import { OwnAccount } from './own-account.js';

const DONE = {
  password: 'Your password is changed.',
  added: 'The second factor is added.',
  removed: 'The second factor is removed.',
  ended: 'The session is ended.',
};

/** The account page, with a word on what was just done. */
export const donePath = (done: keyof typeof DONE): string => `/account?done=${done}`;

@Controller('account')
@HostedPage()
export class AccountPageController {
  constructor(
    private readonly pages: Pages,
    private readonly own: OwnAccount,
    private readonly overview: AccountOverview,
    private readonly sessions: SessionStore,
  ) {}

  @Get()
  async show(@Query() query: unknown, @Res() reply: FastifyReply): Promise<void> {
    const session = await this.own.session(reply.request);
    const done = Object.entries(DONE).find(([name]) => name === textIn(query, 'done'))?.[1];
    const body = [notice(done), await this.overview.render({ reply, session })];
    // An added section may lead to a provider.
    this.pages.send(reply, { title: 'Your account', isWide: true, leavesSite: true, body });
  }

  @Post('sessions/end')
  async endSession(@Body() form: unknown, @Res() reply: FastifyReply): Promise<void> {
    const { username } = await this.own.session(reply.request);
    await this.sessions.endOne(username, textIn(form, 'id'), {
      actor: username,
      address: addressOf(reply.request),
    });
    this.pages.redirect(reply, donePath('ended'));
  }

  @Post('sessions/end-all')
  async endAll(@Res() reply: FastifyReply): Promise<void> {
    const { username } = await this.own.session(reply.request);
    const origin = { actor: username, address: addressOf(reply.request) };
    await this.sessions.end(username, { all: true }, { ...origin, event: 'logout', share: 'activity' });
    this.pages.redirect(reply, '/logout');
  }
}
