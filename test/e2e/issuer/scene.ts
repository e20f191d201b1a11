import { type Answer, type App, type Credentials, eventually } from '../../support/index.js';

/** Cheap hashes, and a sender's address that a test can choose. */
export const QUICK = { KEYMESH_ARGON2_MEMORY: '1024', KEYMESH_TRUSTED_PROXIES: '127.0.0.1' };

/** Such as `200` or `401 revoked_token`. */
export const outcome = ({ status, body }: Answer) => (status < 400 ? `${status}` : `${status} ${body.error}`);

export const logIn = (at: App, { username, password }: Credentials, from?: string) =>
  at.request('/api/v1/login', {
    json: { username, password },
    headers: from ? { 'x-forwarded-for': from } : {},
  });

export const refresh = (at: App, refresh_token: string) =>
  at.request('/api/v1/refresh', { json: { refresh_token } });

export const logOut = (at: App, token: string, json: object = {}) =>
  at.request('/api/v1/logout', { token, json });

export const atService = async (service: App, token: string) =>
  outcome(await service.request('/api/v1/stock', { token }));

export const refusedAt = (service: App, token: string) =>
  eventually(async () => expect(await atService(service, token)).toBe('401 revoked_token'), {
    timeout: 5000,
    interval: 5,
  });

export const userPath = ({ username }: { username: string }) =>
  `/api/v1/users/${encodeURIComponent(username)}`;

export async function metric(at: App, name: string) {
  const { text } = await at.request('/metrics');
  const line = text.split('\n').find((candidate) => candidate.startsWith(`${name} `));
  return Number(line?.slice(name.length));
}

export const times = <T>(count: number, make: (index: number) => T) =>
  Array.from({ length: count }, (_, index) => make(index));

export function tally(answers: Answer[]) {
  const counts: Record<string, number> = {};
  for (const answer of answers) counts[outcome(answer)] = (counts[outcome(answer)] ?? 0) + 1;
  return counts;
}
