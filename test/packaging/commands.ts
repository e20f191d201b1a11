import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { describeIf, type Env, ROOT, runProcess, tempFolder } from '../support/index.js';

/** Installs take minutes on a busy machine. */
export const SLOW = 900_000;

/** The oldest Node that we support, and the newest long-term release. */
export const NODE_VERSIONS = ['20.19', '24'];

export const PACKED_LIBS = readdirSync(join(ROOT, 'libs')).filter(
  (lib) => !JSON.parse(readFileSync(join(ROOT, 'libs', lib, 'package.json'), 'utf8')).private,
);

/** Runs a command that must succeed, and gives its standard output. */
export async function run(cwd: string, command: string, args: string[], env?: Env) {
  const { code, stdout, output } = await runProcess(command, args, { cwd, env });
  if (code !== 0) throw new Error(`${command} ${args.join(' ')} failed:\n${output.slice(-6000)}`);
  return stdout;
}

/** A folder of the project's files as they are now, committed or not. */
export async function copyWorkTree() {
  const folder = tempFolder();
  const files = await run(ROOT, 'git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard']);
  for (const file of files.split('\0').filter((name) => name && existsSync(join(ROOT, name)))) {
    cpSync(join(ROOT, file), join(folder, file));
  }
  return folder;
}

export function newProject(manifest: object = {}) {
  const folder = tempFolder('keymesh app ');
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ private: true, ...manifest }));
  return folder;
}

export const install = (cwd: string, ...packages: string[]) =>
  run(cwd, 'npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', ...packages]);

export const PACKAGE_LINTERS = ['publint@0.3.25', '@arethetypeswrong/cli@0.18.5'];

/** `tools` is a project that has the `PACKAGE_LINTERS`. */
export async function expectSoundPackage(tools: string, tarball: string) {
  const check = (program: string, ...args: string[]) =>
    run(tools, join(tools, 'node_modules/.bin', program), [...args, tarball]);
  expect(await check('publint', 'run', '--strict')).toContain('All good!');
  expect(await check('attw', '--no-definitely-typed')).toContain('No problems found');
}

/** A `describe` whose body gets the program of that Node, and an environment in which `node` means it. */
export function describeWithNode(
  version: string,
  name: string,
  body: (node: { path: string; env: Env }) => void,
) {
  const variable = `TEST_NODE_${parseInt(version, 10)}`;
  const path = process.env[variable] ?? (process.version.startsWith(`v${version}.`) ? process.execPath : '');
  describeIf(path !== '', `${variable} does not name the program of Node ${version}`, name, () => {
    const env: Env = {};
    beforeAll(async () => {
      // Only `node`, so that npm stays the one whose settings work here.
      const folder = tempFolder();
      symlinkSync(resolve(path), join(folder, 'node'));
      env.PATH = `${folder}${delimiter}${process.env.PATH}`;
      expect(await run(folder, 'node', ['--version'], env)).toContain(`v${version}.`);
    });
    body({ path: resolve(path), env });
  });
}
