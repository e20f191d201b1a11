// Whatever is in these snapshots, users may rely on. To accept an addition: npm run api:update
// Each release has a record of its own, which only that commit can write.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { describeWithEachRelease, type Release, releasedRoot, RELEASES, ROOT } from '../support/index.js';
import { publicDeclarations } from './surface/declarations.js';
import { entryPoints, exportsOf } from './surface/exports.js';
import { observePrograms } from './surface/programs.js';
import { breaks, item, type Items } from './surface/surface.js';

const SLOW = 300_000;
const recordOf = (release: Release) => join(ROOT, `test/docs/surface/released-${release}.json`);
const readRecord = (release: Release) => JSON.parse(readFileSync(recordOf(release), 'utf8'));

let current: Awaited<ReturnType<typeof observePrograms>> & { exports: Items };

beforeAll(async () => {
  current = {
    ...(await observePrograms({ released: false })),
    exports: exportsOf(ROOT, { withInherited: true }),
  };
}, SLOW);

const entries = entryPoints(ROOT).map(([name, built]) => [name, built.replace(/js$/, 'd.ts')] as const);
let program: ts.Program;

beforeAll(() => {
  const files = entries.map(([, file]) => file);
  program = ts.createProgram(files, { module: ts.ModuleKind.NodeNext, types: [] });
}, SLOW);

it.each(entries)('%s', (_, file) => {
  expect(publicDeclarations(program, file)).toMatchSnapshot();
});

it('/docs/openapi.json', () => {
  expect(current.openApi).toMatchSnapshot();
});

const eachOf = <T>(items: Items, show: (item: Items[string]) => T) =>
  Object.fromEntries(Object.entries(items).map(([name, each]) => [name, show(each)]));

it('commands and flags', () => {
  const lines = eachOf(current.commands, ({ offers, needs }) =>
    [offers.join(', '), needs.join(', ')].filter(Boolean).join('; needs '),
  );
  expect(lines).toMatchSnapshot();
});

it('settings', () => {
  expect(eachOf(current.settings, ({ offers }) => offers)).toMatchSnapshot();
});

it('operation ids', () => {
  expect(
    eachOf(current.operations, ({ offers }) => offers.find((offer) => offer.startsWith('id '))?.slice(3)),
  ).toMatchSnapshot();
});

describeWithEachRelease('the record of the release', (released) => {
  it(
    'is what the released commit gives',
    async () => {
      const { openApi, ...observed } = await observePrograms({ released });
      const surface = { exports: exportsOf(releasedRoot(released), { withInherited: false }), ...observed };
      const record = recordOf(released);
      if (!existsSync(record) && !process.env.CI) writeFileSync(record, JSON.stringify(surface, null, 2));
      expect(readRecord(released)).toEqual(surface);
    },
    SLOW,
  );
});

describe('what was released', () => {
  describe.each(RELEASES)('as %s', (release) => {
    it.each(['exports', 'commands', 'settings', 'operations'] as const)('keeps all its %s', (area) => {
      expect(breaks(readRecord(release)[area], current[area])).toEqual([]);
    });
  });

  it('may be added to, but neither taken from nor asked more of', () => {
    const released = { a: item(['f()', 'f() > x', 'f() > y'], ['f() > x']), b: item([]) };
    const grown = {
      a: item(['f()', 'f() > x', 'f() > y', 'g()', 'g() > z'], ['g() > z']),
      b: item([]),
      c: item([], ['x']),
    };
    expect(breaks(released, grown)).toEqual([]);
    expect(breaks(released, { a: item(['f()', 'f() > y'], ['f() > y', '--force']) })).toEqual([
      'a has lost f() > x',
      'a newly needs --force',
      'a newly needs f() > y',
      'b is gone',
    ]);
  });
});
