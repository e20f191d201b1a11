// Runs before anything is installed, so it uses Node alone.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));

const STATE = join(ROOT, '.keymesh');
const INSTALLING = join(STATE, 'install-unfinished');
const BUILT = join(STATE, 'build-fingerprint');
const MODULES = join(ROOT, 'node_modules');
/** Is there while the tools for tests and checks are left out, and holds the digest of the lock file. */
const PARTIAL = join(MODULES, '.keymesh-partial');

/** The development dependencies that it takes to build the apps, to run the shop, and to pack the libs. */
const NEEDED_TO_RUN = [
  ...['typescript', 'esbuild', 'preact'],
  ...['@nestjs/platform-express', 'libsql', 'pg'],
  ...['@types/node', '@types/passport-jwt'],
];

const read = (path) => (existsSync(path) ? readFileSync(path, 'utf8') : undefined);

function fail(message) {
  console.error(message);
  process.exit(1);
}

function requireNode() {
  const [major, minor] = process.versions.node.split('.').map(Number);
  // These are the versions that can `require` an ES module, which some dependencies do.
  if (major > 22 || (major === 22 && minor >= 12) || (major === 20 && minor >= 19)) return;
  fail(`Keymesh needs Node 20.19, 22.12 or later, and this is ${process.versions.node}.`);
}

function npm(progress, args) {
  console.log(progress);
  const started = Date.now();
  const options = { cwd: ROOT, stdio: 'inherit', shell: process.platform === 'win32' };
  const { status, signal } = spawnSync('npm', args, options);
  if (signal) process.exit(130);
  if (status !== 0) fail(`"npm ${args.join(' ')}" failed. Fix what it reports above, and try again.`);
  console.log(`Done in ${Math.round((Date.now() - started) / 1000)} s.`);
}

function isInstalled() {
  if (existsSync(INSTALLING)) return false;
  const { packages } = JSON.parse(read(join(ROOT, 'package-lock.json')));
  return Object.entries(packages).every(([path, { version, optional, devOptional, link }]) => {
    if (!path.includes('node_modules/') || optional || devOptional) return true;
    const manifest = read(join(ROOT, path, 'package.json'));
    return manifest !== undefined && (link || JSON.parse(manifest).version.replace(/^v/, '') === version);
  });
}

function listFiles(folder) {
  return readdirSync(folder, { withFileTypes: true })
    .filter(({ name }) => name !== 'node_modules')
    .flatMap((entry) =>
      entry.isDirectory() ? listFiles(join(folder, entry.name)) : join(folder, entry.name),
    );
}

/** Of the sources and of what was built from them, so that a deleted `dist` is noticed too. */
function fingerprint() {
  const files = [
    ...['apps', 'libs', 'scripts'].flatMap((folder) => listFiles(join(ROOT, folder))),
    ...['package.json', 'package-lock.json', 'tsconfig.json', 'tsconfig.base.json'].map((name) =>
      join(ROOT, name),
    ),
  ];
  const hash = createHash('sha256');
  for (const file of files) {
    const stats = statSync(file, { throwIfNoEntry: false });
    hash.update(`${file} ${stats?.size} ${stats?.mtimeMs}\n`);
  }
  return hash.digest('hex');
}

function prepare() {
  requireNode();
  mkdirSync(STATE, { recursive: true, mode: 0o700 });
}

/** Installs the dependencies, if that is needed. */
export function install() {
  prepare();
  if (isInstalled()) return;
  // `npm ci` would first delete the packages of a demo that is running.
  const command = existsSync(PARTIAL) && !existsSync(INSTALLING) ? ['install', '--no-save'] : ['ci'];
  writeFileSync(INSTALLING, '', { mode: 0o600 });
  npm('Installing the dependencies…', [...command, '--include=dev', '--loglevel=error']);
  for (const mark of [PARTIAL, INSTALLING]) rmSync(mark, { force: true });
}

/** npm cannot leave out some development dependencies, so it gets a manifest without them, and the same lock file. */
function installPart() {
  const digest = createHash('sha256')
    .update(read(join(ROOT, 'package-lock.json')))
    .digest('hex');
  if (read(PARTIAL) === digest && !existsSync(INSTALLING)) return;
  const staging = join(STATE, 'install');
  rmSync(staging, { recursive: true, force: true });
  const libs = readdirSync(join(ROOT, 'libs')).map((name) => join('libs', name, 'package.json'));
  for (const file of ['package-lock.json', '.npmrc', ...libs].filter((name) =>
    existsSync(join(ROOT, name)),
  )) {
    cpSync(join(ROOT, file), join(staging, file));
  }
  const manifest = JSON.parse(read(join(ROOT, 'package.json')));
  manifest.devDependencies = Object.fromEntries(
    NEEDED_TO_RUN.map((name) => [name, manifest.devDependencies[name]]),
  );
  writeFileSync(join(staging, 'package.json'), JSON.stringify(manifest));

  const options = ['--include=dev', '--omit=peer', '--ignore-scripts', '--loglevel=error'];
  npm('Installing the dependencies…', ['ci', '--prefix', '.keymesh/install', ...options]);
  rmSync(MODULES, { recursive: true, force: true });
  writeFileSync(join(staging, 'node_modules', basename(PARTIAL)), digest);
  renameSync(join(staging, 'node_modules'), MODULES);
  for (const leftOver of [staging, INSTALLING]) rmSync(leftOver, { recursive: true, force: true });
}

const builtBy = (script) => `${script} ${fingerprint()}`;
const noteBuilt = (script) => writeFileSync(BUILT, builtBy(script), { mode: 0o600 });

function build(script) {
  if (read(BUILT) === builtBy(script)) return;
  npm('Building…', ['run', '--silent', script]);
  noteBuilt(script);
}

/** Installs and builds, each only if it is needed. */
export function setUp() {
  install();
  build('build');
}

function wantsEverything() {
  // On Windows, npm links the libs by absolute paths, which would not survive the move out of the staging folder.
  return process.platform === 'win32' || (existsSync(MODULES) && (!existsSync(PARTIAL) || isInstalled()));
}

/** As `setUp`, but a new clone gets only what it takes to run the apps, which is much quicker. */
export function setUpToRun() {
  prepare();
  if (wantsEverything()) return setUp();
  installPart();
  build('build:unchecked');
}

/** As `setUpToRun`, with the libs' type declarations. */
export function setUpToPack() {
  setUpToRun();
  if (wantsEverything()) return;
  npm("Writing the libs' types…", ['run', '--silent', 'build:declarations']);
  noteBuilt('build:unchecked');
}
