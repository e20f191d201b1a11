import type { PolicyFindings, RouteItem, ServiceItem } from '@keymesh/api';
import type { Command } from 'commander';
import type { Api } from '../api/api.js';
import { connect } from '../api/connect.js';
import { CommandError } from '../errors/command-error.js';
import { count, formatTime } from '../terminal/format.js';
import { note, printLines, printResult, wantsJson } from '../terminal/output.js';
import { type Columns, printList, printTable } from '../terminal/table.js';

const FINDINGS_SHOWN = 10;
const NO_SERVICES =
  'No service has reported. Its Redis user must be allowed to publish on the reports channel.';

function describePolicy({ instances, behind }: ServiceItem): string {
  const policies = instances.map(({ policy, policy_version }) =>
    policy === 'fleet' ? String(policy_version ?? 'not loaded') : policy,
  );
  return [...new Set(policies)].join(', ') + (behind ? ' (behind)' : '');
}

function describeTrust({ instances }: ServiceItem): string {
  const values = instances.map(
    ({ trust }) =>
      trust?.map(({ root, least_epoch }) => `${root.slice(0, 8)} from epoch ${least_epoch}`).join(' + ') ??
      'none',
  );
  return [...new Set(values)].join(', ');
}

const COLUMNS: Columns<ServiceItem> = {
  SERVICE: (service) => service.name,
  INSTANCES: (service) => (service.connected ? String(service.instances.length) : 'disconnected'),
  POLICY: describePolicy,
  TRUST: describeTrust,
  'LAST SEEN': (service) => formatTime(service.last_seen_at),
};

function describeRule({ access, operation, roles, step_up, own_policy }: RouteItem): string {
  const parts = [
    operation && `operation ${operation}${own_policy ? ' (own policy)' : ''}`,
    roles && `roles ${roles.join(', ')}`,
    step_up && 'step-up',
  ];
  return parts.filter(Boolean).join('; ') || (access === 'token' ? 'any valid token' : access);
}

export const ROUTE_COLUMNS: Columns<RouteItem> = {
  SERVICE: (route) => route.service,
  ROUTE: (route) => route.route,
  RULE: describeRule,
  HANDLER: (route) => route.handler,
};

/** A heading and its lines, for each kind that has any. */
function describeFindings(findings: PolicyFindings, limit: number): string[] {
  const {
    ungranted_operations: ungranted,
    unused_grants: unused,
    unmet_conditions: unmet,
    routes_without_rule: open,
  } = findings;
  const place = ({ service, route = '(no route known)' }: Pick<RouteItem, 'service' | 'route'>): string =>
    `${service} ${route}`;
  const section = (heading: string, total: number, lines: readonly string[]): string[] => {
    const shown = lines.slice(0, limit);
    const rest = total > shown.length ? [`and ${total - shown.length} more`] : [];
    return total === 0 ? [] : [heading, ...[...shown, ...rest].map((line) => `  ${line}`)];
  };
  return [
    ...section(
      `${count(ungranted.count, 'operation')} that no role has:`,
      ungranted.count,
      ungranted.items.map(({ operation, routes }) => `${operation}, at ${routes.map(place).join(', ')}`),
    ),
    ...section(
      `${count(unused.count, 'grant')} that no service uses:`,
      unused.count,
      unused.items.map(({ operation, roles }) => `${operation}, of ${roles.join(', ')}`),
    ),
    ...section(
      `${count(unmet.count, 'condition')} that no route can meet:`,
      unmet.count,
      unmet.items.map(
        ({ operation, attributes, roles }) =>
          `${operation}, of ${roles.join(', ')}, needs a route that gives ${attributes.join(' and ')}`,
      ),
    ),
    ...section(
      `${count(open.count, 'route')} with no rule, open to every role:`,
      open.count,
      open.items.map(place),
    ),
    ...section(
      'Not all routes are known of:',
      findings.incomplete_services.length,
      findings.incomplete_services,
    ),
  ];
}

async function listRoutes(api: Api, service: string, command: Command): Promise<void> {
  const names: string[] = [];
  for await (const page of api.pages<ServiceItem>('/services')) names.push(...page.map(({ name }) => name));
  if (!names.includes(service)) throw new CommandError(`No service named ${service} has reported.`);
  await printList(
    command,
    api.pages<RouteItem>('/routes', { service }),
    ROUTE_COLUMNS,
    'It has reported no routes.',
  );
}

async function listServices(name: string | undefined, _options: unknown, command: Command): Promise<void> {
  const api = await connect();
  if (name !== undefined) return listRoutes(api, name.trim(), command);
  const pages = api.pages<ServiceItem>('/services');
  if (wantsJson(command)) return printList(command, pages, COLUMNS, NO_SERVICES);
  if ((await printTable(pages, COLUMNS)) === 0) note(NO_SERVICES);
  const lines = describeFindings(
    await api.call<PolicyFindings>({ path: '/policy/findings' }),
    FINDINGS_SHOWN,
  );
  if (lines.length > 0) await printLines(['', ...lines]);
}

async function listFindings(_options: unknown, command: Command): Promise<void> {
  const api = await connect();
  const findings = await api.call<PolicyFindings>({ path: '/policy/findings' });
  const lines = describeFindings(findings, Infinity);
  await printResult(command, findings, ...(lines.length > 0 ? lines : ['There is nothing to point out.']));
}

export function registerServices(program: Command): void {
  program
    .command('services [name]')
    .description("list the services with their policy version and trust, or one service's routes")
    .action(listServices);
}

export function registerFindings(policy: Command): void {
  policy
    .command('findings')
    .description('list operations that no role has, grants that no service uses, and routes with no rule')
    .action(listFindings);
}
