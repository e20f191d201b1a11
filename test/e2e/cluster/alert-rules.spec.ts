// The alert rules and the dashboard, in a real Prometheus that scrapes a real issuer and a real service.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Public } from '@keymesh/guard';
import { Controller, Get, Header } from '@nestjs/common';
import { Counter, Gauge, Registry } from 'prom-client';
import {
  bodyOf,
  type Cluster,
  describeWith,
  eventually,
  freePort,
  request,
  ROOT,
  startCluster,
  tempFolder,
  TestProcess,
} from '../../support/index.js';
import { startNestApp } from '../guard/nest-app.js';

const RULES_FILE = join(ROOT, 'deploy/prometheus/alerts.yml');
const rules = readFileSync(RULES_FILE, 'utf8');
const selectors = [...new Set(rules.match(/\bkeymesh_\w+(\{[^}]*\})?/g))];
const dashboard = JSON.parse(readFileSync(join(ROOT, 'deploy/grafana/keymesh.json'), 'utf8'));
const queries: string[] = dashboard.panels
  .flatMap(({ targets = [] }: any) => targets)
  .map(({ expr }: any) => expr.replaceAll('$job', '.*').replaceAll('$__rate_interval', '1m'));

let cluster: Cluster;
let metrics: string;

beforeAll(async () => {
  cluster = await startCluster();
  metrics = (await cluster.issuer.request('/metrics')).text;
});

test('every alert reads a Keymesh metric', () => {
  expect(rules.match(/expr: .*keymesh_/g)).toHaveLength(rules.match(/- alert:/g)!.length);
});

// A series that appears only with its first event would hide that event from increase().
test.each(selectors)('a new issuer exports %s', (selector) => {
  const [, name, label, values] = /^(\w+)(?:\{(\w+)=~?"([\w.|]+)"\})?$/.exec(selector)!;
  expect(metrics).toMatch(new RegExp(`^${name!}[ {]`, 'm'));
  for (const value of values?.split('|') ?? [])
    expect(metrics).toContain(`\n${name!}{${label!}="${value}"} `);
});

describeWith('prometheus', 'in Prometheus', (program) => {
  let url: string;
  const ask = async (path: string) => (await bodyOf(request(`${url}/api/v1/${path}`), 200)).data;
  const valuesOf = async (query: string): Promise<number[]> =>
    (await ask(`query?query=${encodeURIComponent(query)}`)).result.map(({ value }: any) =>
      Number(value[1].replace('Inf', 'Infinity')),
    );
  const loadedRules = async (): Promise<any[]> => (await ask('rules')).groups[0].rules;
  const raised = async () =>
    (await loadedRules()).filter(({ state }) => state !== 'inactive').map(({ name }) => name);

  async function startService() {
    const register = new Registry();
    @Controller()
    class ServiceController {
      @Get('metrics')
      @Public()
      @Header('Content-Type', register.contentType)
      metrics() {
        return register.metrics();
      }

      @Get('stock')
      stock() {}
    }
    const keymesh = { source: undefined, redis: cluster.redis.url, metrics: { Counter, Gauge, register } };
    return (await startNestApp({ keymesh, controllers: [ServiceController] })).url;
  }

  beforeAll(async () => {
    const [folder, port, service] = [tempFolder(), await freePort(), await startService()];
    const job = (name: string, target: string) => ({
      job_name: name,
      static_configs: [{ targets: [new URL(target).host] }],
    });
    const config = {
      global: { scrape_interval: '500ms', evaluation_interval: '500ms' },
      rule_files: [RULES_FILE],
      scrape_configs: [job('issuer', cluster.issuer.url), job('service', service)],
    };
    writeFileSync(join(folder, 'prometheus.yml'), JSON.stringify(config));
    url = `http://127.0.0.1:${port}`;
    new TestProcess(program, [
      `--config.file=${folder}/prometheus.yml`,
      `--storage.tsdb.path=${folder}/data`,
      `--web.listen-address=127.0.0.1:${port}`,
    ]);
    await eventually(
      async () => {
        await request(`${service}/stock`, { token: await cluster.tokenFor('local_client') });
        expect(await valuesOf('sum(rate(keymesh_logins_total[1m])) > 0')).toHaveLength(1);
        expect(await valuesOf('rate(keymesh_guard_decisions_total{job="service"}[1m]) > 0')).not.toEqual([]);
      },
      { timeout: 40_000, interval: 500 },
    );
  });

  // After a scrape that timed out, a target has no series until the next.
  test.each(queries)("the dashboard's %s has data", async (query) => {
    await eventually(async () => {
      const values = await valuesOf(query);
      expect(values).not.toEqual([]);
      expect(values.filter(Number.isNaN)).toEqual([]);
    });
  });

  test('every rule runs on data, and a healthy fleet of one issuer raises only that', async () => {
    const loaded = await loadedRules();
    expect(loaded.map(({ health }) => health)).toEqual(rules.match(/- alert:/g)!.map(() => 'ok'));
    for (const selector of selectors)
      await eventually(async () => expect([selector, await valuesOf(selector)]).not.toEqual([selector, []]));
    await eventually(async () => expect(await raised()).toEqual(['KeymeshOneIssuerLeft']));
  });

  test('a loss is raised whether or not an issuer ran through it', async () => {
    await cluster.issuer.stop();
    await cluster.redis.client.flushall();
    await cluster.issuer.start();
    await eventually(async () => expect(await raised()).toContain('KeymeshDataLostUnnoticed'));
    expect(await raised()).not.toContain('KeymeshDataLost');

    await cluster.redis.client.flushall();
    await eventually(async () => expect(await raised()).toContain('KeymeshDataLost'));
  });
});
