// npm run pack:libs -- <folder>            a tarball for each lib
// npm run pack:libs -- --single <folder>   one tarball with all of them
import { execFileSync, execSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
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

/** Copies each lib to a folder in `staging`, as it is to be packed. */
function stage(staging) {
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
}

function pack(staging, folders, destination) {
  const command = `npm pack --json ${folders.map((name) => `./${name}`).join(' ')}`;
  const packed = JSON.parse(execSync(command, { cwd: staging, encoding: 'utf8', maxBuffer: Infinity }));
  const tarballs = packed.map(({ filename }) => filename);
  for (const name of tarballs) cpSync(join(staging, name), join(destination, name));

  const paths = tarballs.map((name) => JSON.stringify(`./${basename(destination)}/${name}`));
  console.log(
    `Packed. Install ${paths.length > 1 ? 'them together' : 'it'}, from ${resolve(destination, '..')}:\n`,
  );
  console.log(`  npm install ${paths.join(' ')}`);
  const others = readdirSync(destination).filter(
    (name) => /^keymesh-.+\.tgz$/.test(name) && !tarballs.includes(name),
  );
  if (others.length > 0)
    console.log(`\nkeymesh-*.tgz would also match these, from before: ${others.join(', ')}`);
}

function fail(message) {
  console.error(message);
  process.exit(1);
}

function readArguments() {
  const usage = 'Name the folder for the tarballs: npm run pack:libs -- [--single] ../my-app/vendor';
  try {
    const { values, positionals } = parseArgs({
      options: { single: { type: 'string' } },
      allowPositionals: true,
    });
    const [separate, ...extra] = positionals;
    return (separate || values.single) && extra.length === 0 ? [separate, values.single] : fail(usage);
  } catch {
    return fail(usage);
  }
}

function makeFolder(name) {
  const folder = resolve(process.env.INIT_CWD ?? '.', name);
  try {
    mkdirSync(folder, { recursive: true });
  } catch (error) {
    fail(`The folder ${folder} cannot be made (${error.code}).`);
  }
  return folder;
}

const [forSeparate, forSingle] = readArguments().map((name) => name && makeFolder(name));

setUpToPack();
const staging = mkdtempSync(join(tmpdir(), 'keymesh-libs-'));
try {
  stage(staging);
  if (forSeparate) pack(staging, LIBS, forSeparate);
  if (forSingle) {
    // It needs the compiler, which a new clone has only now.
    const { mergeLibs } = await import('./merge-libs.js');
    const manifests = Object.fromEntries(LIBS.map((lib) => [lib, manifestIn(join(staging, lib))]));
    mergeLibs(staging, manifests, join(staging, 'libs'));
    pack(staging, ['libs'], forSingle);
    console.log('\nWhere the manual imports @keymesh/guard, import @keymesh/libs/guard, and so on.');
  }
} finally {
  rmSync(staging, { recursive: true, force: true });
}
