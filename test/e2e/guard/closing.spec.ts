import { ROOT, runProcess, startHeartbeat, startProxy, startRedis } from '../../support/index.js';

// In a process of its own, which ends only if nothing at all is left running.
const SCRIPT = `
  import { KeymeshModule, TokenVerifier } from '@keymesh/guard';
  import { NestFactory } from '@nestjs/core';
  const module = KeymeshModule.forRoot({ redis: process.argv[1] });
  const app = await NestFactory.create(module, { logger: false });
  await app.listen(0, '127.0.0.1');
  const verifier = app.get(TokenVerifier);
  while (process.argv[2] === 'resume' && !verifier.health().ready) await new Promise((go) => setTimeout(go, 50));
  console.log(verifier.health().ready ? 'ready' : 'not ready');
  await app.close();
`;

test.each([
  ['up', 'resume', 'ready'],
  ['down', 'cut', 'not ready'],
  ['silent', 'silence', 'not ready'],
] as const)('app.close() leaves nothing running, with Redis %s', async (_name, state, readiness) => {
  const redis = await startRedis();
  await startHeartbeat(redis.client);
  const proxy = await startProxy(redis);
  proxy[state]();
  const args = ['--input-type=module', '--eval', SCRIPT, proxy.url, state];
  expect(await runProcess(process.execPath, args, { cwd: ROOT })).toMatchObject({
    code: 0,
    stdout: `${readiness}\n`,
  });
});
