import { isBundleCurrent } from './bundle.js';

type Issuer = typeof import('./run-issuer.js');

const { runIssuer } = isBundleCurrent()
  ? ((await import(import.meta.resolve('./bundled/issuer.js'))) as Issuer)
  : await import('./run-issuer.js');
await runIssuer();
