// node test/faults/recovery-table.js [runs] [arguments for Jest]
// Runs the fault suite several times in a row, and prints the table of README.md, in this folder, on standard output.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

const TEST = fileURLToPath(new URL('../../scripts/test.js', import.meta.url));
const [count = '5', ...jestArguments] = process.argv.slice(2);
if (!/^[1-9]\d*$/.test(count)) {
  console.error('The first argument is the number of runs, as in: npm run test:faults:table -- 5');
  process.exit(2);
}

const rows = new Map();

function collect(line) {
  console.error(line);
  if (!line.startsWith('recovery {')) return;
  const { fault, what, ms, limit } = JSON.parse(line.slice('recovery '.length));
  const key = `${fault} | ${what}`;
  if (!rows.has(key)) rows.set(key, { fault, limit, times: [] });
  rows.get(key).times.push(ms);
}

let passed = 0;
for (let run = 1; run <= Number(count); run++) {
  console.error(`Run ${run} of ${count}`);
  const suite = spawn(process.execPath, [TEST, 'faults', '-i', ...jestArguments], {
    stdio: ['ignore', process.stderr, 'pipe'],
  });
  createInterface(suite.stderr).on('line', collect);
  const [code] = await once(suite, 'close');
  if (code === 0) passed++;
}

const seconds = (ms) => `${(ms / 1000).toFixed(2)} s`;
console.log('| Fault | Measured | Median | Worst | Limit |\n| --- | --- | --: | --: | --: |');
for (const [key, { limit, times }] of [...rows].sort(([, a], [, b]) =>
  a.fault.localeCompare(b.fault, 'en'),
)) {
  times.sort((a, b) => a - b);
  const median = (times[(times.length - 1) >> 1] + times[times.length >> 1]) / 2;
  console.log(
    `| ${key} | ${seconds(median)} | ${seconds(times.at(-1))} | ${limit ? `${limit / 1000} s` : ''} |`,
  );
}
console.log(`\n${passed} of ${count} runs passed.`);
process.exitCode = passed === Number(count) ? 0 : 1;
