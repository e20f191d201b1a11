import type { Principal } from '@keymesh/guard';
import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import type { AuditEntry, Origin } from '../audit/audit-entry.js';
import type { Page } from '../http/paging.js';
import { wellFormed } from '../http/request-origin.js';
import { handleOf } from '../store/names.js';
import { Store } from '../store/store.js';
import { noSuchUser } from '../users/users.js';
import { endLogins } from './end-logins.lua.js';
import type { LoginRecord } from './logins.lua.js';
import type { Session } from './sessions.schemas.js';
import { parseSid } from './sid.js';

const seconds = (ms: number): number => Math.floor(ms / 1000);

/** Lists and ends logins. */
@Injectable()
export class Sessions {
  constructor(private readonly store: Store) {}

  /** Newest first. A user has at most 100, so there is one page. */
  async list(username: string, viewer: Principal): Promise<Page<Session>> {
    const { names } = this.store;
    const handle = handleOf(username);
    const [exists, logins] = await this.store.read((redis) =>
      Promise.all([redis.exists(names.user(handle)), redis.hgetall(names.logins(handle))]),
    );
    if (!exists) throw noSuchUser();
    const items = Object.entries(logins)
      .map(([id, json]) => ({ id, ...(JSON.parse(json) as LoginRecord) }))
      .filter(({ ends, exp }) => Math.max(ends, exp * 1000) > Date.now())
      .sort((a, b) => b.created - a.created)
      .map((login) => ({
        id: login.id,
        created_at: seconds(login.created),
        last_used_at: seconds(login.used),
        expires_at: Math.max(seconds(login.ends), login.exp),
        address: login.address,
        user_agent: login.agent,
        audience: login.audience,
        current: login.id === parseSid(viewer.sid)?.loginId,
      }));
    return { items, next_cursor: null };
  }

  async logOut({ sub, sid, jti, exp }: Principal, all: boolean, origin: Origin): Promise<void> {
    const presented = sid ?? jti;
    if (presented === undefined) {
      throw new KeymeshError(
        'invalid_request',
        'The token has no sid or jti, so there is nothing to revoke.',
      );
    }
    await this.run(
      { ...origin, event: 'logout', target: wellFormed(sub) },
      {
        all,
        id: parseSid(sid)?.loginId,
        presented: { id: wellFormed(presented), exp },
      },
    );
  }

  async endOne(username: string, id: string, origin: Origin): Promise<void> {
    const event = origin.actor === username ? 'logout' : 'session.ended';
    if (await this.run({ ...origin, event, target: wellFormed(username) }, { all: false, id })) return;
    throw new KeymeshError('not_found', 'The user has no login with this id.');
  }

  async endAll(username: string, origin: Origin): Promise<void> {
    if (!(await this.run({ ...origin, event: 'session.ended', target: username }, { all: true })))
      throw noSuchUser();
  }

  private run(
    audit: AuditEntry & { target: string },
    which: Omit<Parameters<typeof endLogins.signature>[0], 'handle'>,
  ): Promise<boolean> {
    const { names } = this.store;
    const handle = handleOf(audit.target);
    const keys = { user: names.user(handle), logins: names.logins(handle), keys: names.registry.keys };
    return this.store.run(endLogins, { keys, args: { handle, ...which }, audit });
  }
}
