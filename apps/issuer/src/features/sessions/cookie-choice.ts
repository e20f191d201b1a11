import { digest, RefreshToken, type SessionRecord } from '@keymesh/issuer/engine';

/**
 * A browser holds three kinds of cookie, so that no answer, however late, overwrites what a newer one set:
 *
 *     <base>.<rotation>             one refresh token, named after itself
 *     <base>.<origin>.<audience>    which session one app uses, and since when. A login sets it
 *     <base>                        the token of the latest login of any app. An older issuer knows no other
 *
 * The login route is not sent these. It has `<base>.logins`, which lists the names that earlier logins have set.
 */
const TOKEN_SUFFIX = /^\.[\w-]{8}$/;
const POINTER_SUFFIX = /^\.([\w-]{6})\.([\w-]{6})$/;
const POINTER_VALUE = /^([\w-]{12})\.(\d{1,15})$/;

const LOGIN_ENTRY = /[\w-]{6}\.[\w-]{6}\.[\w-]{8}/g;

/** How many apps keep a session in one browser. Their cookies fit in half of the 8 KB that proxies allow a header. */
const MAX_APPS = 16;

/** A web app, as its requests show it. */
export interface WebApp {
  readonly origin: string | undefined;
  readonly audience: string | undefined;
}

export interface Pointer {
  readonly name: string;
  readonly origin: string;
  readonly audience: string;
  readonly sessionId: string;
  readonly sinceMs: number;
}

/** The cookies of one request that start with one base name. */
export interface HeldCookies {
  readonly shared?: RefreshToken;
  /** By the cookie's name. */
  readonly tokens: ReadonlyMap<string, RefreshToken>;
  readonly pointers: readonly Pointer[];
}

export interface Choice {
  readonly token: RefreshToken;
  /** Absent if it has ended. */
  readonly session?: SessionRecord;
}

const tag = (text = ''): string => digest(text).slice(0, 6);

export function tokenCookieName(base: string, rotatingDigest: string): string {
  return `${base}.${rotatingDigest.slice(0, 8)}`;
}

export function pointerCookieName(base: string, { origin, audience }: WebApp): string {
  return `${base}.${tag(origin)}.${tag(audience)}`;
}

/** Adds a login to the value of `<base>.logins`. Also gives the names of the cookies that this makes obsolete. */
export function recordLogin(
  base: string,
  logins: string,
  pointerName: string,
  tokenName: string,
): { logins: string; obsolete: string[] } {
  const app = pointerName.slice(base.length + 1);
  const earlier: string[] = logins.match(LOGIN_ENTRY) ?? [];
  const kept = earlier.filter((entry) => !entry.startsWith(app)).slice(0, MAX_APPS - 1);
  const obsolete = earlier
    .filter((entry) => !kept.includes(entry))
    .flatMap((entry) => [`${base}.${entry.slice(-8)}`, `${base}.${entry.slice(0, -9)}`])
    .filter((name) => name !== pointerName);
  return { logins: [app + tokenName.slice(base.length), ...kept].join('~'), obsolete };
}

export function sortCookies(base: string, cookies: Record<string, string | undefined>): HeldCookies {
  const tokens = new Map<string, RefreshToken>();
  const pointers: Pointer[] = [];
  for (const [name, value = ''] of Object.entries(cookies)) {
    const suffix = name.startsWith(base) ? name.slice(base.length) : '';
    const token = TOKEN_SUFFIX.test(suffix) && RefreshToken.parse(value);
    if (token) tokens.set(name, token);
    const [, origin, audience] = POINTER_SUFFIX.exec(suffix) ?? [];
    const [, sessionId, since] = POINTER_VALUE.exec(value) ?? [];
    if (origin && audience && sessionId)
      pointers.push({ name, origin, audience, sessionId, sinceMs: Number(since) });
  }
  pointers.sort((a, b) => b.sinceMs - a.sinceMs);
  return { shared: RefreshToken.parse(cookies[base] ?? ''), tokens, pointers };
}

export function isPointedAt({ pointers }: HeldCookies, { sessionId }: RefreshToken): boolean {
  return pointers.some((pointer) => pointer.sessionId === sessionId);
}

export function pointerOf({ pointers }: HeldCookies, app: WebApp): Pointer | undefined {
  const [origin, audience] = [tag(app.origin), tag(app.audience)];
  const own = pointers.filter((pointer) => pointer.origin === origin);
  const isMeant = (pointer: Pointer): boolean => pointer.audience === audience;
  if (app.audience === undefined) return own.find(isMeant) ?? own[0];
  return own.find(isMeant) ?? pointers.find(isMeant) ?? own.find((pointer) => pointer.audience === tag());
}

/** The cookies that no app will use again: tokens of sessions that a login has replaced, and surplus pointers. */
export function obsoleteNames(held: HeldCookies): string[] {
  const tokens = [...held.tokens].filter(
    ([, token]) => !isPointedAt(held, token) && token.sessionId !== held.shared?.sessionId,
  );
  return [...tokens.map(([name]) => name), ...held.pointers.slice(MAX_APPS).map(({ name }) => name)];
}

/** Of one session's tokens, the one that was issued last. Redis knows their order. */
function newest(held: HeldCookies, { token, session }: Choice): Choice {
  const order = [session?.rotating, ...(session?.recent ?? []).map(({ from }) => from)];
  const siblings = [...held.tokens.values(), held.shared].filter(
    (other) => other?.sessionId === token.sessionId,
  );
  for (const rotating of order) {
    const match = siblings.find((other) => other?.rotatingDigest === rotating);
    if (match) return { token: match, session };
  }
  return { token, session };
}

/** The refresh token that this app means. Undefined if the browser holds none for it. */
export async function chooseToken(
  held: HeldCookies,
  app: WebApp,
  sessionOf: (token: RefreshToken) => Promise<SessionRecord | undefined>,
): Promise<Choice | undefined> {
  const look = async (token?: RefreshToken): Promise<Choice | undefined> =>
    token && { token, session: await sessionOf(token) };
  const pointer = pointerOf(held, app);
  const pointed = [...held.tokens.values(), held.shared].find(
    (token) => token && token.sessionId === pointer?.sessionId,
  );
  const [own, shared] = await Promise.all([
    look(pointed),
    look(held.shared?.sessionId === pointer?.sessionId ? undefined : held.shared),
  ]);
  const chosen = shared && mayUseShared(held, shared, app, pointer, own) ? shared : own;
  return chosen && newest(held, chosen);
}

/**
 * The shared cookie serves an app that has no session of its own, has logged out before it was set, or whose session an
 * older issuer has replaced. The end of an app's session alone never hands it another app's.
 */
function mayUseShared(
  held: HeldCookies,
  { token, session }: Choice,
  app: WebApp,
  pointer: Pointer | undefined,
  own: Choice | undefined,
): boolean {
  if (app.audience && session?.audience && session.audience !== app.audience) return false;
  if (!pointer) return true;
  if (!session || session.created <= pointer.sinceMs) return false;
  if (!isPointedAt(held, token)) return true;
  return !own && (!session.audience || tag(session.audience) === pointer.audience);
}
