import { networkOf, SessionStore } from '@keymesh/issuer/engine';
import { Controller, Get, Param, Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { addressOf } from '../../http/request-origin.js';
import { isExposed } from '../accounts/user-record.js';
import { Users } from '../accounts/users.js';
import { BrowserSessions } from '../browser-sessions/browser-sessions.js';
import type { ProvenUser } from '../factors/factor-changes.js';
import { BrowserLogin, loginFields, loginRequestIn } from '../login-pages/browser-login.js';
import { LoginChoices } from '../login-pages/login-choices.js';
import { button, hidden } from '../pages/controls.js';
import { HostedPage } from '../pages/hosted-page.js';
import { PageError, problemOf } from '../pages/page-error.js';
import { Pages } from '../pages/pages.js';
import type { PendingSignIn } from './pending-sign-ins.js';
import { ProviderLinks } from './provider-links.js';
import { type ProviderRecord, ProviderStore } from './provider-store.js';
import { errandOf, ProviderVisits, wayBack } from './provider-visits.js';
import { RelyingParty, type UpstreamUser } from './relying-party.js';

/** For `amr`. RFC 8176 has no name for it, and this is the one that Entra uses. A provider's own `mfa` does not count. */
const FEDERATED = 'fed';

interface Arrival {
  readonly provider: ProviderRecord;
  readonly signIn: PendingSignIn;
  /** Trades the code. */
  readonly redeem: () => Promise<UpstreamUser>;
}

@Controller('login/providers/:id')
@HostedPage()
export class ProviderLoginController {
  constructor(
    private readonly visits: ProviderVisits,
    private readonly relyingParty: RelyingParty,
    private readonly links: ProviderLinks,
    private readonly users: Users,
    private readonly sessions: SessionStore,
    private readonly browserSessions: BrowserSessions,
    private readonly login: BrowserLogin,
    private readonly pages: Pages,
    providers: ProviderStore,
    choices: LoginChoices,
  ) {
    choices.add('button', async ({ reply, returnTo, fresh }) => {
      const fields = hidden(loginFields({ returnTo, fresh }));
      return (await providers.enabled()).map(({ id, name }) =>
        pages.form(reply, `/login/providers/${id}`, [fields, button(`Continue with ${name}`, 'secondary')]),
      );
    });
  }

  @Post()
  async start(@Param('id') id: string, @Res() reply: FastifyReply): Promise<void> {
    const errand = loginRequestIn(reply.request.body);
    await this.visits.depart(reply, await this.visits.offered(id, wayBack(errand)), errand);
  }

  @Get('callback')
  async callback(@Param('id') id: string, @Res() reply: FastifyReply): Promise<void> {
    const answer = new URLSearchParams(/\?(.*)/s.exec(reply.request.url)?.[1]);
    const { provider, signIn } = await this.visits.arrive(reply, id, answer.get('state') ?? '');
    const arrival = { provider, signIn, redeem: () => this.relyingParty.redeem(provider, answer, signIn) };
    await (signIn.linking ? this.link(arrival, signIn.linking, reply) : this.logIn(arrival, reply));
  }

  private async logIn({ provider, signIn, redeem }: Arrival, reply: FastifyReply): Promise<void> {
    const address = addressOf(reply.request);
    const version = await this.sessions.version(undefined);
    const { account, miss, subject } = await this.visits.asking(provider, signIn, async () => {
      const user = await redeem();
      return { ...(await this.links.resolve(provider, user, address)), subject: user.subject };
    });
    if (miss !== undefined) {
      await this.visits.noteFailure(provider, signIn, { reason: miss, subject }, account?.username);
      // One answer for all, since the provider's user may be a stranger.
      throw new PageError(
        403,
        'No account here is linked',
        `${provider.name} knows you, but that leads to no active account here. Log in another way and link ${provider.name} on your account page, or ask an admin.`,
        wayBack(errandOf(signIn)),
      );
    }
    await this.visits.refund(reply, signIn);
    const { username, id: uid, stamp } = account;
    if (isExposed(account)) await this.users.repair(username);
    const user = { username, uid, stamp, version, network: networkOf(address) };
    await this.login.finish(user, { methods: [FEDERATED] }, reply.request, reply, signIn.returnTo);
  }

  private async link(
    { provider, signIn, redeem }: Arrival,
    owner: ProvenUser,
    reply: FastifyReply,
  ): Promise<void> {
    const notLinked = (status: number, message: string): PageError =>
      new PageError(status, `${provider.name} was not linked`, message, wayBack(errandOf(signIn)));
    // Whoever uses this browser after a logout must not link the account to themselves.
    if ((await this.browserSessions.current(reply.request))?.id !== owner.sessionId)
      throw notLinked(400, 'You have logged out since you began.');
    const user = await this.visits.asking(provider, signIn, redeem);
    await this.links.link(owner, provider, user).catch((error: unknown) => {
      const { status, message } = problemOf(error);
      throw notLinked(status, message);
    });
    await this.visits.refund(reply, signIn);
    this.pages.redirect(reply, '/account');
  }
}
