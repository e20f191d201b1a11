// Asking a person for one-time codes, and showing them what an authenticator app needs.
import type { FactorMethod, FactorProof, TotpSecret } from '@keymesh/api';
import { isRefusal } from '../api/http.js';
import { CommandError } from '../errors/command-error.js';
import { note } from '../terminal/output.js';
import { ask } from '../terminal/prompt.js';

const TRIES = 3;
/** An app's code has 6 characters, and a recovery code 24. */
const LONGEST_APP_CODE = 12;
const WHITE_ON_BLACK = '\x1b[97;40m';

export const OTP_OPTION = ['--otp <code>', 'a code from your authenticator app, or a recovery code'] as const;

function proofOf(code: string): FactorProof {
  return code.replace(/[^\p{L}\p{N}]/gu, '').length > LONGEST_APP_CODE
    ? { recovery_code: code }
    : { otp: code };
}

/** Asks again after a typing error. */
async function askUntilAccepted<Result>(
  question: string,
  use: (code: string) => Promise<Result>,
): Promise<Result> {
  for (let attempt = 1; ; attempt++) {
    const code = (await ask(question)).trim();
    if (code === '') throw new CommandError('No code was given.');
    try {
      return await use(code);
    } catch (error) {
      const isTypo = isRefusal(error, 400) || (isRefusal(error, 401) && error.code === 'invalid_credentials');
      if (!isTypo || attempt === TRIES) throw error;
      note(error.message);
    }
  }
}

/** Proves the second factor with the code that was given, or else with one that is asked for. */
export function withCode<Result>(
  methods: readonly (FactorMethod | 'password')[],
  given: string | undefined,
  use: (proof: FactorProof) => Promise<Result>,
): Promise<Result> {
  if (given !== undefined) return use(proofOf(given));
  const hasApp = methods.includes('otp');
  if (!hasApp)
    note('This account has a passkey, which needs a browser. To use this command, add an app too.');
  const wanted = hasApp ? 'Code from your authenticator app, or a recovery code' : 'Recovery code';
  if (!process.stdin.isTTY)
    throw new CommandError('This account needs a second factor. Give a code with --otp.');
  return askUntilAccepted(`${wanted}: `, (code) => use(proofOf(code)));
}

/** On a terminal: shows the QR code, and asks for the app's first code. */
export async function setUpApp<Result>(
  { secret, uri }: TotpSecret,
  confirm: (otp: string) => Promise<Result>,
): Promise<Result> {
  const { renderUnicodeCompact } = await import('uqr');
  // Its own colours, since a light terminal would invert the code.
  for (const line of renderUnicodeCompact(uri, { border: 2 }).split('\n')) {
    process.stderr.write(`${WHITE_ON_BLACK}${line}\x1b[0m\n`);
  }
  note(`Scan this with an authenticator app, or type the key ${secret}`);
  return askUntilAccepted('Code from the app: ', confirm);
}

export function recoveryLines(codes: readonly string[] | undefined): string[] {
  if (!codes) return [];
  return [
    'Save these recovery codes. Each logs you in once without your device, and they are not shown again:',
    ...codes.map((code) => `  ${code}`),
  ];
}
