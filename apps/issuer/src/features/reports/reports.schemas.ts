import { isOperation } from '@keymesh/token';
import { z } from 'zod';
import { pageLimit, pageOf } from '../../http/paging.js';
import { inOrder, subject, timeRange } from '../audit/audit.schemas.js';

const name = z.string().trim().min(1);

export const refusalQuery = z
  .strictObject({
    limit: pageLimit,
    cursor: z
      .string()
      .regex(/^\d{14}-[\w-]{22}$/, 'must be a next_cursor from an earlier page')
      .optional(),
    user: subject.optional().describe('Refusals of this caller, or of those for whom it acted'),
    service: name.optional(),
    operation: name.optional(),
    ...timeRange,
  })
  .check(inOrder);

export const routeQuery = z.strictObject({
  limit: pageLimit,
  cursor: z
    .string()
    .regex(/^\d{1,9}$/, 'must be a next_cursor from an earlier page')
    .optional(),
  service: name.optional(),
  operation: name.optional(),
});

export const whoCanQuery = z.strictObject({
  operation: name.refine(isOperation, "must be one operation's name, such as stock:write, with no wildcard"),
  limit: pageLimit.describe('How many accounts, and how many clients, to name for each role'),
});

const serviceItem = z.object({
  name: z.string(),
  connected: z.boolean(),
  policy_version: z.number().optional(),
  behind: z.boolean(),
  last_seen_at: z.number(),
  instances: z.array(
    z.object({
      id: z.string(),
      host: z.string(),
      policy: z.enum(['fleet', 'own', 'none']),
      policy_version: z.number().optional(),
      trust: z.array(z.object({ root: z.string(), least_epoch: z.number() })).optional(),
      last_seen_at: z.number(),
    }),
  ),
});
export const serviceList = pageOf(serviceItem).extend({ policy_version: z.number() });

const routeItem = z.object({
  service: z.string(),
  route: z.string().optional(),
  handler: z.string().optional(),
  access: z.enum(['public', 'optional', 'token', 'roles', 'operation']),
  operation: z.string().optional(),
  roles: z.array(z.string()).optional(),
  step_up: z.boolean().optional(),
  own_policy: z.boolean().optional(),
  attributes: z.array(z.string()).optional(),
});
export const routePage = pageOf(routeItem);

const operationItem = z.object({
  operation: z.string(),
  route_count: z.number(),
  routes: z.array(routeItem.pick({ service: true, route: true })),
});
export const operationPage = pageOf(operationItem);

const holders = z.object({ count: z.number(), names: z.array(z.string()) });

const heldGrant = z.object({
  operation: z.string(),
  role: z.string().optional(),
  where: z.record(z.string(), z.string()).optional(),
  service: z.string().optional(),
});

export const whoCan = z.object({
  operation: z.string(),
  policy_version: z.number(),
  roles: z.array(
    z.object({
      role: z.string(),
      grants: z.array(heldGrant),
      realms: z.array(z.string()),
      users: holders,
      clients: holders,
    }),
  ),
  routes: z.array(routeItem),
});

export const policyFindings = z.object({
  ungranted_operations: z.object({ count: z.number(), items: z.array(operationItem) }),
  unused_grants: z.object({
    count: z.number(),
    items: z.array(z.object({ operation: z.string(), roles: z.array(z.string()) })),
  }),
  unmet_conditions: z.object({
    count: z.number(),
    items: z.array(
      z.object({ operation: z.string(), attributes: z.array(z.string()), roles: z.array(z.string()) }),
    ),
  }),
  routes_without_rule: z.object({ count: z.number(), items: z.array(routeItem) }),
  incomplete_services: z.array(z.string()),
});

export const refusalPage = pageOf(
  z.object({
    id: z.string(),
    first_at: z.number(),
    last_at: z.number(),
    count: z.number(),
    service: z.string().optional(),
    user: z.string().optional(),
    role: z.string().optional(),
    actor: z.string().optional(),
    error: z.string().optional(),
    operation: z.string().optional(),
    route: z.string().optional(),
  }),
);

export type RefusalQuery = z.infer<typeof refusalQuery>;
export type RouteQuery = z.infer<typeof routeQuery>;
export type WhoCanQuery = z.infer<typeof whoCanQuery>;
