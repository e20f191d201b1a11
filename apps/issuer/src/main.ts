import { Bundle } from './bundle.js';
import { withoutTurboFan } from './turbofan.js';
import { limitGrowth, withoutGrowth } from './young-generation.js';

// V8 takes compiled code only under the flags that it was saved with, so both happen while those are its defaults.
const bundle = Bundle.open();
await withoutTurboFan(() =>
  withoutGrowth(async () => {
    const { runIssuer } = bundle?.load() ?? (await import('./run-issuer.js'));
    await runIssuer();
  }),
);
bundle?.saveCompiledCode();
limitGrowth();
