import type { Page } from '@keymesh/api';
import { type ApiRequest, isRefusal, send } from './http.js';
import { retrying } from './retry.js';
import type { TokenSource } from './token-source.js';

export const MAX_PAGE = 1000;
/** Seconds for which work that is under way waits for the issuer: long enough for a failover. */
export const OUTAGE_PATIENCE = 20;

/** One issuer's API, as one caller. */
export class Api {
  constructor(
    readonly url: string,
    readonly tokens: TokenSource,
  ) {}

  async call<Answer = undefined>(request: ApiRequest): Promise<Answer> {
    const token = await this.tokens.current();
    try {
      return await send<Answer>(this.url, request, token);
    } catch (error) {
      // A wrong password in the body is a 401 too, and sending it again would count twice.
      if (!isRefusal(error, 401) || !error.code?.endsWith('_token')) throw error;
      return send<Answer>(this.url, request, await this.tokens.replace(token, error.message));
    }
  }

  async *pages<Item>(
    path: string,
    query: ApiRequest['query'] = {},
    limit = Infinity,
  ): AsyncGenerator<Item[]> {
    let cursor: string | undefined;
    let left = limit;
    do {
      const request = { path, query: { ...query, limit: Math.min(left, MAX_PAGE), cursor } };
      const patience = cursor === undefined ? 0 : OUTAGE_PATIENCE;
      const page = await retrying(patience, () => this.call<Page<Item>>(request));
      yield page.items.slice(0, left);
      left -= page.items.length;
      cursor = page.next_cursor ?? undefined;
    } while (cursor !== undefined && left > 0);
  }
}
