import { type BackChannelLogout, Engine, TokenSigner } from '@keymesh/issuer/engine';
import { systemClock } from '@keymesh/token';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { Clients } from '../clients/clients.js';

const EVENTS = { 'http://schemas.openid.net/event/backchannel-logout': {} };
/** The longest that the specification recommends (§4). Each try has a new token. */
const TOKEN_LIFE = 120;
const TIMEOUT_MS = 5000;
/** For so long after a timeout, a client gets few calls at once. It would otherwise take all of the outbox's places. */
const SLOW_FOR_MS = 60_000;
const MAX_CALLS_IF_SLOW = 10;

interface Pace {
  calls: number;
  slowUntil: number;
}

const failure = (what: string): Error => new Error(`backchannel_logout_uri ${what}.`);

/** Tells an app that a user's session there has ended: OpenID Connect Back-Channel Logout. */
@Injectable()
export class LogoutSender implements OnModuleInit {
  private readonly paces = new Map<string, Pace>();

  constructor(
    private readonly engine: Engine,
    private readonly signer: TokenSigner,
    private readonly clients: Clients,
  ) {}

  onModuleInit(): void {
    this.engine.logouts.deliverWith((logout) => this.send(logout));
  }

  /** The outbox tries again after whatever this throws. A disabled client is told too, since its users may still be in. */
  private async send({ clientId, clientUid, issuer, uid, sid }: BackChannelLogout): Promise<void> {
    const client = await this.clients.findTogether(clientId);
    if (!client?.backchannelLogoutUri || client.uid !== clientUid) return;
    const claims = { iss: issuer, aud: clientId, sub: uid, sid, events: EVENTS };
    const token = (await this.signer.draft()).signForClient('logout+jwt', claims, TOKEN_LIFE);

    const pace = this.paces.get(clientId) ?? { calls: 0, slowUntil: 0 };
    this.paces.set(clientId, pace);
    if (pace.calls >= MAX_CALLS_IF_SLOW && systemClock.monotonic() < pace.slowUntil)
      throw failure('has yet to answer earlier logouts');
    pace.calls++;
    try {
      await this.post(client.backchannelLogoutUri, token, pace);
    } finally {
      pace.calls--;
    }
  }

  private async post(uri: string, token: string, pace: Pace): Promise<void> {
    const response = await fetch(uri, {
      method: 'POST',
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
      body: `logout_token=${token}`,
      // An issuer calls only the address that an admin gave.
      redirect: 'manual',
      signal: AbortSignal.timeout(TIMEOUT_MS),
    }).catch((error: unknown) => {
      const { name, cause } = error as { name?: string; cause?: { code?: string } };
      if (name !== 'TimeoutError') throw failure(`could not be reached (${cause?.code ?? 'no connection'})`);
      pace.slowUntil = systemClock.monotonic() + SLOW_FOR_MS;
      throw failure(`gave no answer in ${TIMEOUT_MS / 1000} s`);
    });
    await response.body?.cancel().catch(() => undefined);
    if (!response.ok) throw failure(`answered ${response.status}`);
  }
}
