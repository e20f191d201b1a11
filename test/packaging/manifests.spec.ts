import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { ROOT } from '../support/index.js';

const manifestOf = (folder: string) => JSON.parse(readFileSync(join(ROOT, folder, 'package.json'), 'utf8'));

/** The packages that the sources of these projects import. */
function importedBy(projects: string[]) {
  const specifiers = projects.flatMap((project) => {
    const sources = join(ROOT, project, 'src');
    return (
      readdirSync(sources, { recursive: true, encoding: 'utf8' })
        .filter((file) => /(?<!\.spec)\.ts$/.test(file))
        .map((file) => readFileSync(join(sources, file), 'utf8'))
        // `load` is what the sources call the result of `createRequire`.
        .map((source) => source.replaceAll(/\bload(\.resolve)?\(/g, 'import('))
        .flatMap((source) => ts.preProcessFile(source).importedFiles)
    );
  });
  const names = specifiers.map(({ fileName }) => /^(@[^/]+\/)?[^/]+/.exec(fileName)![0]);
  return [...new Set(names.filter((name) => !/^(\.|#|node:)/.test(name)))];
}

// Nest loads these by itself, or needs them as peers.
const FOR_NEST = ['@fastify/static', 'fastify', 'reflect-metadata', 'rxjs'];
const APPS = ['issuer', 'cli', 'demo', 'inventory', 'orders'].map((app) => `apps/${app}`);
const LIBS = readdirSync(join(ROOT, 'libs')).map((lib) => `libs/${lib}`);

// In a checkout, hoisting hides a dependency that is not declared.
it.each([{ folder: '.', projects: APPS }, ...LIBS.map((folder) => ({ folder, projects: [folder] }))])(
  'the package in $folder declares what it imports, and nothing else',
  ({ folder, projects }) => {
    const { dependencies, peerDependencies } = manifestOf(folder);
    const declared = Object.keys({ ...dependencies, ...peerDependencies });
    // The packed guard holds the settings' code, and so has their imports in place of its own of them.
    const imported =
      folder === 'libs/guard'
        ? importedBy([folder, 'libs/settings']).filter((name) => name !== '@keymesh/settings')
        : importedBy(projects);
    expect(imported.filter((name) => !declared.includes(name))).toEqual([]);
    expect(declared.filter((name) => !imported.includes(name) && !FOR_NEST.includes(name))).toEqual([]);
  },
);

it('gives every package one version and one range of Node', () => {
  const { version, engines } = manifestOf('.');
  for (const lib of LIBS) expect(manifestOf(lib)).toMatchObject({ version, engines });
});

it("names every lib in the build and in Nest's command", () => {
  const read = (file: string) => JSON.parse(readFileSync(join(ROOT, file), 'utf8'));
  const built = read('tsconfig.json').references.map(({ path }: any) => path);
  const known = Object.values<any>(read('nest-cli.json').projects).map(({ root }) => root);
  expect(LIBS.filter((lib) => !built.includes(lib) || !known.includes(lib))).toEqual([]);
});
