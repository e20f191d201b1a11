import { z } from 'zod';
import { flag } from '../../http/fields.js';
import { email, typedPassword } from '../accounts/users.schemas.js';

export const linkRequest = z.strictObject({
  purpose: z.enum(['invite', 'reset'], 'must be invite or reset'),
  mail: flag.optional().describe("False sends no mail. By default one goes to the user's address"),
});

export const mailOutcome = z.object({
  mailed: z.boolean().describe('The mail server has taken the mail'),
  mail_error: z.string().optional().describe('Why a mail that was due did not go out'),
});

export const link = mailOutcome.extend({
  link: z.string().describe('To pass on. Unlike the one in the mail, it verifies no address'),
  expires_in: z.number(),
});

export const ownEmail = z.object({ email: z.string().optional(), email_verified: z.boolean().optional() });
export const emailChange = z.strictObject({
  email: email.nullable().describe('Null removes it'),
  password: typedPassword,
});
export const emailChanged = ownEmail.extend(mailOutcome.shape);
