import { AuditTrail, Store } from '@keymesh/issuer/engine';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { addressOf } from '../../http/request-origin.js';
import { TO_ACCOUNT } from '../account-pages/own-account.js';
import { newChallenge } from '../factors/challenges.js';
import type { ProvenUser } from '../factors/factor-changes.js';
import { loginPath } from '../login-pages/browser-login.js';
import type { LoginRequest } from '../login-pages/login-choices.js';
import { PageError, type WayOn } from '../pages/page-error.js';
import { Pages } from '../pages/pages.js';
import { type PendingSignIn, PendingSignIns } from './pending-sign-ins.js';
import { ProviderFault, ProviderRefusal } from './provider-http.js';
import { type ProviderRecord, ProviderStore } from './provider-store.js';
import { RelyingParty } from './relying-party.js';

/** Why a browser goes to a provider. */
export interface Errand extends LoginRequest {
  readonly linking?: ProvenUser;
}

export function wayBack({ returnTo, fresh, linking }: Errand = {}): WayOn {
  return linking ? TO_ACCOUNT : { label: 'Back to login', path: loginPath({ returnTo, fresh }) };
}

export const errandOf = ({ returnTo, freshSince, linking }: PendingSignIn): Errand => ({
  returnTo,
  fresh: freshSince !== undefined,
  linking,
});

/** Sends a browser to a provider, and takes it back. What goes wrong on the way becomes a page. */
@Injectable()
export class ProviderVisits {
  constructor(
    private readonly store: Store,
    private readonly providers: ProviderStore,
    private readonly pending: PendingSignIns,
    private readonly relyingParty: RelyingParty,
    private readonly pages: Pages,
    private readonly trail: AuditTrail,
  ) {}

  async offered(id: string, wayOn: WayOn): Promise<ProviderRecord> {
    const provider = await this.providers.read(id);
    if (provider && !provider.disabled) return provider;
    throw new PageError(404, 'No such sign-in', 'This site does not offer that way to log in now.', wayOn);
  }

  async depart(reply: FastifyReply, provider: ProviderRecord, errand: Errand): Promise<void> {
    const { id, issuer, clientId } = provider;
    const signIn: PendingSignIn = {
      state: newChallenge(),
      nonce: newChallenge(),
      verifier: newChallenge(),
      freshSince: errand.fresh ? Math.floor(this.store.clocks.now() / 1000) : undefined,
      provider: { id, issuer, clientId },
      address: addressOf(reply.request),
      returnTo: errand.returnTo,
      linking: errand.linking,
    };
    const browser = this.pages.browserOf(reply);
    // First, so that the throttle also bounds who waits for a slow provider.
    await this.pending.put(browser, signIn);
    const url = await this.asking(provider, signIn, () =>
      this.relyingParty.authorizationUrl(provider, signIn),
    );
    reply.redirect(url, 303);
  }

  /** Spends the sign-in that this browser started under `state`. `id` is that of the redirect URI at which it came back. */
  async arrive(
    reply: FastifyReply,
    id: string,
    state: string,
  ): Promise<{ provider: ProviderRecord; signIn: PendingSignIn }> {
    const signIn = await this.pending.take(this.pages.browserOf(reply), state);
    const expired = (): PageError =>
      new PageError(
        400,
        'This sign-in has expired',
        'It took too long, was finished already, or was started in another browser.',
        wayBack(signIn && errandOf(signIn)),
      );
    if (signIn?.provider.id !== id) throw expired();
    const provider = await this.offered(id, wayBack(errandOf(signIn)));
    // The code is the old issuer's, and must go to no other.
    if (provider.issuer !== signIn.provider.issuer || provider.clientId !== signIn.provider.clientId)
      throw expired();
    return { provider, signIn };
  }

  /** Runs what may call the provider. */
  async asking<Result>(
    provider: ProviderRecord,
    signIn: PendingSignIn,
    ask: () => Promise<Result>,
  ): Promise<Result> {
    try {
      return await ask();
    } catch (error) {
      if (!(error instanceof ProviderFault)) throw error;
      const isRefusal = error instanceof ProviderRefusal;
      const detail = isRefusal
        ? { reason: 'provider_refused' }
        : { reason: 'provider_failed', fault: error.message };
      await this.noteFailure(provider, signIn, detail);
      const title = `${provider.name} ${isRefusal ? 'said no' : 'is not working'}`;
      const advice = isRefusal ? '' : ' Try again later, or use another way to log in.';
      // A proxy may put its own page in place of a 502, or try the next issuer with a sign-in that is spent.
      throw new PageError(
        isRefusal ? 403 : 424,
        title,
        `${provider.name} ${error.message}.${advice}`,
        wayBack(errandOf(signIn)),
      );
    }
  }

  async noteFailure(
    { id }: ProviderRecord,
    { address, linking }: PendingSignIn,
    detail: object,
    target = linking?.username,
  ): Promise<void> {
    await this.trail.recordOrLog({
      event: 'login.failed',
      share: 'attempt',
      address,
      target,
      detail: { provider: id, ...detail },
    });
  }

  /** For a visit that has led to an account. */
  async refund(reply: FastifyReply, signIn: PendingSignIn): Promise<void> {
    await this.pending.refund(this.pages.browserOf(reply), signIn);
  }
}
