import type { SignIn } from '../data/browsers.js';
import { PASSWORD, USER_AGENT } from '../lab/issuer.js';
import type { Server } from '../lab/lab.js';
import { type GuardedService, ROUTE } from '../lab/services.js';
import type { Turn } from './turns.js';
import { type Outcome, type Requests, runScript, wrk } from './wrk.js';

/** Each call is one round, and carries on where the last one stopped. */
export type Workload = (seconds: number, turn?: Turn) => Promise<Outcome>;

const CONNECTIONS = 64;
/** A hash takes hundreds of times longer than a request, so a few connections keep the queue full. */
const LOGIN_CONNECTIONS = 4;
/** More than a round's worth. If they do run out, their successors follow. */
const REFRESHES_A_SECOND = 25_000;
const JSON_POST = {
  method: 'POST',
  place: 'body',
  headers: { 'Content-Type': 'application/json', 'User-Agent': USER_AGENT },
} as const;

function inTurn(requests: Omit<Requests, 'mode'>, lines: readonly string[]): Workload {
  let next = 0;
  return async (seconds, turn) => {
    const ordered = [...lines.slice(next), ...lines.slice(0, next)];
    const outcome = await wrk({ ...requests, mode: 'cycle' }, ordered, seconds, turn);
    next = (next + outcome.sent) % lines.length;
    return outcome;
  };
}

export function routeRequests({ url }: Server): Omit<Requests, 'mode'> {
  return {
    url: url + ROUTE,
    method: 'GET',
    place: 'Authorization',
    template: 'Bearer {}',
    connections: CONNECTIONS,
  };
}

export function routeCalls(server: Server, tokens: readonly string[]): Workload {
  return inTurn(routeRequests(server), tokens);
}

export function cookieCalls(server: Server, cookies: readonly string[]): Workload {
  return inTurn({ ...routeRequests(server), place: 'Cookie', template: '{}' }, cookies);
}

/** Fails a round in which the guard found any token in its cache. */
export function missingTheCache(service: GuardedService, workload: Workload): Workload {
  return async (seconds, turn) => {
    const before = await service.probe();
    const outcome = await workload(seconds, turn);
    const after = await service.probe();
    if (after.hits > before.hits || after.misses - before.misses < outcome.answered) {
      throw new Error('Tokens that should have been new to the cache were found in it.');
    }
    return outcome;
  };
}

export function grants(url: string, clientId: string, secret: string): Workload {
  const headers = {
    'Content-Type': 'application/x-www-form-urlencoded',
    Authorization: `Basic ${btoa(`${clientId}:${secret}`)}`,
  };
  return inTurn(
    { url, method: 'POST', headers, place: 'body', template: 'grant_type={}', connections: CONNECTIONS },
    ['client_credentials'],
  );
}

export function logins(
  { url }: Server,
  usernames: readonly string[],
  connections = LOGIN_CONNECTIONS,
): Workload {
  const template = JSON.stringify({ username: '{}', password: PASSWORD });
  return inTurn({ ...JSON_POST, url: `${url}/api/v1/login`, template, connections }, usernames);
}

/**
 * Presents each refresh token once, oldest first, and queues its successor. A retry within the grace time would
 * be answered with a successor that was given before, which fails the round.
 */
export function refreshes({ url }: Server, refreshTokens: readonly string[]): Workload {
  const template = JSON.stringify({ refresh_token: '{}' });
  const requests = { ...JSON_POST, url: `${url}/api/v1/refresh`, template, connections: CONNECTIONS };
  const given = new Set<string>();
  let queue = refreshTokens;
  return async (seconds, turn) => {
    const offered = queue.slice(0, seconds * REFRESHES_A_SECOND);
    const outcome = await wrk({ ...requests, mode: 'rotate' }, offered, seconds, turn);
    const expected = given.size + outcome.answered;
    for (const successor of outcome.successors) given.add(successor);
    if (given.size !== expected) throw new Error('A refresh did not rotate its token.');
    const unused = outcome.successors.slice(Math.max(0, outcome.sent - offered.length));
    queue = queue.slice(Math.min(outcome.sent, offered.length)).concat(unused);
    return outcome;
  };
}

/** The browsers take turns. An answer is a whole sign-in: the redirect with a code, and the tokens for that. */
export function signIns(
  { authorize, token, authorization, form }: SignIn,
  cookies: readonly string[],
): Workload {
  const script = {
    url: authorize,
    headers: { 'User-Agent': USER_AGENT },
    connections: CONNECTIONS,
    file: 'sign-ins.lua',
    args: [new URL(token).pathname, authorization, form],
  };
  let next = 0;
  return async (seconds, turn) => {
    const outcome = await runScript(
      script,
      [...cookies.slice(next), ...cookies.slice(0, next)],
      seconds,
      turn,
    );
    next = (next + outcome.sent) % cookies.length;
    return outcome;
  };
}
