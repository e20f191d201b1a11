import type {
  Enrolled,
  FactorList,
  ProviderReencryption,
  Reencryption,
  TotpSecret,
  User,
} from '@keymesh/api';
import type { Command } from 'commander';
import { OTP_OPTION, recoveryLines, setUpApp } from '../account/codes.js';
import { callSteppingUp } from '../account/step-up.js';
import { connect, tokenFromEnvironment } from '../api/connect.js';
import { type ApiRequest, isRefusal, route } from '../api/http.js';
import { CommandError } from '../errors/command-error.js';
import { count, fields, formatTime } from '../terminal/format.js';
import { note, printResult } from '../terminal/output.js';
import { confirm, readPassword, YES_OPTION } from '../terminal/prompt.js';

interface Proving {
  readonly otp?: string;
}

/** Sends the request with the user's password, and with a new code if their last one is too old. */
async function withFreshProof<Answer>(request: ApiRequest, { otp }: Proving): Promise<Answer> {
  const api = await connect();
  return callSteppingUp<Answer>(api, { ...request, body: { password: await readPassword('Password') } }, otp);
}

async function printChange(command: Command, done: string, { recovery_codes }: Enrolled = {}): Promise<void> {
  const lines = [
    `${done} Your other sessions and any API keys have ended.`,
    ...recoveryLines(recovery_codes),
  ];
  await printResult(command, { changed: true, recovery_codes }, ...lines);
  // One of those was the saved session's ordinary half.
  if (!(await tokenFromEnvironment())) note('Log in again before you use keymesh token.');
}

async function list(username: string | undefined, _options: unknown, command: Command): Promise<void> {
  const api = await connect();
  const path = username === undefined ? '/me/factors' : route`/users/${username}/factors`;
  const factors = await api.call<FactorList>({ path });
  const { totp, passkeys, recovery_codes_left, required, locked_until } = factors;
  await printResult(
    command,
    factors,
    ...fields({
      app: totp ? `added ${formatTime(totp.created_at)}` : 'none',
      'recovery codes': `${recovery_codes_left} left`,
      required: required ? 'yes' : 'no',
      'codes refused until': formatTime(locked_until),
      passkeys: String(passkeys.length),
    }),
    ...passkeys.map(({ id, name, created_at }) => `  ${id}  added ${formatTime(created_at)}  ${name}`),
  );
}

async function sendFirstCode(otp: string): Promise<Enrolled> {
  return (await connect()).call<Enrolled>({ method: 'POST', path: '/me/totp/confirm', body: { otp } });
}

async function addApp(options: Proving, command: Command): Promise<void> {
  const begun = await withFreshProof<TotpSecret>({ method: 'POST', path: '/me/totp' }, options);
  if (process.stdin.isTTY)
    return printChange(command, 'Added the app.', await setUpApp(begun, sendFirstCode));
  await printResult(command, begun, ...fields({ ...begun }));
  note("Nothing has changed yet. Give the app's first code to keymesh factors confirm-app.");
}

async function removePasskey(wanted: string, options: Proving, command: Command): Promise<void> {
  const { passkeys } = await (await connect()).call<FactorList>({ path: '/me/factors' });
  const [passkey, ...others] = passkeys.filter(
    ({ id, name }) => id === wanted || name === wanted.normalize(),
  );
  if (!passkey) throw new CommandError('You have no passkey with this name or id. See keymesh factors list.');
  if (others.length > 0) throw new CommandError('Several passkeys have this name. Give the id, after --.');
  await withFreshProof({ method: 'DELETE', path: route`/me/passkeys/${passkey.id}` }, options);
  await printChange(command, `Removed the passkey ${passkey.name}.`);
}

async function reset(username: string, _options: unknown, command: Command): Promise<void> {
  const api = await connect();
  // Whoever may reset factors may lack the right to read the user.
  const user = await api.call<User>({ path: route`/users/${username}` }).catch(() => undefined);
  const warning =
    user?.hash_kind === null ? ' They have no password, so they cannot log in until one is set.' : '';
  await confirm(
    command,
    `Remove the second factors of ${username} at ${api.url}, and end their sessions and API keys?${warning}`,
  );
  await api.call({ method: 'DELETE', path: route`/users/${username}/factors` });
  await printResult(
    command,
    { reset: username },
    `${username} has no second factor now, and their sessions have ended.${warning}`,
  );
}

async function reencrypt(_options: unknown, command: Command): Promise<void> {
  const api = await connect();
  const total = { reencrypted: 0, unreadable: [] as string[] };
  let cursor: string | undefined;
  do {
    const page = await api.call<Reencryption>({
      method: 'POST',
      path: '/factor-reencryptions',
      query: { cursor },
    });
    total.reencrypted += page.reencrypted;
    total.unreadable.push(...page.unreadable);
    cursor = page.next_cursor ?? undefined;
  } while (cursor !== undefined);

  const providers = await api
    .call<ProviderReencryption>({ method: 'POST', path: '/provider-reencryptions' })
    .catch((error: unknown) => {
      // A released issuer has no providers.
      if (isRefusal(error, 404)) return { reencrypted: 0, unreadable: [] };
      throw error;
    });
  total.reencrypted += providers.reencrypted;

  const owners = [...total.unreadable, ...providers.unreadable.map((id) => `the provider ${id}`)];
  const lines = owners.map((owner) => `No key reads the secret of ${owner}.`);
  await printResult(
    command,
    { ...total, unreadable_providers: providers.unreadable.length > 0 ? providers.unreadable : undefined },
    `Put ${count(total.reencrypted, 'secret')} under the first key.`,
    ...lines,
  );
  if (lines.length > 0) {
    const remedy =
      total.unreadable.length > 0 ? "reset those users' factors" : 'give those providers their secret again';
    throw new CommandError(`Add the missing key to KEYMESH_DATA_KEYS, or ${remedy}.`);
  }
}

export function registerFactors(program: Command): void {
  const factors = program
    .command('factors')
    .description('manage authenticator apps, passkeys and recovery codes');
  factors.command('list [username]').description("list a user's second factors, or your own").action(list);
  factors
    .command('add-app')
    .description('add an authenticator app to your account, in place of any other')
    .option(...OTP_OPTION)
    .action(addApp);
  factors
    .command('confirm-app <code>')
    .description("finish an add-app that had no terminal, with the new app's first code")
    .action(async (code: string, _options: unknown, command: Command) =>
      printChange(command, 'Added the app.', await sendFirstCode(code)),
    );
  factors
    .command('remove-app')
    .description('remove your authenticator app')
    .option(...OTP_OPTION)
    .action(async (options: Proving, command: Command) => {
      await withFreshProof({ method: 'DELETE', path: '/me/totp' }, options);
      await printChange(command, 'Removed the app.');
    });
  factors
    .command('remove-passkey <name-or-id>')
    .description('remove one of your passkeys')
    .option(...OTP_OPTION)
    .action(removePasskey);
  factors
    .command('new-recovery-codes')
    .description('replace your recovery codes')
    .option(...OTP_OPTION)
    .action(async (options: Proving, command: Command) => {
      const codes = await withFreshProof<Enrolled>({ method: 'POST', path: '/me/recovery-codes' }, options);
      await printChange(command, 'Replaced your recovery codes.', codes);
    });
  factors
    .command('reset <username>')
    .description("remove all of a user's second factors, and end their sessions")
    .option(...YES_OPTION)
    .action(reset);
  factors
    .command('reencrypt')
    .description("put every TOTP secret and provider's secret under the first of KEYMESH_DATA_KEYS")
    .action(reencrypt);
}
