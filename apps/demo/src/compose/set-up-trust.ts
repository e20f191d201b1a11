// The job that runs before the issuers and services start. No other container has the root.
import { guardSettings } from '@keymesh/settings';
import { setUpTrust } from '../trust/set-up-trust.js';
import { volume } from './volumes.js';

try {
  const { redis, prefix } = guardSettings();
  const { trust } = await setUpTrust({
    redis,
    prefix,
    rootPath: volume('root').pathOf('root.json'),
    issuerSecrets: volume('issuer'),
    report: console.log,
  });
  volume('public').write('trust', trust);
  console.log(`KEYMESH_TRUST=${trust}`);
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
