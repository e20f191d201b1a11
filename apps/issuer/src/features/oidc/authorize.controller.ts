import type { Clock } from '@keymesh/token';
import { Controller, Get, Inject, Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import type { ClientRecord } from '../../base/client-record.js';
import { Config } from '../../base/config.js';
import { CLOCK } from '../../base/engine.module.js';
import { type BrowserSession, BrowserSessions } from '../browser-sessions/browser-sessions.js';
import { ClientSessions } from '../browser-sessions/client-sessions.js';
import { isRegisteredRedirect } from '../clients/client-uris.js';
import { Clients } from '../clients/clients.js';
import { BrowserLogin } from '../login-pages/browser-login.js';
import { textIn } from '../pages/form-fields.js';
import { HostedPage } from '../pages/hosted-page.js';
import { PageError } from '../pages/page-error.js';
import { Pages } from '../pages/pages.js';
import {
  AuthorizationError,
  type AuthorizationRequest,
  AUTHORIZE_PATH,
  authorizePath,
  readAuthorizationRequest,
} from './authorization-request.js';
import { fieldsOf, redirectToClient } from './client-redirect.js';
import { IdTokens } from './id-tokens.js';

function badRequest(problem: string): PageError {
  return new PageError(400, 'This app cannot log you in', `${problem} Tell whoever runs the app.`);
}

/** Where an app sends a browser for a code: OpenID Connect Core §3.1.2. */
@Controller(AUTHORIZE_PATH)
@HostedPage({ csrf: false })
export class AuthorizeController {
  constructor(
    private readonly config: Config,
    private readonly pages: Pages,
    private readonly login: BrowserLogin,
    private readonly clients: Clients,
    private readonly browsers: BrowserSessions,
    private readonly sessions: ClientSessions,
    private readonly idTokens: IdTokens,
    @Inject(CLOCK) private readonly clock: Clock,
  ) {}

  @Get()
  async authorize(@Res() reply: FastifyReply): Promise<void> {
    const fields = fieldsOf(reply.request);
    const [client, session] = await Promise.all([
      this.clientOf(fields),
      this.browsers.current(reply.request),
    ]);
    const redirectUri = textIn(fields, 'redirect_uri');
    const answer = (result: Record<string, string>): void =>
      redirectToClient(reply, redirectUri, {
        ...result,
        state: textIn(fields, 'state'),
        iss: this.config.publicUrl,
      });

    try {
      const request = readAuthorizationRequest(fields, client);
      const isWantedUser = await this.fitsHint(session, request);
      if (session && isWantedUser && this.isRecent(session, request)) {
        const { scopes, nonce, codeChallenge } = request;
        answer({
          code: await this.sessions.issueCode(session, client, { redirectUri, scopes, nonce, codeChallenge }),
        });
      } else if (!session && reply.request.method === 'POST') {
        // The session's cookie is SameSite=Lax, so from another site it comes only with a GET.
        this.pages.redirect(reply, authorizePath(fields));
      } else if (request.isSilent) {
        throw new AuthorizationError('login_required', 'The user must log in, and prompt is none.');
      } else if (session && request.loginSince !== undefined && this.isRecent(session, request)) {
        throw new AuthorizationError(
          'login_required',
          'The user logged in, but not as the one in id_token_hint.',
        );
      } else {
        this.askForLogin(reply, session, request);
      }
    } catch (error) {
      if (!(error instanceof AuthorizationError)) throw error;
      answer({ error: error.code, error_description: error.message });
    }
  }

  @Post()
  authorizeByForm(@Res() reply: FastifyReply): Promise<void> {
    return this.authorize(reply);
  }

  /** Until this has passed, there is nowhere safe to send an error: RFC 6749 §4.1.2.1. */
  private async clientOf(fields: Record<string, unknown>): Promise<ClientRecord> {
    const [id, redirectUri] = [textIn(fields, 'client_id'), textIn(fields, 'redirect_uri')];
    if (!id || !redirectUri) throw badRequest('Its request needs one client_id and one redirect_uri.');
    const client = await this.clients.findTogether(id);
    if (!client?.redirectUris || client.disabled)
      throw badRequest('Its client_id is unknown, disabled, or not registered for logins.');
    if (!isRegisteredRedirect(client.redirectUris, redirectUri))
      throw badRequest('Its redirect_uri is not one of those that are registered for it.');
    // It would not look for an error in the query either: OpenID Connect Core §3.1.2.6.
    if (fields.response_mode && fields.response_mode !== 'query')
      throw badRequest('Its response_mode must be query.');
    return client;
  }

  /** The hint can only refuse a user, so one that has outlived its key is as good. */
  private async fitsHint(
    session: BrowserSession | undefined,
    { idTokenHint }: AuthorizationRequest,
  ): Promise<boolean> {
    if (!idTokenHint) return true;
    const hint = await this.idTokens.readHint(idTokenHint);
    if (!hint)
      throw new AuthorizationError('invalid_request', 'id_token_hint is not an ID token of this server.');
    return hint.sub === session?.uid;
  }

  private isRecent(
    { authTime }: BrowserSession,
    { maxAge = Infinity, loginSince = 0 }: AuthorizationRequest,
  ): boolean {
    return maxAge > 0 && authTime >= loginSince && this.clock.now() / 1000 - authTime <= maxAge;
  }

  private askForLogin(
    reply: FastifyReply,
    session: BrowserSession | undefined,
    request: AuthorizationRequest,
  ): void {
    // Any login after the present one will do, even if another issuer's clock dates it before now.
    const since = session ? Math.min(session.authTime + 1, Math.floor(this.clock.now() / 1000)) : 0;
    const returnTo = authorizePath(fieldsOf(reply.request), since);
    const fresh = session !== undefined || request.maxAge !== undefined;
    this.login.ask(reply, { returnTo, fresh, hint: request.loginHint });
  }
}
