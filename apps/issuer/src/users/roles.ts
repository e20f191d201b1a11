import { KeymeshError } from '@keymesh/token';
import type { Config } from '../runtime/config.js';

export function assertRole({ roles }: Config, role: string | undefined): void {
  if (role === undefined || roles.includes(role)) return;
  throw new KeymeshError('invalid_request', `role must be one of ${roles.join(', ')}.`);
}
