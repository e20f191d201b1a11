import {
  Engine,
  type IssuedTokens,
  type RealmAccess,
  RealmSessions,
  type RefreshToken,
} from '@keymesh/issuer/engine';
import { ISSUER_AUDIENCE, KeymeshError, SERVICE_PREFIX } from '@keymesh/token';
import { checkSubject, type RefreshRules, type Sessions } from '@keymesh/token/sessions';
import { Injectable } from '@nestjs/common';
import type { ClientRecord } from '../../base/client-record.js';
import { isForIssuer, principalIn } from '../../http/access.js';
import { originOf, type Request } from '../../http/request-origin.js';
import { Clients } from '../clients/clients.js';

/** A realm as the server serves it. A change audits itself, and this records the calls that change nothing. */
export class ServedRealm extends RealmSessions {
  constructor(
    protected readonly engine: Engine,
    private readonly caller: RealmAccess,
  ) {
    super(caller);
  }

  override async list(subject: string): ReturnType<Sessions['list']> {
    const sessions = await super.list(subject);
    const { realm, origin } = this.caller;
    await this.engine.audit.record({
      ...origin,
      event: 'sessions.listed',
      share: 'bulk',
      realm,
      target: `${realm}:${subject}`,
    });
    return sessions;
  }

  /** A logout, which holds even if Redis has lost the session. */
  async endWithToken(subject: string, sessionId: string, sid: string): Promise<void> {
    const { realm, origin = {} } = this.caller;
    await this.attempt(() =>
      this.engine.sessions.endOne(`${realm}:${checkSubject(subject)}`, sessionId, origin, sid),
    );
  }

  protected override async attempt<Result>(call: () => Promise<Result>): Promise<Result> {
    try {
      return await call();
    } catch (error) {
      if (error instanceof KeymeshError && error.code !== 'unavailable') {
        const { realm, origin } = this.caller;
        const detail = { realm, error: error.code };
        await this.engine.audit.recordOrLog({
          ...origin,
          event: 'realm.refused',
          share: 'attempt',
          realm,
          detail,
        });
      }
      throw error;
    }
  }
}

/** The sessions of apps that keep their own users. */
@Injectable()
export class Realms {
  private readonly vouchForClient = (json: string, key: string): Promise<boolean> =>
    this.clients.vouch(json, key);

  constructor(
    private readonly engine: Engine,
    private readonly clients: Clients,
  ) {}

  /** The realm of the client that calls. Its `Keymesh-Realm` header may say which realm it believes it has. */
  async ofCaller(request: Request, rules?: RefreshRules): Promise<ServedRealm> {
    const caller = principalIn(request);
    const origin = originOf(request);
    const expected = request.headers['keymesh-realm']?.toString();
    const client = isForIssuer(caller) ? await this.clientOf(caller.sub) : undefined;
    // The record decides, so a change to it holds at once, ahead of its revocation.
    const realm = client?.sid === caller.sid ? client?.realm : undefined;
    if (realm && (expected ?? realm.name) === realm.name) {
      return new ServedRealm(this.engine, {
        ...rules,
        realm: realm.name,
        roles: realm.roles,
        sharded: realm.sharded,
        origin,
        clientUid: client?.uid,
        vouchForClient: this.vouchForClient,
      });
    }
    await this.engine.audit.recordOrLog({
      ...origin,
      event: 'realm.refused',
      share: 'attempt',
      detail: { error: 'forbidden' },
    });
    throw new KeymeshError(
      'forbidden',
      realm
        ? `This client's realm is ${realm.name}, and the call is for another.`
        : `This needs the token of a client that has a realm, for the audience ${ISSUER_AUDIENCE}.`,
    );
  }

  refresh(token: RefreshToken, realm: string, address: string): Promise<IssuedTokens> {
    const access = { realm, origin: { address }, vouchForClient: this.vouchForClient };
    return new ServedRealm(this.engine, access).rotate(token, address);
  }

  private async clientOf(sub: string): Promise<ClientRecord | undefined> {
    if (!sub.startsWith(SERVICE_PREFIX)) return undefined;
    const client = await this.clients.find(sub.slice(SERVICE_PREFIX.length));
    return client?.disabled ? undefined : client;
  }
}
