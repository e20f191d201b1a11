// Adds dist/commonjs to the built lib in the working folder. Node never loads it, because the `module-sync`
// condition gives `require` the same ES module as `import`. It is for Jest, whose loader cannot do that.
import { copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const OUTPUT = join('dist', 'commonjs');

/** Dependencies that are ES modules only, and so are converted with us. Each has its licence's path from its entry. */
const ES_ONLY = [
  // npm picks version 12 for an app that has none.
  { name: '@nestjs/passport', output: join(OUTPUT, 'nestjs-passport'), licence: '../LICENSE' },
  { name: 'jose', output: join(OUTPUT, 'jose'), licence: '../../LICENSE.md' },
];

const compilerOptions = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2023 };

const fileOf = (specifier) => fileURLToPath(import.meta.resolve(specifier));

function redirect(specifier, folder) {
  const owner = ES_ONLY.find(({ name }) => specifier === name || specifier.startsWith(`${name}/`));
  if (!owner) return specifier;
  const copy = join(owner.output, relative(dirname(fileOf(owner.name)), fileOf(specifier)));
  return `./${relative(folder, copy).replaceAll('\\', '/')}`;
}

function toCommonJs(source, folder) {
  const redirected = source
    .replace(/from '([^']+)'/g, (_, specifier) => `from '${redirect(specifier, folder)}'`)
    // TypeScript would move it into a callback, where a bundler no longer sees the `try` that makes it optional.
    .replaceAll(/await import\(('@nestjs\/websockets'|'@opentelemetry\/api')\)/g, 'require($1)');
  return ts.transpileModule(redirected, { compilerOptions }).outputText;
}

function convert(from, to, pattern) {
  for (const file of readdirSync(from, { recursive: true }).filter((name) => pattern.test(name))) {
    const source = readFileSync(join(from, file), 'utf8');
    const target = join(to, file);
    mkdirSync(dirname(target), { recursive: true });
    writeFileSync(target, file.endsWith('.js') ? toCommonJs(source, dirname(target)) : source);
  }
}

rmSync(OUTPUT, { recursive: true, force: true });
convert('dist', OUTPUT, /\.(js|d\.ts)$/);
writeFileSync(join(OUTPUT, 'package.json'), '{ "type": "commonjs" }\n');

const { dependencies = {} } = JSON.parse(readFileSync('package.json', 'utf8'));
for (const { name, output, licence } of ES_ONLY.filter(({ name }) => name in dependencies)) {
  const built = dirname(fileOf(name));
  convert(built, output, /\.js$/);
  copyFileSync(join(built, licence), join(output, 'LICENSE'));
}
