import type { Command } from 'commander';
import { connect, requireIssuerUrl, tokenFromEnvironment } from '../api/connect.js';
import { type Grant, type SavedSession, updateCredentials } from '../api/credentials.js';
import { refreshGrant } from '../api/grants.js';
import { isRefusal, send } from '../api/http.js';
import { CommandError } from '../errors/command-error.js';
import { printResult } from '../terminal/output.js';
import { confirm } from '../terminal/prompt.js';

async function endGrant(url: string, grant: Grant): Promise<void> {
  const request = { method: 'POST', path: '/logout', body: {} } as const;
  try {
    await send(url, request, grant.token).catch(async (error: unknown) => {
      if (!isRefusal(error, 401)) throw error;
      await send(url, request, (await refreshGrant(url, grant)).token);
    });
  } catch (error) {
    // A session that cannot be refreshed has ended already.
    if (!isRefusal(error, 401, 403)) throw error;
  }
}

/** Ends, at the issuer, a session that is no longer in the file. */
export async function endSession(url: string, { issuer, ordinary }: SavedSession): Promise<void> {
  for (const grant of [issuer, ordinary]) await endGrant(url, grant);
}

export async function logOut({ all = false }: { all?: boolean }, command: Command): Promise<void> {
  const url = await requireIssuerUrl();
  const usesEnvironment = (await tokenFromEnvironment()) !== undefined;
  if (all || usesEnvironment) {
    const api = await connect();
    if (all) await confirm(command, `End all of your sessions and API keys at ${url}, on every device?`);
    await api.call({ method: 'POST', path: '/logout', body: { all } });
  }
  if (!usesEnvironment) {
    // The tokens leave this machine's disk even if the issuer cannot be reached.
    const session = await updateCredentials(({ logins }) => {
      const saved = logins[url];
      logins[url] = undefined;
      return saved;
    });
    if (!session)
      return printResult(command, { url, logged_out: false }, `You were not logged in at ${url}.`);
    if (!all) {
      await endSession(url, session).catch((error: unknown) => {
        throw new CommandError(
          `The saved session is deleted, but the issuer did not end it. ${(error as Error).message} ` +
            'To end it later, see keymesh sessions.',
        );
      });
    }
  }
  await printResult(
    command,
    { url, logged_out: true },
    `Logged out of ${url}${all ? ' on every device' : ''}.`,
  );
}
