import type { PolicyChange } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { z } from 'zod';
import { pageOf } from '../../http/paging.js';

const names = z.array(z.string()).optional();
const grant = z.union([
  z.string(),
  z.object({ operation: z.string(), where: z.record(z.string(), z.string()).optional() }),
]);

/** For the OpenAPI document. `readPolicy` is what checks a policy. */
export const policyDocument = z.object({
  realms: names,
  roles: z.record(
    z.string(),
    z.object({ allow: z.array(grant).optional(), includes: names, manages: names, realms: names }),
  ),
});
export const versionedPolicy = policyDocument.extend({
  version: z.number().describe('0 until one is applied'),
});

export const policyHistory = pageOf(
  z.object({
    version: z.number(),
    applied_at: z.number(),
    actor: z.string().optional(),
    rollback_of: z.number().optional(),
    restored: z.boolean().optional(),
  }),
);

export const policyPreview = z.object({
  version: z.number(),
  changes: z.array(
    z.object({
      role: z.string(),
      change: z.enum(['added', 'removed', 'changed']),
      users: z.number(),
      gains: z.array(z.string()),
      loses: z.array(z.string()),
    }),
  ),
  warnings: z.array(z.string()),
});

const badVersion = 'must be a version of the policy, as its history lists them';
export const policyVersion = z
  .union([z.number(), z.string().regex(/^\d+$/, badVersion)], badVersion)
  .transform(Number)
  .refine((version) => Number.isSafeInteger(version) && version > 0, badVersion);

export const policyRollback = z.strictObject({ version: policyVersion });

/** RFC 9110 §13.1.1. A weak tag counts too, since a proxy that compresses makes ours weak, and so does a bare number. */
export function readIfMatch(header: string | undefined): PolicyChange['expected'] {
  if (header === undefined) return undefined;
  if (header.trim() === '*') return 'any';
  const tags = header.split(',').map((tag) => /^\s*(?:(?:W\/)?"([^"]*)"|(\d+))\s*$/.exec(tag));
  if (tags.includes(null))
    throw new KeymeshError('invalid_request', "If-Match must be the policy's ETag: its version, in quotes.");
  return tags
    .map((tag) => tag?.[1] ?? tag?.[2] ?? '')
    .filter((tag) => /^\d{1,16}$/.test(tag))
    .map(Number);
}
