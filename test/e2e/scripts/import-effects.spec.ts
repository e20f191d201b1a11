// A library is a guest in its host's process. What its dependencies do is theirs, so they are loaded first.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { entryPoints } from '../../docs/surface/exports.js';
import { ROOT, runProcess } from '../../support/index.js';

const ENTRY_POINTS = entryPoints(ROOT, { withPrivate: true }).map(([name]) => name);

const DEPENDENCIES = readdirSync(join(ROOT, 'libs'))
  .map((lib) => JSON.parse(readFileSync(join(ROOT, 'libs', lib, 'package.json'), 'utf8')))
  .flatMap(({ dependencies, peerDependencies }) => Object.keys({ ...dependencies, ...peerDependencies }))
  .filter((name) => !name.startsWith('@keymesh/'));

const NEST_GUARDS = pathToFileURL(join(ROOT, 'node_modules/@nestjs/core/guards/guards-consumer.js')).href;

/** What the watcher must notice, each with a part of its report. */
const EFFECTS = [
  ['globalThis.added = 1', 'globalThis.added'],
  ['Array.prototype.added = () => {}', 'Array.prototype.added'],
  [`(await import('${NEST_GUARDS}')).GuardsConsumer.prototype.tryActivate = () => true`, 'tryActivate'],
  ["(await import('node:http')).Server.prototype.listen = () => {}", 'Server.prototype.listen'],
  ["(await import('node:v8')).setFlagsFromString('--no-turbofan')", 'V8 flags'],
  ["process.on('SIGUSR2', () => {})", 'listeners of SIGUSR2'],
  ["process.env.ADDED = '1'", 'env.ADDED'],
  ['process.nextTick(() => {})', 'starts a TickObject'],
  ['setInterval(() => {}, 1000).unref()', 'starts a Timeout'],
] as const;
const asModule = (code: string) => `data:text/javascript,${encodeURIComponent(code)}`;

let changes: Record<string, string[]>;

beforeAll(async () => {
  const modules = [...ENTRY_POINTS, ...EFFECTS.map(([code]) => asModule(code))];
  const { stdout, stderr } = await runProcess(process.execPath, [
    '--no-warnings',
    join(ROOT, 'test/e2e/scripts/watch-imports.js'),
    JSON.stringify({ dependencies: DEPENDENCIES, modules }),
  ]);
  expect(stderr).toBe('');
  changes = JSON.parse(stdout);
});

test.each(ENTRY_POINTS)('importing %s changes nothing in the process', (name) => {
  expect(changes[name]).toEqual([]);
});

test.each(EFFECTS)('a module that does %s is noticed', (code, report) => {
  expect(changes[asModule(code)]).toContainEqual(expect.stringContaining(report));
});
