import { z } from 'zod';
import { flag } from '../../http/fields.js';
import { pageOf } from '../../http/paging.js';
import { MAX_PROVIDER_LINKS, SUBJECT } from '../accounts/provider-link.js';
import {
  email,
  heldClaims,
  PASSWORD_UNSTATED,
  statesPassword,
  userFields,
} from '../accounts/users.schemas.js';

const importedLinks = z
  .array(
    z.strictObject({
      issuer: z.string().regex(/^(?=.{1,255}$)https?:\/\/[\x21-\x7e]+$/, "must be a provider's issuer URL"),
      subject: z.string().regex(SUBJECT, 'must be 1 to 255 characters, on one line'),
      email: email.optional(),
      linked_at: z.int().min(0).max(1e11).optional(),
    }),
  )
  .max(MAX_PROVIDER_LINKS)
  .refine(
    (links) => new Set(links.map(({ issuer }) => issuer)).size === links.length,
    'must name each issuer once',
  );

export const importedUser = userFields
  .safeExtend({
    id: z.string().trim().toLowerCase().pipe(z.guid('must be a UUID')).optional(),
    keep_password: flag.optional(),
    email_verified: flag.optional(),
    factors: z.string().trim().optional(),
    provider_links: importedLinks.optional(),
  })
  .refine(statesPassword, PASSWORD_UNSTATED);

export const importQuery = z.object({
  report: z.string().optional().describe('With hash_kinds, a dry run counts the hashes by kind'),
});

export const importBatch = z.strictObject({
  users: z
    .array(z.unknown())
    .min(1)
    .max(1000)
    .describe('Each as for POST /api/v1/users. With keep_password, a user who exists keeps theirs'),
  overwrite: flag.default(false),
  dry_run: flag.default(false),
});

export const importReport = z.object({
  created: z.number(),
  updated: z.number(),
  skipped: z.number(),
  problems: z.array(z.object({ index: z.number(), message: z.string() })),
  hash_kinds: z.record(z.string(), z.number()).optional(),
});

const exportedUser = z.object({
  id: z.string().optional().describe('An import keeps it. Earlier versions give none'),
  username: z.string(),
  role: z.string(),
  password_hash: z.string().describe('For a user with no password, one that none matches'),
  disabled: z.boolean(),
  factors: z.string().optional().describe('Opaque. Only a user with a second factor has it'),
  claims: heldClaims,
  email: z.string().optional(),
  email_verified: z.boolean().optional(),
  provider_links: z
    .array(
      z.object({
        issuer: z.string(),
        subject: z.string(),
        email: z.string().optional(),
        linked_at: z.number().optional(),
      }),
    )
    .optional(),
});
export const exportPage = pageOf(exportedUser);

export type ImportedUser = z.infer<typeof importedUser>;
export type ImportQuery = z.infer<typeof importQuery>;
export type ImportBatch = z.infer<typeof importBatch>;
export type ImportReport = z.infer<typeof importReport>;
export type ExportedUser = z.infer<typeof exportedUser>;
