import { Controller, Get, Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { type BrowserSession, BrowserSessions } from '../browser-sessions/browser-sessions.js';
import { Clients } from '../clients/clients.js';
import { LogoutPage } from '../login-pages/logout-page.js';
import { textIn } from '../pages/form-fields.js';
import { HostedPage } from '../pages/hosted-page.js';
import { PageError } from '../pages/page-error.js';
import { Pages } from '../pages/pages.js';
import { fieldsOf, redirectToClient } from './client-redirect.js';
import { type Hint, IdTokens } from './id-tokens.js';

const PATH = '/oauth/logout';
const PARAMETERS = ['id_token_hint', 'client_id', 'post_logout_redirect_uri', 'state'] as const;

/** What a client has asked for. The address is one of its own, or empty. */
type LogoutRequest = Record<(typeof PARAMETERS)[number], string>;

function badRequest(problem: string): PageError {
  const wayOn = { label: 'Log out here', path: '/logout' };
  return new PageError(400, 'This app cannot log you out', `${problem} Tell whoever runs the app.`, wayOn);
}

/** Where an app sends a browser to log out of everything: OpenID Connect RP-Initiated Logout. */
@Controller(PATH)
export class EndSessionController {
  constructor(
    private readonly pages: Pages,
    private readonly page: LogoutPage,
    private readonly clients: Clients,
    private readonly browsers: BrowserSessions,
    private readonly idTokens: IdTokens,
  ) {}

  @Get()
  @HostedPage()
  async logOut(@Res() reply: FastifyReply): Promise<void> {
    const { request, hint } = await this.read(fieldsOf(reply.request));
    const session = await this.browsers.current(reply.request);
    if (!session && reply.request.method === 'POST') {
      // The session's cookie is SameSite=Lax, so from another site it comes only with a GET.
      this.pages.redirect(reply, PATH, request);
    } else if (!session || (hint?.isVerified && hint.sid.startsWith(`${session.id}.`))) {
      await this.finish(reply, request);
    } else {
      // Otherwise any site could log a visitor out, with no hint or with its own (§2).
      this.askToConfirm(reply, session, request);
    }
  }

  @Post()
  @HostedPage({ csrf: false })
  logOutByForm(@Res() reply: FastifyReply): Promise<void> {
    return this.logOut(reply);
  }

  @Post('confirm')
  @HostedPage()
  async confirm(@Res() reply: FastifyReply): Promise<void> {
    await this.finish(reply, (await this.read(fieldsOf(reply.request))).request);
  }

  private async read(fields: Record<string, unknown>): Promise<{ request: LogoutRequest; hint?: Hint }> {
    const repeated = PARAMETERS.find((name) => Array.isArray(fields[name]));
    if (repeated) throw badRequest(`Its request has more than one ${repeated}.`);
    const request = Object.fromEntries(
      PARAMETERS.map((name) => [name, textIn(fields, name)]),
    ) as LogoutRequest;

    const hint = request.id_token_hint ? await this.idTokens.readHint(request.id_token_hint) : undefined;
    if (request.id_token_hint && !hint)
      throw badRequest('Its id_token_hint is not an ID token of this server.');
    if (hint) request.client_id ||= hint.aud;
    if (hint && hint.aud !== request.client_id) throw badRequest("Its id_token_hint is another client's.");
    if (request.post_logout_redirect_uri) await this.assertRegistered(request);
    return { request, hint };
  }

  private async assertRegistered({
    client_id: id,
    post_logout_redirect_uri: uri,
  }: LogoutRequest): Promise<void> {
    if (!id) throw badRequest('Its post_logout_redirect_uri needs an id_token_hint or a client_id.');
    const client = await this.clients.find(id);
    if (!client?.redirectUris || client.disabled)
      throw badRequest('Its client_id is unknown, disabled, or not registered for logins.');
    if (!client.postLogoutRedirectUris?.includes(uri))
      throw badRequest('Its post_logout_redirect_uri is not one of those that are registered for it.');
  }

  private askToConfirm(
    reply: FastifyReply,
    session: BrowserSession,
    { id_token_hint, ...request }: LogoutRequest,
  ): void {
    const leavesSite = request.post_logout_redirect_uri !== '';
    this.page.ask(reply, session, { path: `${PATH}/confirm`, fields: request, leavesSite });
  }

  private async finish(
    reply: FastifyReply,
    { post_logout_redirect_uri: uri, state }: LogoutRequest,
  ): Promise<void> {
    await this.browsers.end(reply.request, reply);
    if (uri) redirectToClient(reply, uri, { state });
    else this.pages.redirect(reply, '/logout');
  }
}
