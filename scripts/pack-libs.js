// npm run pack:libs -- <folder>
import { execFileSync, execSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { ROOT, setUpToPack } from './set-up.js';

const manifestIn = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
const LIBS = readdirSync(join(ROOT, 'libs')).filter((lib) => !manifestIn(join(ROOT, 'libs', lib)).private);

/**
 * The @keymesh names are not published, so anybody could publish under them. As optional peers they are never
 * fetched: a lib whose sibling was left out fails to load, where it would have run a stranger's code.
 */
function withoutFetchingSiblings(manifest) {
  for (const [name, range] of Object.entries(manifest.dependencies ?? {})) {
    if (!name.startsWith('@keymesh/')) continue;
    delete manifest.dependencies[name];
    manifest.peerDependencies = { ...manifest.peerDependencies, [name]: range };
    manifest.peerDependenciesMeta = { ...manifest.peerDependenciesMeta, [name]: { optional: true } };
  }
  return manifest;
}

function pack(staging) {
  for (const lib of LIBS) {
    const copy = join(staging, lib);
    cpSync(join(ROOT, 'libs', lib), copy, { recursive: true });
    const run = (script) =>
      execFileSync(process.execPath, [join(ROOT, 'scripts', script)], { cwd: copy, stdio: 'inherit' });
    if (lib === 'guard') run('inline-settings.js');
    run('build-commonjs.js');
    const manifest = manifestIn(copy);
    // Its prepack script, whose work is done, names paths of the checkout.
    delete manifest.scripts;
    delete manifest.devDependencies;
    writeFileSync(join(copy, 'package.json'), JSON.stringify(withoutFetchingSiblings(manifest), null, 2));
  }
  execSync(`npm pack --loglevel=error ${LIBS.map((lib) => `./${lib}`).join(' ')}`, { cwd: staging });
  return readdirSync(staging).filter((name) => name.endsWith('.tgz'));
}

const [folder, ...extra] = process.argv.slice(2);
if (!folder || folder.startsWith('-') || extra.length > 0) {
  console.error('Name the folder for the tarballs: npm run pack:libs -- ../my-app/vendor');
  process.exit(1);
}
const destination = resolve(process.env.INIT_CWD ?? '.', folder);
try {
  mkdirSync(destination, { recursive: true });
} catch (error) {
  console.error(`The folder ${destination} cannot be made (${error.code}).`);
  process.exit(1);
}

setUpToPack();
const staging = mkdtempSync(join(tmpdir(), 'keymesh-libs-'));
try {
  const tarballs = pack(staging);
  for (const name of tarballs) cpSync(join(staging, name), join(destination, name));
  const paths = tarballs.map((name) => JSON.stringify(`./${basename(destination)}/${name}`));
  console.log(`Packed. Install them together, from ${resolve(destination, '..')}:\n`);
  console.log(`  npm install ${paths.join(' ')}`);
} finally {
  rmSync(staging, { recursive: true, force: true });
}
