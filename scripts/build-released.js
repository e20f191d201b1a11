// node scripts/build-released.js <commit> <folder>
// Makes that commit's apps runnable in the folder, each beside its own libs and on today's other dependencies.
import { execFileSync } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { transformSync } from '@swc/core';
import { ROOT } from './set-up.js';

// The commit passed the type check when it was released, so removing the types is enough.
const SWC = {
  swcrc: false,
  jsc: {
    target: 'es2023',
    parser: { syntax: 'typescript', decorators: true },
    transform: { legacyDecorator: true, decoratorMetadata: true },
  },
};

function unpack(commit, folder) {
  const archive = join(folder, 'sources.tar');
  const paths = ['package.json', 'libs', 'apps', ':!apps/console', ':!*.spec.ts'];
  execFileSync('git', ['archive', `--output=${archive}`, commit, '--', ...paths], { cwd: ROOT });
  execFileSync('tar', ['-xf', archive, '--no-same-owner'], { cwd: folder });
  rmSync(archive);
}

function compile(project) {
  const sources = readdirSync(join(project, 'src'), { recursive: true, withFileTypes: true });
  for (const { parentPath, name } of sources.filter((entry) => entry.isFile())) {
    const source = readFileSync(join(parentPath, name), 'utf8');
    const folder = parentPath.replace(join(project, 'src'), () => join(project, 'dist'));
    mkdirSync(folder, { recursive: true });
    writeFileSync(
      join(folder, name.replace(/\.ts$/, '.js')),
      name.endsWith('.ts') ? transformSync(source, SWC).code : source,
    );
    if (name.endsWith('.lua')) {
      writeFileSync(join(folder, `${name}.js`), `export default ${JSON.stringify(source)};\n`);
    }
  }
}

function build(commit, folder) {
  unpack(commit, folder);
  for (const kind of ['libs', 'apps']) {
    for (const name of readdirSync(join(folder, kind))) compile(join(folder, kind, name));
  }
  // Node finds these before the checkout's own, and goes on upwards for every other package.
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync('../libs', join(folder, 'node_modules/@keymesh'), 'dir');
}

const [commit, destination] = process.argv.slice(2);
mkdirSync(dirname(destination), { recursive: true, mode: 0o700 });
const staging = mkdtempSync(`${destination}.`);
try {
  build(commit, staging);
  // The folder appears whole or not at all. Of several builds at once the first wins, and the others use it.
  renameSync(staging, destination);
} catch (error) {
  if (!existsSync(destination)) throw error;
} finally {
  rmSync(staging, { recursive: true, force: true });
}
