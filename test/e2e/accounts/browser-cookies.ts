import { type Answer, type App, claimsOf, type Credentials } from '../../support/index.js';
import { outcome } from '../issuer/scene.js';

/** One browser's cookies for the issuer, which answers can reach in any order. */
export class Browser {
  readonly cookies = new Map<string, string>();
  private readonly paths = new Map<string, string>();

  receive = (answer: Answer) => {
    for (const line of answer.headers.getSetCookie()) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line)!;
      this.paths.set(name!, /Path=([^;]*)/.exec(line)![1]!);
      if (line.includes('Max-Age=0;')) this.cookies.delete(name!);
      else this.cookies.set(name!, value!);
    }
    return answer;
  };

  /** The names of the cookies that hold a refresh token. */
  get secrets() {
    return [...this.cookies].filter(([, value]) => /^[\w-]{108}$/.test(value)).map(([name]) => name);
  }

  /** An older issuer sets no list of logins. */
  forgetLogins() {
    this.cookies.delete('keymesh_refresh.logins');
  }

  /** A request with the cookies as they are now, to send later. */
  prepare(at: App, path: string, json: object, origin?: string, token?: string) {
    const cookie = [...this.cookies]
      .filter(([name]) => `/api/v1${path}`.startsWith(this.paths.get(name)!))
      .map((pair) => pair.join('='))
      .join('; ');
    const headers = { ...(origin && { origin }), ...(cookie && { cookie }) };
    return () => at.request(`/api/v1${path}`, { json, headers, token });
  }

  /** A web app in this browser. `names` says whether its refreshes name its audience. */
  app(
    issuer: App,
    { origin, audience, names }: { origin?: string; audience?: string; names?: boolean } = {},
  ) {
    const body = { cookie: true, audience: names ? audience : undefined };
    const post = (path: string, json: object, at = issuer, token?: string) =>
      this.prepare(at, path, json, origin, token)().then(this.receive);
    return {
      logIn: async ({ username, password }: Credentials, at?: App): Promise<string> =>
        (await post('/login', { username, password, audience, cookie: true }, at)).body.token,
      heldRefresh: () => this.prepare(issuer, '/refresh', body, origin),
      /** Whose token a refresh gives, as `user` or `user@audience`, or else the refusal. */
      who: async (at?: App) => {
        const answer = await post('/refresh', body, at);
        if (answer.status !== 200) return outcome(answer);
        const { sub, aud } = claimsOf(answer.body.token);
        return aud ? `${sub}@${aud}` : sub;
      },
      logOut: async (token: string) => outcome(await post('/logout', {}, issuer, token)),
      logOutByCookie: async (json = {}) => outcome(await post('/refresh/logout', { ...body, ...json })),
    };
  }
}
