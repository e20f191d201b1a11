import { wellFormed } from '@keymesh/issuer/engine';
import { z } from 'zod';
import { checkedText } from '../../http/fields.js';
import { typedPassword } from '../accounts/users.schemas.js';
import { attestation, otp } from './proofs.schemas.js';

const MAX_NAME = 64;

const options: z.ZodType<object> = z.looseObject({});

const passkeyName = checkedText(
  (name) => {
    if (name === '' || Array.from(name).length > MAX_NAME) return `must be 1 to ${MAX_NAME} characters`;
    return /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/u.test(name)
      ? 'must not contain control characters'
      : undefined;
  },
  (name) => wellFormed(name).trim().normalize('NFC'),
);

export const passwordBody = z.object({ password: typedPassword });
export const otpBody = z.object({ otp });
export const newPasskeyBody = z.object({ passkey: attestation, name: passkeyName.default('Passkey') });
export const renameBody = z.strictObject({ name: passkeyName });

const kind = z.enum(['totp', 'passkey']);

export const totpSecret = z.object({ secret: z.string(), uri: z.string() });
export const passkeyOptions = z.object({ passkey_options: options });
export const enrolled = z.object({
  recovery_codes: z.array(z.string()).describe('Shown only this once').optional(),
});
export const factorList = z.object({
  totp: z.object({ created_at: z.number() }).nullable(),
  passkeys: z.array(
    z.object({
      id: z.string(),
      name: z.string(),
      created_at: z.number(),
      last_used_at: z.number().optional(),
      synced: z.boolean(),
    }),
  ),
  recovery_codes_left: z.number(),
  required: z.boolean().describe("Whether the user's role must have a second factor"),
  available: z.array(kind).describe('What a user can enrol at this issuer'),
  locked_until: z.number().optional().describe('Codes are refused until then, after too many wrong ones'),
});
export const reencryption = z.object({
  reencrypted: z.number(),
  unreadable: z.array(z.string()),
  next_cursor: z.string().nullable(),
});
