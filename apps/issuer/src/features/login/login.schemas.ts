import { z } from 'zod';
import { audience, flag } from '../../http/fields.js';
import { typedPassword, username } from '../accounts/users.schemas.js';
import { enrolled, newPasskeyBody, otpBody, passkeyOptions } from '../factors/factors.schemas.js';
import { assertion, proofFields } from '../factors/proofs.schemas.js';
import { refreshBody, tokenAnswer } from '../sessions/sessions.schemas.js';

export const loginBody = z.object({
  username,
  password: typedPassword,
  audience: audience.optional().describe('Binds the session to one service. keymesh gives an admin token'),
  cookie: flag.optional().describe('Put the refresh token in an HttpOnly cookie'),
});

const challenge = z.string().trim().min(1).max(128);
const countGiven = (...values: unknown[]): number => values.filter((value) => value !== undefined).length;

const otherChallenge = challenge
  .optional()
  .describe('A second login of the same user, such as for another audience, which the same code finishes');

export const secondFactorBody = z
  .object({ challenge, ...proofFields, other_challenge: otherChallenge })
  .refine(
    (body) => countGiven(body.otp, body.recovery_code, body.passkey) === 1,
    'needs exactly one of otp, recovery_code and passkey',
  );

export const passkeyLoginBody = z.object({
  challenge,
  passkey: assertion,
  audience: audience.optional(),
  cookie: flag.optional(),
});

export const stepUpBody = refreshBody
  .safeExtend({
    ...proofFields,
    password: typedPassword.optional().describe('For an account with no factor'),
  })
  .refine(
    (body) => countGiven(body.otp, body.recovery_code, body.passkey, body.password) === 1,
    'needs exactly one of otp, recovery_code, passkey and password',
  );

export const challengeBody = z.object({ challenge });
export const loginOtpBody = otpBody.extend({ challenge, other_challenge: otherChallenge });
export const loginPasskeyBody = newPasskeyBody.extend({ challenge });

export const passkeyChallenge = passkeyOptions.extend({ challenge: z.string() });
export const finishedLogin = tokenAnswer.extend({
  other: tokenAnswer.optional().describe('For other_challenge'),
});
export const enrolledLogin = finishedLogin.extend(enrolled.shape);
export const stepUpOptions = z.object({
  methods: z.array(z.enum(['otp', 'passkey', 'recovery_code', 'password'])),
  passkey_options: passkeyOptions.shape.passkey_options.optional(),
});
