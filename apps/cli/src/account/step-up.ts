import { decodeUnverified } from '@keymesh/token';
import type { FactorProof, StepUpOptions } from '@keymesh/api';
import type { Command } from 'commander';
import type { Api } from '../api/api.js';
import { connect, requireIssuerUrl, tokenFromEnvironment } from '../api/connect.js';
import { type Grant, type SavedSession, type TokenKind, updateCredentials } from '../api/credentials.js';
import { requestGrant } from '../api/grants.js';
import { type ApiRequest, isRefusal, send } from '../api/http.js';
import { CommandError } from '../errors/command-error.js';
import { printResult } from '../terminal/output.js';
import { readPassword } from '../terminal/prompt.js';
import { withCode } from './codes.js';

/** Under the lock: if another command spent the refresh token meanwhile, showing it would end the session. */
function withSavedSession<Result>(
  url: string,
  use: (session: SavedSession) => Promise<Result>,
): Promise<Result> {
  return updateCredentials(({ logins }) => {
    const session = logins[url];
    if (!session) throw new CommandError(`You are not logged in at ${url}. Run keymesh login.`);
    return use(session).catch((error: unknown) => {
      if (!isRefusal(error, 401) || !error.code?.endsWith('_token')) throw error;
      throw new CommandError(`Your session at ${url} has ended. Run keymesh login.`);
    });
  });
}

/** Proves again who the user is, for the saved session of this kind. */
async function raiseSession(url: string, kind: TokenKind, otp: string | undefined): Promise<Grant> {
  if (await tokenFromEnvironment()) {
    throw new CommandError(
      'This needs a recent second factor, and KEYMESH_TOKEN cannot step up. Use keymesh login.',
    );
  }
  const { methods } = await withSavedSession(url, (session) =>
    send<StepUpOptions>(url, {
      method: 'POST',
      path: '/refresh/step-up/options',
      body: { refresh_token: session[kind].refreshToken },
    }),
  );
  const raise = (proof: FactorProof | { password: string }): Promise<Grant> =>
    withSavedSession(url, async (session) => {
      const body = { refresh_token: session[kind].refreshToken, ...proof };
      return (session[kind] = await requestGrant(url, '/refresh/step-up', body));
    });
  if (methods.includes('password')) return raise({ password: await readPassword('Password') });
  return withCode(methods, otp, raise);
}

/** Sends the request, and again after a new code if the issuer finds the last one too old. */
export async function callSteppingUp<Answer>(
  api: Api,
  request: ApiRequest,
  otp: string | undefined,
): Promise<Answer> {
  try {
    return await api.call<Answer>(request);
  } catch (error) {
    if (!isRefusal(error, 401) || error.code !== 'insufficient_user_authentication') throw error;
    await raiseSession(api.url, 'issuer', otp);
    return (await connect()).call<Answer>(request);
  }
}

export async function stepUp({ otp }: { otp?: string }, command: Command): Promise<void> {
  const { token } = await raiseSession(await requireIssuerUrl(), 'ordinary', otp);
  const { amr = [], auth_time } = decodeUnverified(token);
  const how = amr.includes('mfa') ? 'with a second factor' : 'with a password';
  await printResult(
    command,
    { amr, auth_time },
    `Stepped up ${how}. For the new token, run keymesh token print.`,
  );
}
