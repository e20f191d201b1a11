import { startNestApp } from './nest-app.js';

async function warningsWith(options: object) {
  const warnings: string[] = [];
  const logger = {
    log: () => undefined,
    error: () => undefined,
    warn: (line: string) => warnings.push(line),
  };
  await startNestApp({ keymesh: { logger, ...options } });
  return warnings;
}

test('a misspelt option is named once at start-up, without its value', async () => {
  expect(await warningsWith({ realms: 'shop', requireRules: true })).toEqual([
    'KeymeshModule has no option "realms", and ignores it. Is it misspelt?',
    'KeymeshModule has no option "requireRules", and ignores it. Is it misspelt?',
  ]);
});

test("the module's own options and the verifier's draw no warning", async () => {
  expect(await warningsWith({ realm: 'shop', requireRule: true, lookUpEarly: false })).toEqual([]);
});
