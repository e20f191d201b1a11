import { randomBytes } from 'node:crypto';
import type { TotpSecret } from '@keymesh/api';
import type { TOTP } from 'otpauth';

/** What a TOTP secret is encrypted for. */
export const TOTP_PURPOSE = 'totp';

const STEP_MS = 30_000;
const REMEMBERED_STEPS = 8;

/** SHA-1, six digits and 30 s: several authenticator apps ignore any other choice, and show wrong codes. */
async function generator(secret: Buffer, names: { issuer?: string; label?: string } = {}): Promise<TOTP> {
  const { Secret, TOTP } = await import('otpauth');
  return new TOTP({ ...names, secret: Secret.fromHex(secret.toString('hex')) });
}

/** 160 bits, as RFC 4226 recommends. */
export function newTotpSecret(): Buffer {
  return randomBytes(20);
}

export async function describeTotp(secret: Buffer, issuer: string, label: string): Promise<TotpSecret> {
  const totp = await generator(secret, { issuer, label });
  return { secret: totp.secret.base32, uri: totp.toString() };
}

/** The steps, of the current one and its two neighbours, that have this code. Almost always one or none. */
export async function stepsWithCode(secret: Buffer, code: string, nowMs: number): Promise<number[]> {
  const totp = await generator(secret);
  const current = Math.floor(nowMs / STEP_MS);
  return [current - 1, current, current + 1].filter(
    (step) => step >= 0 && totp.validate({ token: code, timestamp: step * STEP_MS, window: 0 }) !== null,
  );
}

/**
 * `used` with these steps added, or undefined if one was used before. It is a list, and not the latest step
 * alone, so that one login at an issuer whose clock is far ahead does not void every code until then.
 */
export function useSteps(used: readonly number[], steps: readonly number[]): number[] | undefined {
  const forgottenBelow = used.length >= REMEMBERED_STEPS ? Math.min(...used) : -Infinity;
  if (steps.some((step) => used.includes(step) || step < forgottenBelow)) return undefined;
  return [...used, ...steps].sort((a, b) => a - b).slice(-REMEMBERED_STEPS);
}
