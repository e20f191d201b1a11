import { authorizedFetch, repeatable } from './authorized-fetch.js';
import { hasStatus, post, type Send } from './routes.js';
import { type Proof, type SecondStep, secondStep } from './second-step.js';
import { type AuthState, Session } from './session.js';

/** Where the session is kept, and where its token may go. */
export interface AuthOptions {
  /** The server's public URL. With `embedded`, the path that the app's routes share, such as `/auth`. */
  readonly url: string | URL;
  /** The routes are an app's own `login`, `refresh` and `logout`, on its `RefreshCookie`. */
  readonly embedded?: boolean;
  /** Binds a session at the server to one service. */
  readonly audience?: string;
  /** Where `fetch` may send the token, besides the origin of `url`. */
  readonly origins?: readonly string[];
  /** A route wants a second factor or a more recent login. Call `stepUp` and give true to send the request again. */
  readonly onStepUp?: (request: Request, refusal: Response) => boolean | Promise<boolean>;
  /** Sends every request, in place of the global `fetch`. */
  readonly fetch?: (request: Request) => Promise<Response>;
}

/** One session, shared by the tabs of this origin. Its methods need no `this`, and reject with an `AuthError`. */
export interface Auth {
  /** The same object until it changes. */
  readonly state: AuthState;
  /** Calls `listener` with the state now and after each change, a refresh too, until the result is called. */
  readonly onChange: (listener: (state: AuthState) => void) => () => void;
  /** Gives the second step, if one must follow. `route` names another that starts a session, such as `sign-up`. */
  readonly login: (credentials: object, route?: string) => Promise<SecondStep | undefined>;
  /** Logs in with no username. `sign` passes the options to `navigator.credentials.get`. */
  readonly loginWithPasskey: (sign: (options: object) => Promise<object>) => Promise<void>;
  /** `all` ends the user's other sessions too; an app's route gets it in its body. An outage rejects. */
  readonly logout: (options?: { readonly all?: boolean }) => Promise<void>;
  /** The global `fetch` with the user's token, or with none when signed out. It refuses an origin that was not named. */
  readonly fetch: (input: string | URL | Request, init?: RequestInit) => Promise<Response>;
  /** Gets a new token now. `fetch` does that by itself. */
  readonly refresh: () => Promise<void>;
  /** What `stepUp` takes from this user. */
  readonly stepUpOptions: () => Promise<{
    readonly methods: readonly string[];
    readonly passkeyOptions?: object;
  }>;
  /** Proves again who the user is. `password` is for an account with no factor. */
  readonly stepUp: (proof: Proof & { readonly password?: string }) => Promise<void>;
  /** Stops listening to other tabs, as at the end of a test. The session stays. */
  readonly close: () => void;
}

function resolve(url: string | URL, option: string): URL {
  try {
    const resolved = new URL(url, (globalThis as { location?: { href: string } }).location?.href);
    if (/^https?:$/.test(resolved.protocol) && (option === 'url' || String(url).includes('://')))
      return resolved;
  } catch {
    // The message below names the option.
  }
  throw new TypeError(`createAuth: ${option} needs an http or https address, not "${String(url)}".`);
}

/** It does nothing until one of its methods is called, so a module that is rendered on a server may make one. */
export function createAuth(options: AuthOptions): Auth {
  const { url, embedded, audience, origins = [], onStepUp } = options;
  if (!url) throw new TypeError('createAuth needs a url.');
  const named = origins.map((origin) => resolve(origin, 'origins').origin);
  const send: Send = (request) => (options.fetch ?? fetch)(request);
  // An app's routes may refuse a field that they do not know.
  const withCookie = embedded ? {} : { cookie: true, audience };
  let started: Session | undefined;

  function addressOf(route: string): string {
    const { origin, pathname } = resolve(url, 'url');
    return `${origin}${pathname.replace(/\/+$/, '')}${embedded ? '' : '/api/v1'}/${route}`;
  }

  const call = (route: string, body: object, token?: string): Promise<unknown> =>
    post(send, addressOf(route), body, token);

  const session = (): Session =>
    (started ??= new Session(`keymesh ${addressOf('')} ${audience ?? ''}`, () =>
      call('refresh', withCookie),
    ));

  /** In turn, so that no refresh is under way with the cookie that this replaces. */
  const callForToken = (route: string, body: object, token?: string): Promise<unknown> =>
    session().tabs.inTurn(async () => {
      const answer = await call(route, body, token);
      session().accept(answer);
      return answer;
    });

  /** A refusal may be of the proof or of the session. A refresh finds out which, and ends the session if need be. */
  async function stepUpRoute(calling: typeof call, route: string, proof?: object): Promise<unknown> {
    const { grant } = session();
    // An app's route is a guarded one.
    if (embedded && !(grant && grant.renewAt > Date.now())) await session().refresh();
    const body = { ...proof, ...withCookie };
    try {
      return await (embedded
        ? calling(route, body, session().grant?.token)
        : calling(`refresh/${route}`, body));
    } catch (error) {
      if (hasStatus(error, 401) && error.code.endsWith('_token'))
        await session()
          .refresh()
          .catch(() => undefined);
      throw error;
    }
  }

  async function endAtServer(body: object): Promise<unknown> {
    const token = session().grant?.token;
    if (embedded) return call('logout', body, token);
    return call('refresh/logout', { ...body, audience }).catch((error: unknown) => {
      // The browser may have dropped the cookie, and the session would then live on.
      if (token && hasStatus(error, 401)) return call('logout', body, token);
      throw error;
    });
  }

  const loading: AuthState = { status: 'loading' };
  return {
    get state() {
      return started?.state ?? loading;
    },
    onChange(listener) {
      const { listeners, state } = session();
      listeners.add(listener);
      session().resume();
      listener(state);
      return () => void listeners.delete(listener);
    },
    async login(credentials, route = 'login') {
      try {
        await callForToken(route, { ...credentials, ...withCookie });
        return undefined;
      } catch (error) {
        if (!hasStatus(error, 401) || error.code !== 'second_factor_required') throw error;
        return secondStep(error.answer, call, callForToken);
      }
    },
    async loginWithPasskey(sign) {
      const begun = (await call('login/passkey/options', {})) as {
        challenge: string;
        passkey_options: object;
      };
      const passkey = await sign(begun.passkey_options);
      await callForToken('login/passkey', { challenge: begun.challenge, passkey, ...withCookie });
    },
    logout: async ({ all } = {}) =>
      session().tabs.inTurn(async () => {
        try {
          await endAtServer({ all });
          session().end('logout');
        } catch (error) {
          if (!hasStatus(error, 401)) throw error;
          // This session had ended already, and so could not end the others.
          session().end('logout');
          if (all) throw error;
        }
      }),
    async fetch(input, init) {
      const newRequest = repeatable(input, init);
      const { origin } = new URL(newRequest().url);
      if (origin !== resolve(url, 'url').origin && !named.includes(origin))
        throw new TypeError(`The token is not sent to ${origin}. Add it to the origins of createAuth.`);
      return authorizedFetch(newRequest, session(), send, onStepUp);
    },
    refresh: async () => session().refresh(),
    async stepUpOptions() {
      const offer = (await stepUpRoute(call, 'step-up/options')) as {
        methods: string[];
        passkey_options?: object;
      };
      return { methods: offer.methods, passkeyOptions: offer.passkey_options };
    },
    async stepUp(proof) {
      await stepUpRoute(callForToken, 'step-up', proof);
    },
    close: () => started?.close(),
  };
}
