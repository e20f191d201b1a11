// Follows docs/tutorial.md block by block. Only the ports differ, and Nest's generator is the one in this checkout.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expectPromisesKept, moveDemoPorts, RECORD_CURL, recordPromises } from '../docs/page-commands.js';
import { codeBlocks } from '../docs/pages.js';
import {
  describeWith,
  freePort,
  mainOf,
  onCleanup,
  ROOT,
  tempFolder,
  TestProcess,
} from '../support/index.js';
import { SLOW } from './commands.js';

const STARTS_A_SERVER = /npm start\n$/;
const LOCAL_GENERATOR = `npx() { if [ "$1 $2" = '--yes @nestjs/cli@12' ]; then node "$NEST" "\${@:3}"; else command npx "$@"; fi; }\n`;

/** A folder with the checkout's command and two scripts, so that the demo's data and the new apps stay out of the real one. */
function standInCheckout(basePort: number) {
  const folder = join(tempFolder(), 'keymesh');
  const scripts = {
    start: `node "${mainOf('cli')}" demo --base-port ${basePort}`,
    'pack:libs': `node "${join(ROOT, 'scripts/pack-libs.js')}"`,
  };
  mkdirSync(folder);
  const command = `#!/bin/sh\nexec node "${mainOf('cli')}" "$@"\n`;
  writeFileSync(join(folder, 'keymesh.sh'), command, { mode: 0o755 });
  const manifest = { name: 'keymesh', version: '0.0.0', bin: { keymesh: 'keymesh.sh' }, scripts };
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
  return folder;
}

/** Closing it signals all that it started, as closing a terminal does. */
function openTerminal(cwd: string) {
  const env = {
    RECORDS: cwd,
    NEST: join(ROOT, 'node_modules/@nestjs/cli/bin/nest.js'),
    npm_config_prefer_offline: 'true',
    npm_config_audit: 'false',
  };
  const shell = new TestProcess('bash', [], { cwd, env, detached: true });
  onCleanup(async () => {
    if (shell.running) process.kill(-shell.child.pid!, 'SIGTERM');
    await shell.exited;
  });
  shell.child.stdin.write(RECORD_CURL + LOCAL_GENERATOR);
  return (commands: string, done: RegExp) => {
    shell.child.stdin.write(`{\n${commands}\n} </dev/null\n`);
    return shell.waitForOutput(done, SLOW);
  };
}

describeWith('curl', 'the tutorial', () => {
  it(
    'leads from nest new to a 403, a logout that both services see, and an embedded issuer with trust',
    async () => {
      const [basePort, appPort] = [await freePort(80), await freePort(3)];
      const checkout = standInCheckout(basePort);
      const type = openTerminal(checkout);
      // Settings are for the terminal in which the next server starts.
      let settings = '';

      for (const { file, line, code: written } of codeBlocks('docs/tutorial.md', 'sh', 'ts')) {
        const code = moveDemoPorts(
          written.replace(/\b400([123])\b/g, (_, nth) => `${appPort + Number(nth) - 1}`),
          basePort,
        );
        if (file) writeFileSync(join(checkout, '../keymesh-tutorial', file), code);
        else if (code.includes('export KEYMESH_')) settings = code;
        else if (STARTS_A_SERVER.test(code))
          await openTerminal(checkout)(
            settings + code,
            /Keymesh is ready|Nest application successfully started/,
          );
        else
          await type(`${recordPromises({ code, line })}\necho done ${line}.`, new RegExp(`done ${line}\\.`));
      }
      expect(expectPromisesKept(checkout)).toBe(12);
    },
    SLOW,
  );
});
