// Applies the examples' policy straight to Redis, unless there is one. For a set-up that cannot log in as the admin.
import { KeymeshError } from '@keymesh/token';
import { Settings } from '@keymesh/settings';
import { openDirect } from '#issuer/direct';
import { demoPolicy } from './demo-policy.js';

try {
  const direct = await openDirect();
  const body = demoPolicy(Settings.load());
  await direct.answer({ method: 'PUT', path: '/policy', body, ifMatch: 0 }).finally(() => direct.close());
} catch (error) {
  if (!(error instanceof KeymeshError && error.code === 'conflict')) {
    console.error((error as Error).message);
    process.exitCode = 1;
  }
}
