import { Param } from '@nestjs/common';
import { z } from 'zod';
import { canonicalEmail, emailProblem } from '../../base/email.js';
import { canonicalUsername, usernameProblem } from '../../base/username.js';
import { checkedText, flag, sealBroken } from '../../http/fields.js';
import { namePageQuery, pageOf } from '../../http/paging.js';
import { hashProblem } from '../passwords/hash-formats.js';

export const username = checkedText(usernameProblem, canonicalUsername);
export const UsernameParam = (): ParameterDecorator => Param('username', { schema: username });

export const email = checkedText(emailProblem, canonicalEmail);
const givenEmail = email.nullish().describe('Null for none. A new address is not verified');

/** One to check. The rules for a new password do not apply, since its hash may come from elsewhere. */
export const typedPassword = z.string().min(1);
/** `assertPassword` holds it to the rules. */
export const newPassword = z
  .string()
  .describe('KEYMESH_PASSWORD_MIN_LENGTH characters to 1,024 bytes, and not common');

const role = z.string().trim();
/** `checkedClaims` holds them to the rules. A record's schema would quietly drop `__proto__`. */
const givenClaims = z.unknown().optional().meta({
  type: 'object',
  description: "Further claims of the user's tokens, 2 KiB at most. It replaces them all",
});
export const heldClaims = z.record(z.string(), z.unknown()).optional();
const credential = {
  password: newPassword.nullish().describe('Null for an account with no password'),
  password_hash: checkedText(hashProblem, (hash) => hash.trim())
    .nullish()
    .describe('argon2, bcrypt, scrypt or PBKDF2, in PHC, Django or passlib spelling'),
};
const hasBoth = ({ password, password_hash }: Partial<Record<keyof typeof credential, unknown>>): boolean =>
  typeof password === 'string' && typeof password_hash === 'string';
const notBoth = { path: ['password'], error: 'and password_hash cannot both be given' };

export const userFields = z
  .strictObject({
    username,
    role,
    ...credential,
    disabled: flag.optional(),
    claims: givenClaims,
    email: givenEmail,
  })
  .refine((user) => !hasBoth(user), notBoth);

export const statesPassword = ({ password, password_hash }: z.infer<typeof userFields>): boolean =>
  password !== undefined || password_hash !== undefined;
export const PASSWORD_UNSTATED = {
  path: ['password'],
  error: 'or password_hash is required. For an account with no password, send null',
};

/** One with an address and no word on a password is about to be invited. */
export const newUser = userFields.refine((user) => statesPassword(user) || user.email, PASSWORD_UNSTATED);

export const userChange = z
  .strictObject({
    username: username.optional().describe('A new name. Their sessions end'),
    role: role.optional(),
    disabled: flag.optional(),
    claims: givenClaims,
    email: givenEmail,
    ...credential,
  })
  .refine((change) => !hasBoth(change), notBoth)
  .refine(
    (change) => Object.keys(change).length > 0,
    'needs username, role, claims, email, disabled, password or password_hash',
  );

const loginObstacle = z.object({
  reason: z.enum([
    'broken_seal',
    'disabled',
    'no_credential',
    'unusable_factor',
    'wrong_passwords',
    'wrong_codes',
    'must_enrol',
    'unlisted_role',
  ]),
  message: z.string(),
  remedy: z.string().describe('Who can lift it, and how'),
  until: z.number().optional(),
});

export const user = z.object({
  id: z.string().describe('Never changes and is never reused. Tokens carry it as uid'),
  username: z.string(),
  role: z.string(),
  claims: heldClaims,
  email: z.string().optional(),
  email_verified: z.boolean().optional().describe('Present with an address'),
  disabled: z.boolean(),
  created_at: z.number(),
  second_factors: z.array(z.enum(['totp', 'passkey'])),
  last_login_at: z.number().nullable(),
  hash_kind: z.string().nullable().describe('Such as argon2id or bcrypt. Null with no password'),
  throttled_until: z.number().nullable().describe('While wrong passwords keep them out, from any address'),
  login_obstacles: z.array(loginObstacle).optional().describe('What keeps them out, the gravest first'),
  seal_broken: sealBroken,
});
export const userPage = pageOf(user);
export const roleList = z.object({
  roles: z.array(z.string()),
  admin_role: z.string(),
  help_desk_role: z.string().optional(),
  second_factor_roles: z.array(z.string()).optional(),
});

export const userQuery = namePageQuery.extend({
  role: role.min(1).optional(),
  state: z
    .enum(
      ['enabled', 'disabled', 'throttled', 'broken_seal'],
      'must be enabled, disabled, throttled or broken_seal',
    )
    .optional(),
  hash: z.string().trim().toLowerCase().min(1).optional().describe('A hash_kind, imported or none'),
});

export const userSummary = z.object({
  total: z.number(),
  disabled: z.number(),
  throttled: z.number(),
  no_password: z.number(),
  broken_seals: z
    .number()
    .optional()
    .describe('Absent if none. They are in the total, and in no other count'),
  imported_hashes: z.number().describe("Of any kind but argon2id. Each goes at its user's next login"),
  hash_kinds: z.record(z.string(), z.number()),
  counted_at: z.number(),
});

export type NewUser = z.infer<typeof newUser>;
export type UserChange = z.infer<typeof userChange>;
export type UserQuery = z.infer<typeof userQuery>;
