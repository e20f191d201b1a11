import { z } from 'zod';
import { checkedText } from '../../http/fields.js';
import { canonicalRecoveryCode, RECOVERY_CODE } from './recovery-codes.js';
import { normalizeCode } from './typed-code.js';

const base64url = (max: number): z.ZodString =>
  z
    .string()
    .max(max)
    .regex(/^[\w-]+$/, 'must be base64url');

/** A code that was sent as a number has lost its leading zeros. */
export const otp = z.preprocess(
  (value) => (Number.isInteger(value) ? String(value).padStart(6, '0') : value),
  checkedText((code) => (/^\d{6}$/.test(code) ? undefined : 'must be 6 digits'), normalizeCode),
);

const recoveryCode = checkedText(
  (code) => (RECOVERY_CODE.test(code) ? undefined : 'must be six groups of four letters and digits'),
  canonicalRecoveryCode,
);

const passkeyId = base64url(1364);

export const assertion = z
  .object({
    id: passkeyId,
    response: z.object({
      clientDataJSON: base64url(4096),
      authenticatorData: base64url(4096),
      signature: base64url(2048),
      userHandle: z.string().max(86).nullish(),
    }),
  })
  .describe('What navigator.credentials.get() gave, as JSON');

export const attestation = z
  .object({
    id: passkeyId,
    response: z.object({
      clientDataJSON: base64url(4096),
      attestationObject: base64url(12_000),
      transports: z.array(z.string().max(32)).max(8).optional(),
    }),
  })
  .describe('What navigator.credentials.create() gave, as JSON');

export const proofFields = {
  otp: otp.optional(),
  recovery_code: recoveryCode.optional(),
  passkey: assertion.optional(),
};

export type Assertion = z.infer<typeof assertion>;
export type Attestation = z.infer<typeof attestation>;
export type Proof = z.infer<z.ZodObject<typeof proofFields>>;
