// Joins the compiled issuer and its dependencies into one file, which apps/issuer/src/bundle.ts loads.
import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative } from 'node:path';
import { BUNDLE_FOLDER, currentManifest, digestOf } from '../apps/issuer/dist/bundle.js';
import { ROOT } from './set-up.js';

/** Nest loads these wherever they are installed, as in a checkout. The issuer has no use for them. */
const UNUSED = /^@nestjs\/(websockets|microservices|platform-express)/;
/** Native code, and what Fastify requires only for features that the issuer does not use. */
const LEFT_OUT = /^(@node-rs\/|light-my-request$|@fastify\/(ajv|fast-json-stringify)-compiler$)/;
/** Other packages that are imported on demand stay out. These are needed at the start, or share state. */
const KEPT_IN = /^(@fastify\/static$|@nestjs\/|@keymesh\/)/;
/** Modules that are slow to load, each with the one function that is taken from it. No start calls any of them. */
const ON_FIRST_CALL = {
  // For Nest's console logger, which the issuer replaces. They load `fetch` and `Intl`, a tenth of start-up.
  './utils/redact.util.js': 'createRedactor',
  './utils/format-log-timestamp.util.js': 'formatLogTimestamp',
  // For Swagger's YAML, and for listing a folder of static files.
  'js-yaml': 'dump',
  glob: 'glob',
};

const digest = (text) => createHash('sha256').update(text).digest('hex').slice(0, 12);
const fromBundle = (path) => relative(BUNDLE_FOLDER, path).replaceAll('\\', '/');

function choosePackages(build) {
  build.onResolve({ filter: /^[^.]/ }, ({ path, kind }) => {
    if (UNUSED.test(path)) return { path, namespace: 'unused' };
    if (LEFT_OUT.test(path) || (kind === 'dynamic-import' && !KEPT_IN.test(path))) return { external: true };
  });
  build.onLoad({ filter: /./, namespace: 'unused' }, () => ({
    contents: `throw Object.assign(new Error('Not in the bundle.'), { code: 'ERR_MODULE_NOT_FOUND' });`,
  }));
  build.onLoad({ filter: /zod.v4.locales.index\.js$/ }, () => ({
    contents: `export { default as en } from './en.js';`,
  }));
}

function loadOnFirstCall(build) {
  build.onResolve({ filter: /./ }, ({ path, namespace, resolveDir }) => {
    if (namespace !== 'later' && Object.hasOwn(ON_FIRST_CALL, path))
      return { path, namespace: 'later', pluginData: resolveDir };
  });
  build.onLoad({ filter: /./, namespace: 'later' }, ({ path, pluginData: resolveDir }) => {
    const name = ON_FIRST_CALL[path];
    return {
      contents: `export const ${name} = (...args) => require('${path}').${name}(...args);`,
      resolveDir,
    };
  });
}

/** Node gets RxJS as CommonJS, which is loaded whole. Of its ES modules only what Nest imports is kept. */
function shakeRxjs(build) {
  build.onResolve({ filter: /^rxjs(\/operators)?$/ }, ({ path, resolveDir }) => {
    const home = dirname(createRequire(join(resolveDir, '/')).resolve('rxjs/package.json'));
    return { path: join(home, path.replace('rxjs', 'dist/esm'), 'index.js'), sideEffects: false };
  });
}

/** A module finds files, threads and packages from where it was compiled to. */
function keepLocations(build) {
  build.onLoad({ filter: /[\\/](dist|@nestjs)[\\/].*\.js$/ }, ({ path }) => {
    const url = `new URL(${JSON.stringify(fromBundle(path))}, __bundleUrl).href`;
    const contents = readFileSync(path, 'utf8').replaceAll('import.meta.url', () => url);
    return { contents, resolveDir: dirname(path) };
  });
}

/** Nest needs the names of classes. Naming each closure as it is made would slow every request. */
function namingOnlyClasses(code) {
  const [helper, inClass] = ['var __name=', /(static\s*\{\s*)__name\(\s*this,/g];
  if (!code.includes(helper) || !code.match(inClass))
    throw new Error('esbuild has changed how it keeps names.');
  return code
    .replace(helper, `${helper}(target)=>target,__nameClass=`)
    .replace(inClass, '$1__nameClass(this,');
}

/** With one other character, as in a regular expression, V8 would hold the whole source in two bytes each. */
function inAscii(code) {
  return code.replace(/[\u0080-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

async function bundle() {
  const { build } = await import('esbuild');
  const { outputFiles, metafile } = await build({
    absWorkingDir: ROOT,
    entryPoints: ['apps/issuer/dist/run-issuer.js'],
    bundle: true,
    platform: 'node',
    format: 'cjs',
    target: 'node20.19',
    supported: { 'dynamic-import': false },
    keepNames: true,
    // V8 keeps the source in memory.
    minifyWhitespace: true,
    lineLimit: 200,
    banner: { js: `(function (module, require, __bundleUrl, __dirname) {'use strict';` },
    footer: { js: '})' },
    plugins: [choosePackages, loadOnFirstCall, shakeRxjs, keepLocations].map((setup) => ({
      name: setup.name,
      setup,
    })),
    logLevel: 'warning',
    logOverride: { 'empty-import-meta': 'error', 'import-is-undefined': 'error' },
    metafile: true,
    write: false,
  });
  const own = Object.keys(metafile.inputs).filter((path) => /^(apps|libs)\//.test(path));
  const inputs = [...own, 'package-lock.json'].map((path) => fromBundle(join(ROOT, path)));
  return { code: inAscii(namingOnlyClasses(outputFiles[0].text)), inputs };
}

/** So that an issuer that starts meanwhile never reads half a file. */
function writeWhole(name, content) {
  const path = join(BUNDLE_FOLDER, name);
  writeFileSync(`${path}.unfinished`, content);
  renameSync(`${path}.unfinished`, path);
}

const recipe = digest(readFileSync(new URL(import.meta.url)));
if (currentManifest(BUNDLE_FOLDER)?.recipe !== recipe) {
  const { code, inputs } = await bundle();
  const file = `issuer-${digest(code)}.js`;
  mkdirSync(BUNDLE_FOLDER, { recursive: true });
  writeWhole(file, code);
  writeWhole(
    'manifest.json',
    JSON.stringify({ file, inputs, digest: digestOf(BUNDLE_FOLDER, inputs), recipe }),
  );
  for (const name of readdirSync(BUNDLE_FOLDER)) {
    if (name !== 'manifest.json' && !name.startsWith(file)) rmSync(join(BUNDLE_FOLDER, name));
  }
}
