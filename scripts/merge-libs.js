// Joins the libs, each ready to be packed, into the one package @keymesh/libs. Bundling a lib's siblings into it
// would not do: the guard and the issuer would then each have their own KeymeshError and injection tokens.
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, posix, relative } from 'node:path';
import ts from 'typescript';

const SCOPE = '@keymesh/';

const README = `# @keymesh/libs

All of Keymesh's libraries in one package, for a NestJS app. Where the manual imports \`@keymesh/guard\`, import
\`@keymesh/libs/guard\`, and likewise for the others. Do not use it beside the separate packages.
`;

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]));

/** Each lib's entry points, under its folder: `./guard`, `./guard/testing`, … */
function exportsOf(manifests) {
  return Object.fromEntries(
    Object.entries(manifests).flatMap(([lib, { exports }]) =>
      Object.entries(exports)
        .filter(([path]) => path !== './package.json')
        .map(([path, files]) => [
          `./${posix.join(lib, path)}`,
          mapValues(files, (file) => `./${posix.join(lib, file)}`),
        ]),
    ),
  );
}

/** One field of all the manifests, without the libs themselves. */
function unionOf(manifests, field) {
  const union = {};
  for (const [name, value] of Object.values(manifests).flatMap((own) => Object.entries(own[field] ?? {}))) {
    if (name.startsWith(SCOPE)) continue;
    if (JSON.stringify((union[name] ??= value)) !== JSON.stringify(value)) {
      throw new Error(`The libs disagree on ${name} in ${field}.`);
    }
  }
  return union;
}

/** Points a file's imports of other libs at their files, in the file's own module format. */
function linkSiblings(file, folder, exports) {
  const condition = /[\\/]commonjs[\\/]/.test(relative(folder, file)) ? 'require' : 'default';
  let source = readFileSync(file, 'utf8');
  if (!source.includes(SCOPE)) return;
  const imports = ts.preProcessFile(source, true, true).importedFiles;
  // From the last one, so that the positions of the others hold. A position is that of the opening quote.
  for (const { fileName, pos } of imports.filter(({ fileName }) => fileName.startsWith(SCOPE)).reverse()) {
    const target = exports[`./${fileName.slice(SCOPE.length)}`]?.[condition];
    if (!target) throw new Error(`${relative(folder, file)} imports ${fileName}, which is not packed.`);
    const path = relative(dirname(file), join(folder, target)).replaceAll('\\', '/');
    source = source.slice(0, pos + 1) + path + source.slice(pos + 1 + fileName.length);
  }
  writeFileSync(file, source);
}

/** `staging` has a folder for each of the `manifests`. The new package goes to `folder`. */
export function mergeLibs(staging, manifests, folder) {
  for (const lib of Object.keys(manifests)) {
    cpSync(join(staging, lib, 'dist'), join(folder, lib, 'dist'), {
      recursive: true,
      filter: (path) => !path.endsWith('.tsbuildinfo'),
    });
  }
  const exports = exportsOf(manifests);
  for (const file of readdirSync(folder, { recursive: true }).filter((name) => /\.(js|d\.ts)$/.test(name))) {
    linkSiblings(join(folder, file), folder, exports);
  }

  const { version, license, type, engines } = manifests.guard;
  const types = Object.entries(exports).map(([path, files]) => [
    path.slice('./'.length),
    [files.default.replace(/\.js$/, '.d.ts')],
  ]);
  const manifest = {
    name: `${SCOPE}libs`,
    version,
    description: "All of Keymesh's libraries in one package, for a NestJS app",
    license,
    type,
    engines,
    exports: { ...exports, './package.json': './package.json' },
    typesVersions: { '*': Object.fromEntries(types) },
    files: Object.keys(manifests),
    dependencies: unionOf(manifests, 'dependencies'),
    peerDependencies: unionOf(manifests, 'peerDependencies'),
    peerDependenciesMeta: unionOf(manifests, 'peerDependenciesMeta'),
  };
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest, null, 2));
  writeFileSync(join(folder, 'README.md'), README);
  cpSync(join(staging, 'guard/LICENSE'), join(folder, 'LICENSE'));
}
