// Jest's ESM mode cannot load Fastify on Node 20, so ES modules, those of dependencies too, are compiled to CommonJS.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createTransformer } from '@swc/jest';

const compiler = (sourceMaps) =>
  createTransformer({
    jsc: {
      target: 'es2022',
      parser: { syntax: 'typescript', decorators: true },
      transform: { legacyDecorator: true, decoratorMetadata: true },
    },
    module: { type: 'commonjs' },
    sourceMaps,
    inputSourceMap: false,
  });

const forOwnCode = compiler('inline');
/** Every test file loads its dependencies anew, and inline maps would triple their size. */
const forDependencies = compiler(true);

const MAY_BE_ES_MODULE = /\b(import|export)\b/;

const recipe = createHash('sha256')
  .update(readFileSync(import.meta.filename))
  .update(readFileSync(new URL('../../node_modules/@swc/core/package.json', import.meta.url)))
  .digest();

export default {
  process(source, path, options) {
    // Read here, so that a test needs no build and --watch sees a change.
    if (path.endsWith('.lua')) return { code: `module.exports = ${JSON.stringify(source)};` };
    if (!/[\\/]node_modules[\\/]/.test(path)) return forOwnCode.process(source, path, options);
    if (!MAY_BE_ES_MODULE.test(source)) return { code: source };
    return { code: forDependencies.process(source, path, options).code };
  },

  /** Jest's own key holds the whole configuration, so each project and each flag would compile everything again. */
  getCacheKey: (source, path, { instrument }) =>
    createHash('sha1').update(recipe).update(`${path}\0${instrument}\0`).update(source).digest('hex'),
};
