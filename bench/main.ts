import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { Argument, Command, Option } from 'commander';
import { Lab } from './lab/lab.js';
import { claimCores, describeMachine, nodeRuntime, requireTools } from './lab/machine.js';
import { ROOT, STATE } from './lab/paths.js';
import { FULL, QUICK, SMOKE } from './plan.js';
import { drawChart } from './report/chart.js';
import { type Figure, Figures, meetsTarget } from './report/figures.js';
import { summarizeProfiles } from './report/profile.js';
import { formatTable } from './report/table.js';
import { SCENARIOS } from './scenarios/index.js';

interface Options {
  readonly quick?: boolean;
  readonly smoke?: boolean;
  readonly profile?: boolean;
  readonly record?: boolean;
}

interface Recording {
  readonly machine: Record<string, string>;
  readonly reruns?: Record<string, Recording['machine']>;
  readonly results: Record<string, Figure[]>;
}

const toJson = (recording: Recording): string => `${JSON.stringify(recording, null, 2)}\n`;

function save(path: string, content: string): void {
  writeFileSync(path, content);
  console.log(`Wrote ${relative(ROOT, path)}`);
}

/** Unless the run is whole, its scenarios replace their part of the record, which notes when they ran. */
function saveRecord(run: Recording, isWhole: boolean): void {
  const path = join(ROOT, 'bench/results.json');
  let recording = run;
  if (!isWhole) {
    const { machine, reruns, results } = JSON.parse(readFileSync(path, 'utf8')) as Recording;
    const machines = Object.fromEntries(Object.keys(run.results).map((name) => [name, run.machine]));
    recording = { machine, reruns: { ...reruns, ...machines }, results: { ...results, ...run.results } };
  }
  save(path, toJson(recording));
  save(join(ROOT, 'docs/performance.svg'), drawChart(Object.values(recording.results).flat()));
}

async function run(chosen: string[], { quick, smoke, profile, record }: Options): Promise<void> {
  requireTools();
  mkdirSync(STATE, { recursive: true });
  const machine = describeMachine();
  if (chosen.length === 0 || chosen.some((name) => name.endsWith('-24')))
    machine['node 24'] = nodeRuntime(24).version;
  const cores = claimCores();
  const results: Record<string, Figure[]> = {};
  const failed: string[] = [];

  for (const [name, scenario] of SCENARIOS) {
    if (chosen.length > 0 && !chosen.includes(name)) continue;
    console.log(`\n## ${name}\n`);
    const started = performance.now();
    const profiles = profile ? join(STATE, 'profiles', name) : undefined;
    if (profiles) rmSync(profiles, { recursive: true, force: true });
    const lab = new Lab({ ...(smoke ? SMOKE : quick ? QUICK : FULL), profiles }, cores);
    const figures = new Figures();
    try {
      await scenario(lab, figures);
      results[name] = figures.all;
      console.log(formatTable(figures.all));
    } catch (error) {
      failed.push(name);
      console.error(`FAILED: ${(error as Error).message}`);
    }
    await lab.close();
    console.log(`\nTook ${Math.round((performance.now() - started) / 1000)} s.`);
    if (profiles && existsSync(profiles))
      console.log(`\nIn ${relative(ROOT, profiles)}:\n${summarizeProfiles(profiles)}`);
  }

  save(join(STATE, 'results.json'), toJson({ machine, results }));
  // One failure must not cost the hours that the others took.
  const isWhole = chosen.length === 0 && failed.length === 0;
  if (record) saveRecord({ machine, results }, isWhole);
  if (failed.length > 0) throw new Error(`These scenarios failed: ${failed.join(', ')}.`);
  const figures = Object.values(results).flat();
  const missed = figures.filter((figure) => !meetsTarget(figure));
  if (smoke) console.log('A smoke run is short and small, so its figures mean nothing.');
  else if (missed.length > 0) throw new Error(`Missed targets:\n\n${formatTable(missed)}`);
}

await new Command('npm run bench --')
  .description('Measures Keymesh beside its peers. bench/README.md has the method.')
  .addArgument(new Argument('[scenario...]', 'by default, all').choices([...SCENARIOS.keys()]))
  .option('--quick', 'three short rounds with one process for each contender')
  .option('--smoke', 'one short round on little data, to see that everything runs')
  .option('--profile', "write each server's CPU profile")
  .addOption(
    new Option('--record', 'also write bench/results.json and the chart').conflicts([
      'quick',
      'smoke',
      'profile',
    ]),
  )
  .action(run)
  .parseAsync()
  .catch((error: unknown) => {
    console.error((error as Error).message);
    process.exitCode = 1;
  });
