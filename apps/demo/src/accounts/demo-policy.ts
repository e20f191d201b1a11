import { readFileSync } from 'node:fs';
import type { PolicyDocument } from '@keymesh/api';
import type { Settings } from '@keymesh/settings';
import { parse } from 'yaml';

const READER = { allow: ['stock:read', 'catalog:read'] };

/** The examples' policy file, in which any further role of the settings may read. */
export function demoPolicy(settings: Settings): PolicyDocument {
  const file = parse(readFileSync(new URL('../../policy.yaml', import.meta.url), 'utf8')) as PolicyDocument;
  const named = [...(settings.list('ROLES') ?? []), ...(settings.list('ADMIN_ROLE') ?? [])];
  const further = named.filter((role) => !Object.hasOwn(file.roles, role));
  return { ...file, roles: { ...file.roles, ...Object.fromEntries(further.map((role) => [role, READER])) } };
}
