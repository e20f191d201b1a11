// Adds up the steps that .ci/run recorded: name, exit status, seconds, Jest's report if any, and why the step could
// not run if it could not, with tabs between.
import { readFileSync } from 'node:fs';
import { relative } from 'node:path';
import { stripVTControlCharacters } from 'node:util';

const SHOWN = { files: 10, lines: 25 };

function readReport(path) {
  try {
    return JSON.parse(readFileSync(path, 'utf8'));
  } catch {
    return undefined;
  }
}

function count(succeeded, reportPath) {
  if (!reportPath) return { passed: Number(succeeded), failed: Number(!succeeded), skipped: 0 };
  const report = readReport(reportPath);
  if (!report) return { passed: 0, failed: 1, skipped: 0 };
  // A file that crashes, or a run that ends badly or finds nothing, has no failed test to show for it.
  const failed = report.numFailedTests + report.numRuntimeErrorTestSuites;
  const wentWrong = !succeeded || report.numPassedTests === 0;
  return {
    passed: report.numPassedTests,
    failed: Math.max(failed, Number(wentWrong)),
    skipped: report.numPendingTests + report.numTodoTests,
  };
}

/** Repeats the failures beside the totals, since a host may keep only the end of a long log. */
function showFailures(reportPaths) {
  const files = reportPaths.flatMap((path) => readReport(path)?.testResults ?? []);
  for (const { name, message } of files.filter(({ status }) => status === 'failed').slice(0, SHOWN.files)) {
    const lines = stripVTControlCharacters(message)
      .split('\n')
      .filter((line) => line.trim());
    console.log(`\nFailed in ${relative('.', name)}:\n${lines.slice(0, SHOWN.lines).join('\n')}`);
  }
}

const steps = readFileSync(process.argv[2], 'utf8')
  .split('\n')
  .filter(Boolean)
  .map((line) => line.split('\t'));
showFailures(steps.map(([, , , reportPath]) => reportPath).filter(Boolean));

const total = { passed: 0, failed: 0 };
console.log();
for (const [name, status, seconds, reportPath, obstacle] of steps) {
  const { passed, failed, skipped } = count(status === '0', reportPath);
  total.passed += passed;
  total.failed += failed;
  const counts = `passed ${passed}, failed ${failed}, skipped ${skipped}`;
  const outcome = obstacle ? `not run, since ${obstacle}` : `${counts}, in ${seconds} s`;
  console.log(`${failed > 0 ? 'FAIL' : 'ok  '}  ${name}: ${outcome}`);
}
console.log(`${total.passed} passed, ${total.failed} failed`);
process.exitCode = total.failed > 0 ? 1 : 0;
