// Runs luacheck on every script as Redis gets it, so that a name which none of its parts defines is found.
import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ROOT, setUp } from './set-up.js';

setUp();
const folder = join(ROOT, '.keymesh/lua');
rmSync(folder, { recursive: true, force: true });
mkdirSync(folder);

const { KeySource, Script, SubjectSource } = await import('@keymesh/issuer/engine');
const scriptsIn = (name, value) =>
  value instanceof SubjectSource || value instanceof KeySource
    ? Object.entries(value).flatMap(([part, script]) => scriptsIn(`${name}.${part}`, script))
    : value instanceof Script
      ? [[name, value]]
      : [];

for (const project of ['libs/issuer', 'apps/issuer']) {
  const sources = readdirSync(join(ROOT, project, 'src'), { recursive: true });
  for (const file of sources.filter((name) => name.endsWith('.scripts.ts'))) {
    const exported = await import(pathToFileURL(join(ROOT, project, 'dist', file.replace(/ts$/, 'js'))));
    for (const [name, { source }] of Object.entries(exported).flatMap((entry) => scriptsIn(...entry))) {
      writeFileSync(join(folder, `${name}.lua`), source, { flag: 'wx' });
    }
  }
}

const { status, error } = spawnSync(
  'luacheck',
  ['--config', join(ROOT, '.luacheckrc'), '--quiet', '--no-color', folder],
  {
    stdio: 'inherit',
  },
);
if (error) console.error('luacheck is not installed. On Debian and Ubuntu, its package is lua-check.');
process.exit(status ?? 1);
