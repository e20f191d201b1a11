// Reads codes and passkeys from forms by the API's own schemas, and words their refusals for a person.
import type { z } from 'zod';
import { NotBegun } from '../factors/enrolment.js';
import { newPasskeyBody } from '../factors/factors.schemas.js';
import {
  type Assertion,
  assertion,
  attestation,
  otp,
  type Proof,
  proofFields,
} from '../factors/proofs.schemas.js';
import { PasskeyRefused } from '../factors/webauthn.js';
import { textIn } from '../pages/form-fields.js';
import { type Problem, problemOf, refused } from '../pages/page-error.js';

const NO_PASSKEY = 'The browser sent no passkey. Try again.';

function parsed<Value>(schema: z.ZodType<Value>, value: unknown, advice: string): Value {
  const result = schema.safeParse(value);
  if (!result.success) throw refused(advice);
  return result.data;
}

function passkeyJsonIn(form: unknown): unknown {
  try {
    return JSON.parse(textIn(form, 'passkey'));
  } catch {
    return undefined;
  }
}

export function otpIn(form: unknown): string {
  return parsed(otp, textIn(form, 'otp'), 'Enter the six digits that your authenticator app shows.');
}

export function assertionIn(form: unknown): Assertion {
  return parsed(assertion, passkeyJsonIn(form), NO_PASSKEY);
}

export function proofIn(form: unknown): Proof {
  if (textIn(form, 'passkey')) return { passkey: assertionIn(form) };
  const code = textIn(form, 'recovery_code');
  if (!code) return { otp: otpIn(form) };
  const advice = 'A recovery code has six groups of four letters and digits.';
  return { recovery_code: parsed(proofFields.recovery_code, code, advice) };
}

export function newPasskeyIn(form: unknown): z.infer<typeof newPasskeyBody> {
  const passkey = parsed(attestation, passkeyJsonIn(form), NO_PASSKEY);
  const name = textIn(form, 'name').trim() || undefined;
  return parsed(newPasskeyBody, { passkey, name }, 'The name must be one line of at most 64 characters.');
}

export function factorProblemOf(error: unknown): Problem {
  if (error instanceof PasskeyRefused)
    return refused('That passkey was not accepted. Try again, or choose another way.');
  return error instanceof NotBegun ? refused('That took too long. Try again.') : problemOf(error);
}
