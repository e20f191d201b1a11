import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, startCluster } from '../../support/index.js';

const rules = readFileSync(join(ROOT, 'deploy/prometheus/alerts.yml'), 'utf8');
const selectors = [...new Set(rules.match(/\bkeymesh_\w+(\{[^}]*\})?/g))];
let metrics: string;

beforeAll(async () => {
  const { issuer } = await startCluster();
  metrics = (await issuer.request('/metrics')).text;
});

test('every alert reads a Keymesh metric', () => {
  expect(rules.match(/expr: .*keymesh_/g)).toHaveLength(rules.match(/- alert:/g)!.length);
});

// A series that appears only with its first event would hide that event from increase().
test.each(selectors)('a new issuer exports %s', (selector) => {
  const [, name, label, values] = /^(\w+)(?:\{(\w+)=~?"([\w|]+)"\})?$/.exec(selector)!;
  expect(metrics).toMatch(new RegExp(`^${name!}[ {]`, 'm'));
  for (const value of values?.split('|') ?? [])
    expect(metrics).toContain(`\n${name!}{${label!}="${value}"} `);
});
