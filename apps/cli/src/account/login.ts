import { type Claims, decodeUnverified, ISSUER_AUDIENCE } from '@keymesh/token';
import type {
  Enrolled,
  EnrolledLogin,
  FactorProof,
  LoginRequest,
  SecondFactorRequired,
  TotpSecret,
} from '@keymesh/api';
import type { Command } from 'commander';
import {
  crossesNetworkInClear,
  findIssuerUrl,
  parseIssuerUrl,
  tokenFromEnvironment,
  urlFromEnvironment,
} from '../api/connect.js';
import { type Grant, readCredentials, type TokenKind, updateCredentials } from '../api/credentials.js';
import { grantOf, requestGrant } from '../api/grants.js';
import { isRefusal, send } from '../api/http.js';
import { CommandError } from '../errors/command-error.js';
import { note, printResult } from '../terminal/output.js';
import { ask, readPassword } from '../terminal/prompt.js';
import { recoveryLines, setUpApp, withCode } from './codes.js';
import { endSession } from './logout.js';

async function chooseUrl(option: string | undefined): Promise<string> {
  const url = option === undefined ? await findIssuerUrl() : parseIssuerUrl(option, '--url');
  if (url === undefined) {
    throw new CommandError("Name the issuer with --url or KEYMESH_URL. The demo's is http://127.0.0.1:3001.");
  }
  if (crossesNetworkInClear(url))
    note(`Warning: ${url} is not https, so your password travels in the clear.`);
  return url;
}

async function askUsername(): Promise<string> {
  if (process.stdin.isTTY) return ask('Username: ');
  throw new CommandError('Name the user, as in: keymesh login admin');
}

/** Two sessions: an ordinary one, and one for the issuer. */
type Started = Record<TokenKind, Grant> & Enrolled;

async function tryPassword(url: string, body: LoginRequest): Promise<Grant | SecondFactorRequired> {
  try {
    return await requestGrant(url, '/login', body);
  } catch (error) {
    if (!isRefusal(error, 401) || error.code !== 'second_factor_required') throw error;
    return error.body as SecondFactorRequired;
  }
}

/** A code works once, so one request finishes both logins. */
async function giveSecondFactor(
  url: string,
  { challenge, methods, enrol }: SecondFactorRequired,
  other: SecondFactorRequired,
  otp: string | undefined,
): Promise<Started> {
  const finish = async (path: string, proof: FactorProof): Promise<Started> => {
    const askedAt = Date.now();
    const body = { challenge, other_challenge: other.challenge, ...proof };
    const answer = await send<EnrolledLogin>(url, { method: 'POST', path, body });
    const [ordinary, issuer] = [grantOf(url, answer, askedAt), grantOf(url, answer.other, askedAt)];
    return { ordinary, issuer, recovery_codes: answer.recovery_codes };
  };
  if (!enrol) return withCode(methods, otp, (proof) => finish('/login/second-factor', proof));

  const reason = "This account's role needs a second factor, and it has none yet.";
  if (!process.stdin.isTTY) throw new CommandError(`${reason} Log in on a terminal to add one.`);
  note(reason);
  const secret = await send<TotpSecret>(url, {
    method: 'POST',
    path: '/login/enrolment/totp',
    body: { challenge },
  });
  return setUpApp(secret, (code) => finish('/login/enrolment/totp/confirm', { otp: code }));
}

async function startSessions(
  url: string,
  credentials: LoginRequest,
  otp: string | undefined,
): Promise<Started> {
  // The password is not kept, so both kinds of token are asked for now.
  const ordinary = await tryPassword(url, credentials);
  const issuer = await tryPassword(url, { ...credentials, audience: ISSUER_AUDIENCE });
  if ('token' in ordinary && 'token' in issuer) {
    if (otp !== undefined) note('Warning: this account has no second factor, so --otp was not checked.');
    return { ordinary, issuer };
  }
  if ('challenge' in ordinary && 'challenge' in issuer) return giveSecondFactor(url, ordinary, issuer, otp);
  throw new CommandError('The account changed during the login. Try again.');
}

/** Logs in, saves that in place of any earlier session at this issuer, and returns who it is. */
export async function startSession(
  url: string,
  username: string,
  password: string,
  otp?: string,
): Promise<Claims & Enrolled> {
  const { ordinary, issuer, recovery_codes } = await startSessions(url, { username, password }, otp);
  const claims = decodeUnverified(ordinary.token);
  const replaced = await updateCredentials((credentials) => {
    const before = credentials.logins[url];
    credentials.url = url;
    credentials.logins[url] = { username: claims.sub, ordinary, issuer };
    return before;
  });
  if (replaced) {
    await endSession(url, replaced).catch(() =>
      note('Warning: the session that this one replaces could not be ended.'),
    );
  }
  return { ...claims, recovery_codes };
}

export async function logIn(
  name: string | undefined,
  options: { url?: string; otp?: string },
  command: Command,
): Promise<void> {
  const url = await chooseUrl(options.url);
  // Finds a damaged file before there is a session to lose.
  await readCredentials();
  if (process.stdin.isTTY) note(`Logging in at ${url}`);
  const {
    sub: username,
    role,
    recovery_codes,
  } = await startSession(url, name ?? (await askUsername()), await readPassword('Password'), options.otp);

  const given = await tokenFromEnvironment();
  if (given) note(`Warning: ${given.variable} is set, and overrides this session.`);
  if ((urlFromEnvironment() ?? url) !== url)
    note('Warning: KEYMESH_URL names another issuer, and overrides this one.');
  await printResult(
    command,
    { url, username, role, recovery_codes },
    `Logged in at ${url} as ${username} (${role}).`,
    ...recoveryLines(recovery_codes),
  );
}
