import { AuthError, type Send } from './routes.js';
import type { Session } from './session.js';

/** An issuer may sign once more with a key before it hears that the key was revoked. */
const RENEWAL_PAUSES_MS = [0, 250, 1000];
const READS = ['GET', 'HEAD', 'OPTIONS'];
const STEP_UP = 'insufficient_user_authentication';

type AskToStepUp = (request: Request, refusal: Response) => boolean | Promise<boolean>;

/** Why a guard turned the request away before its route ran. Nothing for any other answer, such as a wrong password. */
async function refusalOf(request: Request, response: Response): Promise<'token' | 'step-up' | undefined> {
  const isRead = READS.includes(request.method);
  // A write that was redirected has been made, whatever the next address says.
  if (response.status !== 401 || (response.redirected && !isRead)) return undefined;
  const challenge = response.headers.get('www-authenticate');
  let code: unknown = /\berror="?(\w+)/.exec(challenge ?? '')?.[1];
  // A route can throw the same codes as a guard, but with no header. Another origin may hide that header.
  if (challenge === null && (isRead || response.type === 'cors')) {
    const body: unknown = await response
      .clone()
      .json()
      .catch(() => undefined);
    code = (body as { error?: unknown } | undefined)?.error;
  }
  if (code === STEP_UP) return 'step-up';
  return /^(invalid|expired|revoked)_token$/.test(String(code)) ? 'token' : undefined;
}

/** The caller stops waiting, and the work goes on for those who share it. */
function unlessAborted<Result>(signal: AbortSignal, work: Promise<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason as Error);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/** Makes the request anew for each try. A clone's body is hidden from the browser's network panel, so that comes last. */
export function repeatable(input: string | URL | Request, init?: RequestInit): () => Request {
  const first = new Request(input, init);
  const isReadOnce = input instanceof Request || init?.body instanceof ReadableStream;
  return () => (isReadOnce ? first.clone() : new Request(first.url, init));
}

/** Sends the request with the session's token, and again with a new one if that was refused. */
export async function authorizedFetch(
  newRequest: () => Request,
  session: Session,
  send: Send,
  askToStepUp: AskToStepUp | undefined,
): Promise<Response> {
  const request = newRequest();
  const refresh = (): Promise<void> => unlessAborted(request.signal, session.refresh());
  if (!session.isKnown) await refresh();
  const caller = session.grant?.user.sub;
  if (session.grant && session.grant.renewAt <= Date.now()) await refresh();

  for (let attempt = 0; ; attempt++) {
    const { grant } = session;
    // Tabs share the cookie, so a refresh can come back as whoever logged in last.
    if (grant && grant.user.sub !== caller)
      throw new AuthError(401, 'user_changed', 'Someone else has logged in, so this was not done.');
    const copy = newRequest();
    if (grant) copy.headers.set('authorization', `Bearer ${grant.token}`);
    const response = await send(copy);

    const pause = RENEWAL_PAUSES_MS[attempt];
    const refusal = grant && (await refusalOf(request, response));
    if (!refusal || pause === undefined) return response;
    if (refusal === 'step-up') {
      if (!(await askToStepUp?.(request, response.clone()))) return response;
    } else {
      if (pause > 0) await new Promise((resolve) => setTimeout(resolve, pause));
      if (session.grant === grant) await refresh();
    }
    if (!session.grant) return response;
  }
}
