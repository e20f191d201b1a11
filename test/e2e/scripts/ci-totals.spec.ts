import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, runProcess, tempFolder } from '../../support/index.js';

const GREEN = {
  numPassedTests: 3,
  numFailedTests: 0,
  numRuntimeErrorTestSuites: 0,
  numPendingTests: 1,
  numTodoTests: 0,
};

// Each case follows one check that passed.
test.each([
  ['a green suite', 0, GREEN, '4 passed, 0 failed', 0],
  ['failed tests', 1, { ...GREEN, numFailedTests: 2 }, '4 passed, 2 failed', 1],
  ['a file that crashed', 1, { ...GREEN, numRuntimeErrorTestSuites: 1 }, '4 passed, 1 failed', 1],
  ['a green report from a run that then hung', 124, GREEN, '4 passed, 1 failed', 1],
  ['a suite that ran nothing', 0, { ...GREEN, numPassedTests: 0 }, '1 passed, 1 failed', 1],
  ['a suite that left no report', 0, undefined, '1 passed, 1 failed', 1],
])("CI's last line counts %s", async (_name, status, report, line, exitCode) => {
  const cwd = tempFolder();
  if (report) writeFileSync(join(cwd, 'report.json'), JSON.stringify(report));
  writeFileSync(join(cwd, 'steps'), `lint\t0\t1\t\nsuite\t${status}\t1\treport.json\n`);
  const { code, stdout } = await runProcess(process.execPath, [join(ROOT, '.ci/totals.js'), 'steps'], {
    cwd,
  });
  expect([stdout.trimEnd().split('\n').at(-1), code]).toEqual([line, exitCode]);
});

test('a step that could not run says why, and counts as failed', async () => {
  const cwd = tempFolder();
  writeFileSync(join(cwd, 'steps'), 'containers\t1\t0\t\tno Docker engine answers\n');
  expect(await runProcess(process.execPath, [join(ROOT, '.ci/totals.js'), 'steps'], { cwd })).toMatchObject({
    code: 1,
    stdout: '\nFAIL  containers: not run, since no Docker engine answers\n0 passed, 1 failed\n',
  });
});

test('the failed tests are named again above the totals', async () => {
  const cwd = tempFolder();
  const testResults = [
    { name: 'good.spec.ts', status: 'passed', message: '' },
    {
      name: 'bad.spec.ts',
      status: 'failed',
      message: '  ● a ban holds\n\n\u001b[31m  Expected: 401\u001b[39m',
    },
  ];
  writeFileSync(join(cwd, 'report.json'), JSON.stringify({ ...GREEN, numFailedTests: 1, testResults }));
  writeFileSync(join(cwd, 'steps'), 'suite\t1\t1\treport.json\n');
  const { stdout } = await runProcess(process.execPath, [join(ROOT, '.ci/totals.js'), 'steps'], { cwd });
  expect(stdout).toMatch(/^\nFailed in bad.spec.ts:\n {2}● a ban holds\n {2}Expected: 401\n\nFAIL {2}suite/);
});
