import type { PolicyChange } from '@keymesh/issuer/engine';
import { z } from 'zod';
import { pageOf } from '../../http/paging.js';
import type { Expected } from '../../http/precondition.js';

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

/** A tag that is no number matches no version. */
export function expectedVersions(tags: Expected): PolicyChange['expected'] {
  return typeof tags === 'object' ? tags.filter((tag) => /^\d{1,16}$/.test(tag)).map(Number) : tags;
}
