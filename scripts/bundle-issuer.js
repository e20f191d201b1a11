// Joins the compiled issuer and its dependencies into one file, which apps/issuer/src/main.ts loads.
import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { BUNDLE_FOLDER, digestOf } from '../apps/issuer/dist/bundle.js';
import { ROOT } from './set-up.js';

/** Nest loads these wherever they are installed, as in a checkout. The issuer has no use for them. */
const UNUSED = /^@nestjs\/(websockets|microservices|platform-express)/;
/** Native code, and Fastify, whose functions for each request `keepNames` would rename each time that they are made. */
const LEFT_OUT = /^(@node-rs\/|fastify($|\/)|light-my-request$)/;
/** Other packages that are imported on demand stay out. These are needed at the start, or share state. */
const KEPT_IN = /^(@fastify\/static$|@nestjs\/|@keymesh\/)/;
/** Starts threads from its own file, so it must stay one. */
const RUNS_ITSELF = /^\.\/crypt-threads\.js$/;

const fromBundle = (path) => relative(BUNDLE_FOLDER, path).replaceAll('\\', '/');

function choosePackages(build) {
  build.onResolve({ filter: /^[^.]/ }, ({ path, kind }) => {
    if (UNUSED.test(path)) return { path, namespace: 'unused' };
    if (LEFT_OUT.test(path) || (kind === 'dynamic-import' && !KEPT_IN.test(path))) return { external: true };
  });
  build.onResolve({ filter: RUNS_ITSELF }, ({ path, resolveDir }) => ({
    path: fromBundle(join(resolveDir, path)),
    external: true,
  }));
  build.onLoad({ filter: /./, namespace: 'unused' }, () => ({
    contents: `throw Object.assign(new Error('Not in the bundle.'), { code: 'ERR_MODULE_NOT_FOUND' });`,
  }));
}

/** In the bundle, such a module would look for its files in the bundle's folder. */
function refuseRelativeFiles(modules) {
  const findsFiles = /new URL\([^)]*import\.meta\.url|import\.meta\.resolve\(['`]\./;
  const found = modules.find((path) => findsFiles.test(readFileSync(join(ROOT, path), 'utf8')));
  if (found) throw new Error(`${found} finds a file from its own location, so it cannot be bundled.`);
}

async function bundle() {
  const { build } = await import('esbuild');
  const { outputFiles, metafile } = await build({
    absWorkingDir: ROOT,
    entryPoints: ['apps/issuer/dist/run-issuer.js'],
    bundle: true,
    platform: 'node',
    format: 'esm',
    target: 'node20.19',
    // Nest and the OpenAPI document use the names of classes.
    keepNames: true,
    minifyWhitespace: true,
    lineLimit: 200,
    legalComments: 'eof',
    // For the CommonJS packages in it.
    banner: {
      js: `import { createRequire as requireFrom } from 'node:module';
const [require, __dirname] = [requireFrom(import.meta.url), import.meta.dirname];`,
    },
    plugins: [{ name: 'choose-packages', setup: choosePackages }],
    logLevel: 'warning',
    logOverride: { 'import-is-undefined': 'error' },
    metafile: true,
    write: false,
  });
  const own = Object.keys(metafile.inputs).filter((path) => /^(apps|libs)\//.test(path));
  refuseRelativeFiles(own);
  return { code: outputFiles[0].text, own };
}

/** So that an issuer that starts meanwhile never reads half a file. */
function writeWhole(name, content) {
  const path = join(BUNDLE_FOLDER, name);
  writeFileSync(`${path}.unfinished`, content);
  renameSync(`${path}.unfinished`, path);
}

const { code, own } = await bundle();
const inputs = [...own, 'package-lock.json'].map((path) => fromBundle(join(ROOT, path)));
mkdirSync(BUNDLE_FOLDER, { recursive: true });
writeWhole('issuer.js', code);
writeWhole('manifest.json', JSON.stringify({ inputs, digest: digestOf(BUNDLE_FOLDER, inputs) }));
