import { Mirror } from '@keymesh/registry';
import { createVerifier, KeymeshError } from '@keymesh/verifier';
import { serveWatches } from './watches.js';

const { KEYMESH_REDIS_URL: redis = '', MIRRORS: count } = process.env;
const RULE = { operation: 'stock:read' };

const watchers = await Promise.all(
  Array.from({ length: Number(count) }, async () => {
    const source = new Mirror({ redis });
    const verifier = await createVerifier({ source, audience: 'inventory', policy: 'fleet' });
    await source.open(30);
    return { view: source.followPolicy(), verifier };
  }),
);

/** Asks again after each new policy. */
function refusal({ view, verifier }: (typeof watchers)[number], token: string): Promise<void> {
  return new Promise((resolve, reject) => {
    const stop = view.onChange(() => {
      verifier.verify(token, RULE).catch((error: unknown) => {
        stop();
        if (error instanceof KeymeshError && error.code === 'forbidden') resolve();
        else reject(new Error('The token was refused for another reason.', { cause: error }));
      });
    });
  });
}

serveWatches(async (token) => {
  await Promise.all(watchers.map(({ verifier }) => verifier.verify(token, RULE)));
  return watchers.map((watcher) => refusal(watcher, token));
});
