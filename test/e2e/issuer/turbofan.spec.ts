import { execFileSync } from 'node:child_process';
import { pathToFileURL } from 'node:url';
import { mainOf } from '../../support/index.js';

const turbofan = new URL('turbofan.js', pathToFileURL(mainOf('issuer')));

// Each case has a process of its own, since the flags are the whole process's.
function run(body: string, flags = ['--no-maglev']) {
  const script = `
    import { cachedDataVersionTag } from 'node:v8';
    import { setTimeout as sleep } from 'node:timers/promises';
    import { withoutTurboFan } from ${JSON.stringify(turbofan)};
    const atFirst = cachedDataVersionTag();
    const tell = () => console.log(cachedDataVersionTag() === atFirst ? 'FLAGS as at first' : 'FLAGS changed');
    ${body}`;
  return execFileSync(process.execPath, [...flags, '--input-type=module', '-e', script], {
    encoding: 'utf8',
    stdio: 'pipe',
  });
}
const flagsIn = (output: string) => output.match(/(?<=FLAGS ).*/g);

test('code that is hot during start-up reaches TurboFan only after it', () => {
  const output = run(
    `function busy(n) { return (n * 31) % 7; }
     const work = () => { let sum = 0; for (let n = 0; n < 3e6; n++) sum += busy(n); return sum; };
     await withoutTurboFan(async () => work());
     await new Promise((written) => process.stdout.write('STARTED\\n', written));
     work();`,
    ['--no-maglev', '--trace-opt', '--no-concurrent-recompilation'],
  );
  const [during, after] = output.split('STARTED');
  expect(during).not.toMatch(/JSFunction (busy|work) .*TURBOFAN/);
  expect(after).toMatch(/JSFunction (busy|work) .*TURBOFAN/);
});

test.each([
  ['ends', 'withoutTurboFan(async () => tell())'],
  ['fails', 'withoutTurboFan(async () => { tell(); throw new Error(); }).catch(() => {})'],
  ['goes on and on', '(withoutTurboFan(() => new Promise(tell)), sleep(1100))'],
])('the flags are put back when start-up %s', (_, startUp) => {
  expect(flagsIn(run(`await ${startUp}; tell();`))).toEqual(['changed', 'as at first']);
});

test.each(['--jitless', '--no-opt'])('does not turn on what %s turned off', (flag) => {
  expect(flagsIn(run('await withoutTurboFan(async () => {}); tell();', ['--no-maglev', flag]))).toEqual([
    'as at first',
  ]);
});

test("with this Node's own flags, code that was hot during start-up can still reach TurboFan", () => {
  const output = run(
    `const work = () => { let sum = 0; for (let n = 0; n < 3e6; n++) sum += (n * 31) % 7; return sum; };
     await withoutTurboFan(async () => work());
     for (let round = 0; round < 20; round++) work();`,
    ['--trace-opt', '--no-concurrent-recompilation'],
  );
  expect(output).toMatch(/JSFunction work .*TURBOFAN/);
});
